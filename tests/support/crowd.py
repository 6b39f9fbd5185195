"""Answers for tests, recorded as real ones are."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np
from skimage.measure import find_contours

from cristae.annotation.batches.opening import batch_open
from cristae.annotation.crowd.models import Source
from cristae.annotation.crowd.services import Received, classifications_record
from cristae.consensus import Answer
from tests.support.factories import make_batch, make_mask, make_subject
from tests.support.waiting import wait_until  # noqa: F401

START = datetime(2026, 3, 2, 9, tzinfo=UTC)
_numbers = itertools.count(1)


def box(left, top, right, bottom):
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], np.float32)


def painted(*boxes, shape=(224, 224)):
    labels = np.zeros(shape, np.int32)
    for label, ((left, top), _, (right, bottom), _) in enumerate(np.array(boxes, int), start=1):
        labels[top:bottom, left:right] = label
    return labels


def traced(labels):
    """Faultless outlines of a mask."""
    contours = (find_contours(np.pad(labels == label, 1), 0.5) for label in np.unique(labels[labels > 0]))
    return [(max(pieces, key=len)[:, ::-1] - 0.5).astype(np.float32) for pieces in contours]


def received(subject, person, outlines=(), **fields):
    """Outlines are in the patch's own pixels unless `shown_shape` says otherwise."""
    number = next(_numbers)
    defaults = {
        "classification_id": str(number),
        "created_at": START + timedelta(minutes=number),
        "shown_shape": subject.patch.shape,
        "confidence": 4,
        "seconds": 60,
    }
    answer = Answer(subject_id="", annotator=f"id-{person}", outlines=tuple(outlines), **defaults | fields)
    return Received(subject.pk, answer, annotator_name=person)


def record(project, *items):
    return classifications_record(project=project, source=Source.ZOONIVERSE, received=items)


def classify(subject, person, outlines=(), **fields):
    return record(subject.project, received(subject, person, outlines, **fields))


def gold_copy(batch, labels=None, original=None):
    """A gold subject mixed into a batch; a new one unless `original` is given."""
    dataset = batch.subjects.first().patch.dataset
    if original is None:
        original = make_subject(dataset, state="verified", origin="expert", is_gold=True)
        make_mask(original, labels, "edit")
    return make_subject(dataset, original.patch, batch=batch, gold_original=original)


def open_here(dataset, size=3, **fields):
    """A batch that is open on the built-in page."""
    batch = make_batch(dataset, size, **{"early_retirement": False, **fields})
    return batch_open(batch=batch, channel=Source.CLASSROOM)

"""An answer as bytes, for a temporary file or another process. Pickling its arrays is far slower."""

import marshal
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cristae.consensus.records import Answer


def pack(answer: Answer) -> bytes:
    time = answer.created_at.timestamp() if answer.created_at else None
    ends = list(accumulate(map(len, answer.outlines), initial=0))
    data = b"".join([outline.tobytes() for outline in answer.outlines])
    who = answer.classification_id, answer.subject_id
    return marshal.dumps((*who, ends, data, answer.confidence, time, answer.seconds, answer.shown_shape))


def unpack(packed: bytes, annotator: str) -> Answer:
    identifier, subject_id, ends, data, confidence, time, seconds, shape = marshal.loads(packed)
    points = np.ndarray((ends[-1], 2), np.float32, data)
    outlines = tuple([points[first:end] for first, end in pairwise(ends)])
    created_at = None if time is None else datetime.fromtimestamp(time, UTC)
    return Answer(identifier, subject_id, annotator, outlines, confidence, created_at, seconds, shape)


class PackedAnswer(NamedTuple):
    """The bytes, and what is needed to sort them without unpacking."""

    subject_id: str
    annotator: str
    shown_shape: tuple[int, int] | None
    packed: bytes

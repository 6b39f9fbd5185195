"""The one way in for classifications, from Zooniverse and from the built-in page."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import orjson
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from cristae.annotation.batches.frames import subject_shown_shape
from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Annotator, Change, Classification, Source
from cristae.annotation.crowd.outlines import encode_outlines
from cristae.annotation.crowd.services.annotators import annotators_by_key
from cristae.annotation.crowd.services.erasure import erased_among
from cristae.annotation.crowd.services.scheduling import crowd_update_soon
from cristae.consensus import Answer
from cristae.errors import InputError
from cristae.platform.accounts.models import Project
from cristae.platform.core.compiled import compiled, compiled_create, compiled_update

_LONGEST_TEXT = 200
_STORED_FIELDS = ("pk", "subject_id", "annotator_id", "external_id", "created_at", "counted")


@dataclass(frozen=True)
class Received:
    """An answer to one of our subjects.

    `answer.classification_id` and `answer.annotator` are the source's own ids; its `subject_id` is ignored.
    """

    subject_id: int
    answer: Answer
    annotator_name: str = ""
    annotations: list[Any] = field(default_factory=list)
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Recorded:
    """`added` includes the `uncounted`; `known` were stored already."""

    added: int
    uncounted: int
    known: int


def classifications_record(*, project: Project, source: Source, received: Sequence[Received]) -> Recorded:
    """Store up to a thousand or so answers, all or none, in a fixed number of queries.

    Storing one again adds nothing. Of a person's answers to a subject the earliest counts, in whatever order
    they arrive. Consensus, retirement and scores follow in a job.
    """
    with transaction.atomic():
        recorded = classifications_store(project=project, source=source, received=received)
    if recorded.added > recorded.uncounted:
        crowd_update_soon(project=project)
    return recorded


def classifications_store(*, project: Project, source: Source, received: Sequence[Received]) -> Recorded:
    """The first half of `classifications_record`, for a caller with a transaction of its own."""
    places = _lock_and_count_places(project, {item.subject_id for item in received})
    received = _without_erased_names(project, received) if source == Source.ZOONIVERSE else received
    stored = _stored_answers(subjects=list(places), source=source)
    known = {(row.subject_id, row.external_id) for row in stored}
    by_id = {(item.subject_id, _plain(item.answer.classification_id)): item for item in received}
    fresh = [item for key, item in by_id.items() if key not in known]
    annotator_ids = _annotator_ids(project, source, received, fresh)
    shapes = _shown_shapes({item.subject_id for item in fresh if item.answer.shown_shape is None})
    rows = [_as_row(item, source, annotator_ids, shapes) for item in fresh]
    # Zooniverse decides for itself when to stop. Here we do, so an answer that comes too late is a spare.
    _count_first_answers(
        [row for row in rows if source != Source.CLASSROOM or places[row.subject_id] > 0], stored
    )
    compiled_create(rows)
    changes = [Change(project=project, subject_id=row.subject_id) for row in rows if row.counted]
    compiled_create(changes)
    return Recorded(added=len(rows), uncounted=len(rows) - len(changes), known=len(received) - len(rows))


@compiled
def _stored_answers(*, subjects: list[int], source: str) -> QuerySet:
    earlier = Classification.objects.filter(subject__in=subjects, source=source)
    return earlier.values_list(*_STORED_FIELDS, named=True)


@compiled
def _locked_subjects(*, ids: list[int]) -> QuerySet:
    rows = Subject.objects.filter(pk__in=ids).order_by("pk").select_for_update(of=["self"], no_key=True)
    return rows.values_list("pk", "project", "batch__retirement_limit", "annotator_count")


@compiled_update
def _count_annotators(*, ids: list[int], gain: int) -> tuple[QuerySet, dict[str, Any]]:
    return Subject.objects.filter(pk__in=ids), {"annotator_count": F("annotator_count") + gain}


def _without_erased_names(project: Project, received: Sequence[Received]) -> list[Received]:
    erased = erased_among(project, {_plain(item.answer.annotator) for item in received})
    return [
        Received(item.subject_id, replace(item.answer, annotator=key))
        if (key := erased.get(_plain(item.answer.annotator)))
        else item
        for item in received
    ]


def _lock_and_count_places(project: Project, ids: Collection[int]) -> dict[int, int]:
    """How many more answers each subject takes before it reaches its limit."""
    found = _locked_subjects(ids=list(ids))
    places = {pk: limit - count for pk, owner, limit, count in found if limit and owner == project.pk}
    if missing := set(ids) - set(places):
        raise InputError(f"Subject {min(missing)} is in none of this project's batches.")
    return places


def _shown_shapes(ids: Collection[int]) -> dict[int, tuple[int, int]]:
    subjects = Subject.objects.filter(pk__in=ids).select_related("patch__dataset") if ids else []
    return {subject.pk: subject_shown_shape(subject) for subject in subjects}


def _annotator_ids(
    project: Project, source: Source, received: Iterable[Received], fresh: Iterable[Received]
) -> dict[str, int]:
    """Fill in names. Only new answers add people, so an old export cannot bring back someone erased."""
    names: dict[str, str] = {}
    for item in received:
        key = _plain(item.answer.annotator)
        names[key] = _plain(item.annotator_name) or names.get(key, "")
    found = annotators_by_key(project=project.pk, source=source, keys=list(names))
    if new := {_plain(item.answer.annotator) for item in fresh} - {person.key for person in found}:
        rows = [Annotator(project=project, source=source, key=key, name=names[key]) for key in sorted(new)]
        Annotator.objects.bulk_create(rows, ignore_conflicts=True)
        found = annotators_by_key(project=project.pk, source=source, keys=list(names))
    unnamed = [person for person in found if names[person.key] and not person.name]
    for person in unnamed:
        person.name = names[person.key]
    if unnamed:
        Annotator.objects.bulk_update(unnamed, ["name"])
    return {person.key: person.pk for person in found}


def _as_row(
    item: Received, source: Source, annotators: dict[str, int], shapes: dict[int, tuple[int, int]]
) -> Classification:
    answer = item.answer
    height, width = answer.shown_shape or shapes[item.subject_id]
    return Classification(
        subject_id=item.subject_id,
        annotator_id=annotators[_plain(answer.annotator)],
        source=source,
        external_id=_plain(answer.classification_id),
        annotations=_storable(item.annotations),
        metadata=_storable(item.metadata),
        outline_data=encode_outlines(answer.outlines),
        outline_count=len(answer.outlines),
        outline_classes=list(answer.outline_classes),
        shown_height=height,
        shown_width=width,
        confidence=answer.confidence,
        seconds=answer.seconds,
        created_at=answer.created_at or timezone.now(),
        counted=False,
    )


def _count_first_answers(rows: list[Classification], stored: Sequence[Any]) -> None:
    counted = {(row.subject_id, row.annotator_id): row for row in stored if row.counted}
    displaced, newcomers = [], Counter[int]()
    for row in sorted(rows, key=_arrival):
        earlier = counted.get((row.subject_id, row.annotator_id))
        if earlier is None:
            newcomers[row.subject_id] += 1
        elif _arrival(row) < _arrival(earlier):
            displaced.append(earlier.pk)
        else:
            continue
        row.counted = True
        counted[row.subject_id, row.annotator_id] = row
    if displaced:
        Classification.objects.filter(pk__in=displaced).update(counted=False)
    by_gain = defaultdict(list)
    for subject_id, gain in newcomers.items():
        by_gain[gain].append(subject_id)
    for gain, ids in by_gain.items():
        _count_annotators(ids=ids, gain=gain)


def _arrival(row: Classification) -> tuple[datetime, int, str]:
    return row.created_at, len(row.external_id), row.external_id


def _plain(text: str) -> str:
    return text.replace("\0", "")[:_LONGEST_TEXT]


def _storable(value: Any) -> Any:
    """PostgreSQL refuses the NUL character, which JSON allows."""
    try:
        if b"\\u0000" not in orjson.dumps(value):
            return value
    except orjson.JSONEncodeError:
        # Half a surrogate pair, a vast integer or endless nesting: keep it as text.
        return json.dumps(value)
    if isinstance(value, dict):
        return {_storable(key): _storable(item) for key, item in value.items()}
    return [_storable(item) for item in value] if isinstance(value, list) else value.replace("\0", "")

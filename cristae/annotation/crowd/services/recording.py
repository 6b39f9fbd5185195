"""The one way in for classifications, from Zooniverse and from the built-in page."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from cristae.annotation.batches.frames import subject_shown_shape
from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Annotator, Change, Classification, Source
from cristae.annotation.crowd.outlines import encode_outlines
from cristae.annotation.crowd.services.scheduling import crowd_update_soon
from cristae.consensus import Answer
from cristae.errors import InputError
from cristae.platform.accounts.models import Project

_LONGEST_TEXT = 200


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
        subjects = _locked_subjects(project, {item.subject_id for item in received})
        stored = list(
            Classification.objects.filter(subject__in=list(subjects), source=source).only(
                "subject", "annotator", "external_id", "created_at", "counted"
            )
        )
        known = {(row.subject_id, row.external_id) for row in stored}
        by_id = {(item.subject_id, _plain(item.answer.classification_id)): item for item in received}
        fresh = [item for key, item in by_id.items() if key not in known]
        annotator_ids = _annotator_ids(project, source, received, fresh)
        rows = [_as_row(item, subjects[item.subject_id], source, annotator_ids) for item in fresh]
        # Zooniverse decides for itself when to stop. Here we do, so an answer that comes too late is a spare.
        full = {pk for pk, subject in subjects.items() if source == Source.CLASSROOM and _is_full(subject)}
        _count_first_answers([row for row in rows if row.subject_id not in full], stored)
        Classification.objects.bulk_create(rows)
        Change.objects.bulk_create(
            Change(project=project, subject_id=row.subject_id) for row in rows if row.counted
        )
    uncounted = sum(not row.counted for row in rows)
    if len(rows) > uncounted:
        crowd_update_soon(project=project)
    return Recorded(added=len(rows), uncounted=uncounted, known=len(received) - len(rows))


def _locked_subjects(project: Project, ids: Collection[int]) -> dict[int, Subject]:
    rows = Subject.objects.filter(project=project, pk__in=ids, batch__isnull=False).order_by("pk")
    subjects = {
        row.pk: row
        for row in rows.select_related("batch", "patch__dataset").select_for_update(of=["self"], no_key=True)
    }
    if missing := set(ids) - set(subjects):
        raise InputError(f"Subject {min(missing)} is in none of this project's batches.")
    return subjects


def _is_full(subject: Subject) -> bool:
    return subject.batch is not None and subject.annotator_count >= subject.batch.retirement_limit


def _annotator_ids(
    project: Project, source: Source, received: Iterable[Received], fresh: Iterable[Received]
) -> dict[str, int]:
    """Fill in names. Only new answers add people, so an old export cannot bring back someone erased."""
    names: dict[str, str] = {}
    for item in received:
        key = _plain(item.answer.annotator)
        names[key] = _plain(item.annotator_name) or names.get(key, "")
    people = Annotator.objects.filter(project=project, source=source, key__in=list(names))
    found = list(people)
    if new := {_plain(item.answer.annotator) for item in fresh} - {person.key for person in found}:
        rows = [Annotator(project=project, source=source, key=key, name=names[key]) for key in sorted(new)]
        Annotator.objects.bulk_create(rows, ignore_conflicts=True)
        found = list(people.all())
    unnamed = [person for person in found if names[person.key] and not person.name]
    for person in unnamed:
        person.name = names[person.key]
    Annotator.objects.bulk_update(unnamed, ["name"])
    return {person.key: person.pk for person in found}


def _as_row(item: Received, subject: Subject, source: Source, annotators: dict[str, int]) -> Classification:
    answer = item.answer
    height, width = answer.shown_shape or subject_shown_shape(subject)
    return Classification(
        subject_id=subject.pk,
        annotator_id=annotators[_plain(answer.annotator)],
        source=source,
        external_id=_plain(answer.classification_id),
        annotations=_storable(item.annotations),
        metadata=_storable(item.metadata),
        outline_data=encode_outlines(answer.outlines),
        outline_count=len(answer.outlines),
        shown_height=height,
        shown_width=width,
        confidence=answer.confidence,
        seconds=answer.seconds,
        created_at=answer.created_at or timezone.now(),
        counted=False,
    )


def _count_first_answers(rows: list[Classification], stored: list[Classification]) -> None:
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
    Classification.objects.filter(pk__in=displaced).update(counted=False)
    by_gain = defaultdict(list)
    for subject_id, gain in newcomers.items():
        by_gain[gain].append(subject_id)
    for gain, ids in by_gain.items():
        Subject.objects.filter(pk__in=ids).update(annotator_count=F("annotator_count") + gain)


def _arrival(row: Classification) -> tuple[datetime, int, str]:
    return row.created_at, len(row.external_id), row.external_id


def _plain(text: str) -> str:
    return text.replace("\0", "")[:_LONGEST_TEXT]


def _storable(value: Any) -> Any:
    """PostgreSQL refuses the NUL character, which JSON allows."""
    if "\\x00" not in repr(value):
        return value
    if isinstance(value, dict):
        return {_storable(key): _storable(item) for key, item in value.items()}
    return [_storable(item) for item in value] if isinstance(value, list) else value.replace("\0", "")

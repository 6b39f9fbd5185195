"""Everything that the editor shows of one subject."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage.measure import regionprops

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.masks.changes import mask_changes
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.proofreading.models import Draft, Queue, Review
from cristae.annotation.proofreading.selectors import claims_live, subject_queue
from cristae.instances.by_class import class_of
from cristae.instances.classes import Classes
from cristae.platform.accounts.access import Member
from cristae.platform.datasets.pixels import patch_frame_count, patch_pixel_size_nm

DOUBTFUL_BELOW = 0.85


@dataclass(frozen=True)
class Hint:
    """One object to point out, cropped to its box."""

    kind: str
    top: int
    left: int
    mask: np.ndarray
    probability: float | None = None
    class_index: int = 0


@dataclass(frozen=True)
class Scene:
    subject: Subject
    queue: Queue | None
    claimed_by: str | None
    frame_count: int
    pixel_size_nm: float | None
    number: int
    author: str | None
    mask: np.ndarray
    before: np.ndarray | None
    draft: Draft | None
    hints: list[Hint]
    reviews: Iterable[Review]


def subject_scene(subject: Subject, member: Member) -> Scene:
    latest = mask_latest(subject)
    labels = latest.labels if latest else np.zeros(subject.patch.shape, np.int32)
    queue = subject_queue(subject, latest, member.user) if member.is_expert else None
    before, classes = _before(latest) if latest else None, project_classes(subject.project_id)
    hints = list(_changes(before, labels, classes)) if before is not None and queue != Queue.PROOFREAD else []
    if latest and queue and queue != Queue.GOLD:
        doubts = [*_doubtful(latest, labels, classes), *_ghosts(subject, classes)]
        hints += sorted(doubts, key=_chance_of_error, reverse=True)
    claim = claims_live().filter(subject=subject).exclude(expert=member.user).select_related("expert").first()
    return Scene(
        subject=subject,
        queue=queue,
        claimed_by=claim.expert.username if claim else None,
        frame_count=patch_frame_count(subject.patch),
        pixel_size_nm=patch_pixel_size_nm(subject.patch),
        number=latest.number if latest else 0,
        author=latest.author.username if latest and latest.author else None,
        mask=labels,
        before=before,
        draft=subject.drafts.filter(expert=member.user).first(),
        hints=hints,
        reviews=subject.reviews.select_related("author", "mask").defer("mask__data").order_by("pk"),
    )


def _before(latest: MaskVersion) -> np.ndarray | None:
    """The mask as its last author found it."""
    if latest.author_id is None:
        return None
    version = latest.subject.masks.exclude(author_id=latest.author_id).order_by("-number").first()
    return version.labels if version else None


def _changes(before: np.ndarray, after: np.ndarray, classes: Classes) -> Iterator[Hint]:
    changes = mask_changes(before, after, classes)
    yield from _hints("added", changes.after, dict.fromkeys(changes.added), classes)
    yield from _hints("removed", changes.before, dict.fromkeys(changes.removed), classes)
    yield from _hints("reshaped", changes.before, dict.fromkeys(changes.reshaped), classes)


def _doubtful(version: MaskVersion, labels: np.ndarray, classes: Classes) -> Iterator[Hint]:
    details: dict[str, dict[str, Any]] = version.object_details
    probabilities = {int(label): detail.get("probability") for label, detail in details.items()}
    doubtful = {label: p for label, p in probabilities.items() if p is not None and p < DOUBTFUL_BELOW}
    return _hints("doubtful", labels, doubtful, classes)


def _ghosts(subject: Subject, classes: Classes) -> Iterator[Hint]:
    for candidate in subject.candidates.order_by("pk"):
        labels = candidate.labels
        rows = np.flatnonzero(labels.max(axis=1))
        if rows.size:
            band = labels[rows[0] : rows[-1] + 1] > 0
            columns = np.flatnonzero(band.any(axis=0))
            mask = band[:, columns[0] : columns[-1] + 1]
            index = class_of(int(labels[rows[0]].max()), classes)
            yield Hint(candidate.source, rows[0], columns[0], mask, candidate.probability, index)


def _hints(
    kind: str, labels: np.ndarray, probabilities: Mapping[int, float | None], classes: Classes
) -> Iterator[Hint]:
    if not probabilities:
        return
    # Renumbered, because measuring regions takes memory in proportion to the largest label.
    wanted = np.array(sorted(probabilities))
    ranks = np.where(np.isin(labels, wanted), np.searchsorted(wanted, labels) + 1, 0)
    for region in regionprops(ranks):
        label, (top, left) = int(wanted[region.label - 1]), region.bbox[:2]
        yield Hint(kind, top, left, region.image, probabilities[label], class_of(label, classes))


def _chance_of_error(hint: Hint) -> float:
    probability = hint.probability or 0
    return 1 - probability if hint.kind == "doubtful" else probability

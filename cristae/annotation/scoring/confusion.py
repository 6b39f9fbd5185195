"""Which classes people take for each other, pooled over subjects."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cristae.annotation.batches.models import Batch
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.scoring.models import SubjectConfusion
from cristae.annotation.scoring.selectors import scores_in
from cristae.instances.classes import Classes, class_ious, mean_iou
from cristae.platform.accounts.models import Project

Counts = list[list[int]]


@dataclass(frozen=True)
class Confusion:
    """`pixels` has the background first, then each class."""

    classes: Classes
    pixels: np.ndarray

    @property
    def has_pixels(self) -> bool:
        return bool(self.pixels.any())

    @property
    def ious(self) -> list[float | None]:
        return class_ious(self.pixels)

    @property
    def mean_iou(self) -> float | None:
        return mean_iou(self.pixels) if self.has_pixels else None

    @property
    def rows(self) -> Iterator[tuple[str, list[float | None], float | None]]:
        """Each row's name, its counts as shares, and its IoU."""
        names = ["background", *(label_class.name for label_class in self.classes)]
        for name, counts, iou in zip(names, self.pixels.tolist(), [None, *self.ious], strict=True):
            yield name, [count / sum(counts) if any(counts) else None for count in counts], iou


@dataclass(frozen=True)
class PersonalConfusion:
    annotator: Annotator
    answers: int
    confusion: Confusion


@dataclass(frozen=True)
class ClassAgreement:
    classes: Classes
    between: Confusion
    against_reference: Confusion
    annotators: list[PersonalConfusion]


def class_agreement(project: Project, *, batch: Batch | None = None, reference: str = "") -> ClassAgreement:
    classes = project_classes(project)
    subjects = SubjectConfusion.objects.filter(subject__project=project)
    between = (subjects.filter(subject__batch=batch) if batch else subjects).values_list("pixels", flat=True)
    scores = scores_in(project, batch=batch, reference=reference).filter(confusion__isnull=False)
    totals: dict[int, np.ndarray] = defaultdict(lambda: pooled([], classes).pixels)
    answers = Counter[int]()
    for person, counts in scores.values_list("annotator", "confusion").iterator():
        _add(totals[person], counts or [])
        answers[person] += 1
    people = {one.pk: one for one in Annotator.objects.filter(project=project)}
    return ClassAgreement(
        classes=classes,
        between=pooled(between.iterator(), classes),
        against_reference=pooled(totals.values(), classes),
        annotators=[
            PersonalConfusion(people[pk], answers[pk], Confusion(classes, totals[pk]))
            for pk in sorted(answers, key=lambda pk: (-answers[pk], pk))
        ],
    )


def pooled(matrices: Iterable[Counts | np.ndarray], classes: Classes) -> Confusion:
    total = np.zeros((len(classes) + 1,) * 2, np.int64)
    for counts in matrices:
        _add(total, counts)
    return Confusion(classes, total)


def _add(total: np.ndarray, counts: Counts | np.ndarray) -> None:
    """A matrix from before a class was added is smaller."""
    total[: len(counts), : len(counts)] += counts

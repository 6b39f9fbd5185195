"""Subjects with several classes: each class of objects is learnt and merged alone, and areas are voted on."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice

import numpy as np

from cristae.consensus.drawing import draw_outlines, draw_subject
from cristae.consensus.merging import merge_subjects
from cristae.consensus.model import CrowdModel, fit_crowd
from cristae.consensus.records import Answer
from cristae.consensus.retirement import should_retire
from cristae.consensus.subjects import Candidate, Consensus, ConsensusObject, Subject, first_answers
from cristae.instances.by_class import class_overlaps
from cristae.instances.classes import CLASS_STRIDE, Classes, class_labels
from cristae.instances.matching import f1_score, match
from cristae.progress import Progress, portion, silent

_SUBJECTS_PER_STEP = 100
_FEWEST_FOR_AREAS = 3
_MOST_AREA_DOUBT = 0.25


def draw_classes(answer: Answer, shape: tuple[int, int], classes: Classes) -> np.ndarray:
    """One person's outlines as labels of all classes. Objects lie over areas, and smaller over larger."""
    if _is_plain(classes):
        return draw_outlines(answer.of_class(0), shape)
    return _draw_some(answer, shape, classes, range(len(classes)))


def fit_classes(subjects: Collection[Subject], *, progress: Progress = silent) -> CrowdModel:
    """`fit_crowd` for each class of objects, from the subjects that have that class."""
    count = max((len(subject.classes) for subject in subjects), default=1)
    first, *further = (
        fit_crowd(_of_class(subjects, index), progress=portion(progress, index / count, (index + 1) / count))
        for index in range(count)
    )
    return replace(first, further=tuple(further))


def merge_classes(
    subjects: Collection[Subject], model: CrowdModel, *, method: str = "weighted"
) -> Iterator["Consensus | ClassConsensus"]:
    """`merge_subjects` for subjects with any classes. Tell the results apart by id."""
    plain = [subject for subject in subjects if _is_plain(subject.classes)]
    yield from merge_subjects(_of_class(plain, 0), model, method=method)
    others = (subject for subject in subjects if not _is_plain(subject.classes))
    while some := [replace(one, answers=list(one.answers)) for one in islice(others, _SUBJECTS_PER_STEP)]:
        parts: dict[str, dict[int, Consensus]] = {subject.id: {} for subject in some}
        for index in range(max(len(subject.classes) for subject in some)):
            for part in merge_subjects(_of_class(some, index), model.of_class(index), method=method):
                parts[part.subject_id][index] = part
        yield from (ClassConsensus(subject, parts[subject.id]) for subject in some)


def should_retire_classes(subject: Subject, model: CrowdModel, *, limit: int) -> bool:
    """Whether `should_retire` holds for each class of objects, and three or more agree on the areas."""
    annotators = len({answer.annotator for answer in subject.answers})
    if annotators >= limit:
        return True
    has_areas = any(label_class.is_area for label_class in subject.classes)
    if has_areas and (
        annotators < _FEWEST_FOR_AREAS or max(_vote_on_areas(subject).doubts) > _MOST_AREA_DOUBT
    ):
        return False
    return all(
        should_retire(part, model.of_class(index), limit=limit)
        for index in range(len(subject.classes))
        for part in _of_class([subject], index)
    )


@dataclass(frozen=True)
class _Areas:
    """`doubts` has, for each area class, one minus the annotators' mean IoU with the vote."""

    labels: np.ndarray
    found: list[ConsensusObject]
    doubts: list[float]


class ClassConsensus:
    """One subject's result over all its classes, read as a `Consensus` is. An area counts as one object.

    Where objects of two classes overlap, the likelier keeps the pixels. One that loses most of its own
    becomes a candidate.
    """

    def __init__(self, subject: Subject, parts: dict[int, Consensus]) -> None:
        self.subject_id, self.shape, self.classes = subject.id, subject.shape, subject.classes
        self._answers = first_answers(subject.answers)
        self.annotators = len(self._answers)
        labels, objects, candidates = _lay_together(parts, subject.shape)
        areas = _vote_on_areas(subject)
        self.labels = np.where(labels > 0, labels, areas.labels)
        objects += [area for area in areas.found if (self.labels == area.label).any()]
        self.objects = tuple(sorted(objects, key=lambda found: found.label))
        self.candidates = tuple(sorted(candidates, key=lambda candidate: -candidate.probability))
        self.doubt = sum(part.doubt for part in parts.values()) + sum(areas.doubts)

    @cached_property
    def drawings(self) -> dict[str, np.ndarray]:
        return {one.annotator: draw_classes(one, self.shape, self.classes) for one in self._answers}

    @cached_property
    def agreement(self) -> dict[str, tuple[int, int, int]]:
        tables = {name: class_overlaps(self.labels, own, self.classes) for name, own in self.drawings.items()}
        matchings = {name: match(table) for name, table in tables.items()}
        return {name: (matching.tp, matching.fp, matching.fn) for name, matching in matchings.items()}

    @property
    def strength(self) -> float:
        return sum(f1_score(*counts) for counts in self.agreement.values()) / max(self.annotators, 1)


@dataclass(frozen=True)
class _AnswersOfClass:
    """Read afresh each time, as the answers may be on disk."""

    answers: Iterable[Answer]
    index: int

    def __iter__(self) -> Iterator[Answer]:
        return (answer.of_class(self.index) for answer in self.answers)


def _is_plain(classes: Classes) -> bool:
    return len(classes) == 1 and not classes[0].is_area


def _of_class(subjects: Iterable[Subject], index: int) -> list[Subject]:
    """The subjects that have objects of this class, with nothing else in them."""
    return [
        Subject(
            one.id,
            _AnswersOfClass(one.answers, index),
            one.shape,
            None if one.known_mask is None else class_labels(one.known_mask, index, one.classes),
        )
        for one in subjects
        if index < len(one.classes) and not one.classes[index].is_area
    ]


def _draw_some(
    answer: Answer, shape: tuple[int, int], classes: Classes, indices: Sequence[int]
) -> np.ndarray:
    # With each class as an annotator of its own, the drawing remembers the class of each outline.
    layers = [replace(answer.of_class(index), annotator=str(index)) for index in indices]
    drawing = draw_subject(Subject(answer.subject_id, layers, shape))
    of_outline = np.array(list(map(int, drawing.annotators)))[drawing.answer_of]
    is_area = np.array([label_class.is_area for label_class in classes])[of_outline]
    order = np.lexsort((-drawing.outlines.areas, ~is_area))
    painted = drawing.outlines.take(order).paint(range(len(order)), np.zeros(shape, np.int32))
    labels = of_outline[order] * CLASS_STRIDE + np.where(is_area[order], 1, np.arange(len(order)) + 1)
    return np.concatenate([[0], labels]).astype(np.int32)[painted]


def _vote_on_areas(subject: Subject) -> _Areas:
    """A pixel goes to the area that most people gave it to, if they are at least half of all."""
    labels = np.zeros(subject.shape, np.int32)
    indices = list(compress(range(len(subject.classes)), (one.is_area for one in subject.classes)))
    answers = first_answers(subject.answers) if indices else []
    if not answers:
        return _Areas(labels, [], [0.0])
    ballots = [_draw_some(answer, subject.shape, subject.classes, indices) for answer in answers]
    to_beat = np.full(subject.shape, (len(ballots) + 1) // 2 - 1, np.int32)
    for label in (index * CLASS_STRIDE + 1 for index in indices):
        votes = sum((ballot == label for ballot in ballots), np.zeros(subject.shape, np.int32))
        labels[votes > to_beat] = label
        np.maximum(to_beat, votes, out=to_beat)
    found, doubts = [], []
    for label in (index * CLASS_STRIDE + 1 for index in indices):
        won = labels == label
        doubts.append(1 - sum(_iou(won, ballot == label) for ballot in ballots) / len(ballots))
        if won.any():
            voters = sum(bool((ballot[won] == label).any()) for ballot in ballots)
            found.append(ConsensusObject(label, float(to_beat[won].mean()) / len(ballots), voters))
    return _Areas(labels, found, doubts)


def _iou(first: np.ndarray, second: np.ndarray) -> float:
    union = int(np.count_nonzero(first | second))
    return int(np.count_nonzero(first & second)) / union if union else 1.0


def _lay_together(
    parts: dict[int, Consensus], shape: tuple[int, int]
) -> tuple[np.ndarray, list[ConsensusObject], list[Candidate]]:
    labels, objects = np.zeros(shape, np.int32), []
    candidates = [replace(one, class_index=index) for index, part in parts.items() for one in part.candidates]
    accepted = [replace(one, class_index=index) for index, part in parts.items() for one in part.crops]
    counts = dict.fromkeys(parts, 0)
    for one in sorted(accepted, key=lambda one: (-round(one.probability, 2), -one.votes)):
        window = labels[one.top : one.top + one.mask.shape[0], one.left : one.left + one.mask.shape[1]]
        free = one.mask & (window == 0)
        if 2 * np.count_nonzero(free) < np.count_nonzero(one.mask):
            # Both classes cannot be right, however sure the vote within each is.
            candidates.append(replace(one, probability=one.probability / 2))
            continue
        counts[one.class_index] += 1
        window[free] = label = one.class_index * CLASS_STRIDE + counts[one.class_index]
        objects.append(ConsensusObject(label, one.probability, one.votes))
    return labels, objects, candidates

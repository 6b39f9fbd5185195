"""Outlines to pixels, for many subjects at once so that numpy works on long arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cristae.consensus.indexing import starts_of
from cristae.consensus.polygons import fill_polygons, measure_polygons
from cristae.consensus.records import Answer
from cristae.consensus.regions import LEFT, TOP, Pairs, Regions, overlapping_pairs
from cristae.consensus.subjects import Subject, Tracings, tracings_of
from cristae.errors import InputError
from cristae.limits import MAX_MASK_PIXELS

_OUTLINES_PER_GROUP = 10_000
_VERTICES_PER_GROUP = 300_000
_PIXELS_PER_GROUP = 2**26

Group = list[tuple[Subject, Tracings]]
"""Subjects, each with the answers that count."""


@dataclass(frozen=True)
class Drawing:
    """The counted answers of some subjects, and their outlines in an order that only content decides."""

    subject_ids: list[str]
    shapes: np.ndarray
    known: dict[int, Regions]
    annotators: list[str]
    answer_starts: np.ndarray
    outlines: Regions
    answer_of: np.ndarray
    perimeters: np.ndarray
    bulges: np.ndarray
    """The area that a smooth curve through each outline's corners would add to it."""
    zooms: np.ndarray
    """For each answer, the length as shown of one pixel of the mask."""

    @cached_property
    def annotator_counts(self) -> np.ndarray:
        return np.diff(self.answer_starts)

    @cached_property
    def subject_of_answer(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.subject_ids)), self.annotator_counts)

    @cached_property
    def subject_of(self) -> np.ndarray:
        return self.subject_of_answer[self.answer_of]

    @cached_property
    def pairs(self) -> Pairs:
        return overlapping_pairs(self.outlines, self.subject_of, np.arange(len(self.outlines)))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for part in (self.outlines, self.pairs) for array in vars(part).values())


def draw_outlines(answer: Answer, shape: tuple[int, int]) -> np.ndarray:
    """One person's outlines as int32 labels. Where two overlap, the smaller shows.

    Outlines are scaled from the size shown to `shape` before they are filled, so small objects survive.
    """
    outlines = draw_subject(Subject(answer.subject_id, [answer], shape)).outlines
    largest_first = outlines.take(np.argsort(-outlines.areas, kind="stable"))
    return largest_first.paint(range(len(outlines)), np.zeros(shape, np.int32))


def in_groups(subjects: Iterable[Subject]) -> Iterator[Group]:
    """A few hundred subjects at a time, or fewer if they are large."""
    group: Group = []
    load = 0.0
    for subject in subjects:
        traced = tracings_of(subject.answers)
        group.append((subject, traced))
        load += max(
            sum(map(len, traced.lengths)) / _OUTLINES_PER_GROUP,
            len(traced.points) / _VERTICES_PER_GROUP,
            subject.shape[0] * subject.shape[1] / _PIXELS_PER_GROUP,
        )
        if load >= 1:
            yield group
            group, load = [], 0.0
    if group:
        yield group


def draw_subject(subject: Subject) -> Drawing:
    return draw_group([(subject, tracings_of(subject.answers))])


def draw_group(group: Group) -> Drawing:
    subjects, counted = zip(*group, strict=True)
    for subject in subjects:
        _check_shape(subject)
    answers = [lengths for each in counted for lengths in each.lengths]
    counts = np.array([len(each.annotators) for each in counted], np.int64)
    subject_of_answer = np.repeat(np.arange(len(subjects)), counts)
    shapes = np.array([subject.shape for subject in subjects], np.int64)[subject_of_answer]
    shown = [shape or subject.shape for subject, each in group for shape in each.shown_shapes]
    scales = (shapes / np.reshape(shown, (-1, 2)))[:, ::-1]

    answer_of = np.repeat(np.arange(len(answers)), list(map(len, answers)))
    lengths = np.array([length for answer in answers for length in answer], np.int64)
    points = np.concatenate([each.points for each in counted]) * np.repeat(scales[answer_of], lengths, axis=0)
    if not np.isfinite(points).all():
        raise InputError("An outline has a coordinate that is not a finite number.")
    answer_of, lengths = answer_of[lengths > 0], lengths[lengths > 0]
    filled = fill_polygons(points, starts_of(lengths), shapes[answer_of])

    keys = (
        answer_of,
        filled.areas,
        filled.boxes[:, LEFT],
        filled.boxes[:, TOP],
        subject_of_answer[answer_of],
    )
    order = np.lexsort(keys)
    order = order[filled.areas[order] > 0]
    perimeters, bulges = measure_polygons(points, starts_of(lengths))
    return Drawing(
        subject_ids=[subject.id for subject in subjects],
        shapes=np.array([subject.shape for subject in subjects], np.int64),
        known={
            index: Regions.from_labels(subject.known_mask)
            for index, subject in enumerate(subjects)
            if subject.known_mask is not None
        },
        annotators=[name for each in counted for name in each.annotators],
        answer_starts=starts_of(counts),
        outlines=filled.take(order),
        answer_of=answer_of[order],
        perimeters=perimeters[order],
        bulges=bulges[order],
        zooms=scales.prod(axis=1) ** -0.5,
    )


def _check_shape(subject: Subject) -> None:
    height, width = subject.shape
    if min(height, width) < 1 or height * width > MAX_MASK_PIXELS:
        raise InputError(f"Subject {subject.id}: a mask of {height} × {width} is empty or over the limit.")
    if subject.known_mask is not None and subject.known_mask.shape != (height, width):
        raise InputError(
            f"Subject {subject.id} is {height} × {width}, but its known mask is {subject.known_mask.shape}."
        )

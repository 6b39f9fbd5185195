"""What consensus takes and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cristae.consensus.records import Answer
from cristae.instances.classes import DEFAULT_CLASSES, Classes

if TYPE_CHECKING:
    from cristae.consensus.regions import Regions

METHODS = ("weighted", "paper")


@dataclass(frozen=True)
class Subject:
    """An image and all that was said about it. Outlines are scaled to `shape`, the mask's height and width.

    `known_mask` is a gold or proofread mask of that shape. It teaches the crowd model; the subject's own
    consensus is still made from the answers, so the two can be compared. `answers` is read several times.
    `classes` count only in the functions of `cristae.consensus.classes`.
    """

    id: str
    answers: Iterable[Answer]
    shape: tuple[int, int]
    known_mask: np.ndarray | None = None
    classes: Classes = DEFAULT_CLASSES


@dataclass(frozen=True)
class ConsensusObject:
    """An object in the mask. `probability` is the chance that it is a real object, outlined well enough."""

    label: int
    probability: float
    votes: int


@dataclass(frozen=True)
class Candidate:
    """Something outlined but left out. `mask` is a boolean crop whose corner is at `top`, `left`."""

    top: int
    left: int
    mask: np.ndarray
    probability: float
    votes: int
    class_index: int = 0


@dataclass(frozen=True)
class Shapes:
    """Regions of many subjects, with what is believed about each."""

    regions: "Regions"
    subjects: np.ndarray
    probabilities: np.ndarray
    votes: np.ndarray

    def take(self, indices: np.ndarray) -> "Shapes":
        return Shapes(
            self.regions.take(indices),
            self.subjects[indices],
            self.probabilities[indices],
            self.votes[indices],
        )


@dataclass(frozen=True)
class Consensus:
    """One subject's result. Masks are drawn when they are asked for, so many results fit in memory.

    `strength` is the annotators' mean F1@50 against `labels`; `doubt` is the expected number of false and
    missed objects; `agreement` is each annotator's matched, false and missed objects against `labels`.
    """

    subject_id: str
    shape: tuple[int, int]
    strength: float
    doubt: float
    agreement: dict[str, tuple[int, int, int]]
    _accepted: tuple[Shapes, range] = field(repr=False)
    _rejected: tuple[Shapes, range] = field(repr=False)

    @property
    def annotators(self) -> int:
        return len(self.agreement)

    @property
    def labels(self) -> np.ndarray:
        """A new int32 mask, with objects numbered from 1."""
        return self.draw(np.int32)

    def draw(self, dtype: type[np.integer]) -> np.ndarray:
        """`labels` in another type, which must be able to hold the number of objects."""
        shapes, indices = self._accepted
        if len(indices) > np.iinfo(dtype).max:
            raise ValueError(f"{len(indices)} labels do not fit in {dtype.__name__}.")
        return shapes.regions.paint(indices, np.zeros(self.shape, dtype))

    @cached_property
    def objects(self) -> tuple[ConsensusObject, ...]:
        shapes, indices = self._accepted
        own = slice(indices.start, indices.stop)
        return tuple(
            map(ConsensusObject, count(1), shapes.probabilities[own].tolist(), shapes.votes[own].tolist())
        )

    @cached_property
    def candidates(self) -> tuple[Candidate, ...]:
        """Likeliest first. They may overlap the mask and each other."""
        return self._cropped(*self._rejected)

    @property
    def crops(self) -> tuple[Candidate, ...]:
        """The `objects` with their pixels."""
        return self._cropped(*self._accepted)

    @staticmethod
    def _cropped(shapes: Shapes, indices: range) -> tuple[Candidate, ...]:
        return tuple(
            Candidate(
                top=int(shapes.regions.boxes[index, 0]),
                left=int(shapes.regions.boxes[index, 1]),
                mask=shapes.regions.crop(index),
                probability=float(shapes.probabilities[index]),
                votes=int(shapes.votes[index]),
            )
            for index in indices
        )


class Tracings(NamedTuple):
    """The answers that count for one subject, with the corners of all their outlines laid end to end."""

    annotators: Sequence[str]
    shown_shapes: Sequence[tuple[int, int] | None]
    lengths: Sequence[list[int]]
    """For each answer, how many corners each of its outlines has."""
    points: np.ndarray


class StoredAnswers(ABC):
    """Answers that may have a quicker way to their `Tracings` than being read one by one."""

    @abstractmethod
    def tracings(self) -> Tracings | None: ...


def tracings_of(answers: Iterable[Answer]) -> Tracings:
    if isinstance(answers, StoredAnswers) and (stored := answers.tracings()):
        return stored
    first = first_answers(answers)
    return Tracings(
        [answer.annotator for answer in first],
        [answer.shown_shape for answer in first],
        [list(map(len, answer.outlines)) for answer in first],
        np.concatenate([np.zeros((0, 2)), *(outline for answer in first for outline in answer.outlines)]),
    )


def first_answers(answers: Iterable[Answer]) -> list[Answer]:
    """Each annotator's first answer (by time, then by classification id), in order of name."""
    first: dict[str, Answer] = {}
    for answer in answers:
        earlier = first.get(answer.annotator)
        if earlier is None or _arrival(answer) < _arrival(earlier):
            first[answer.annotator] = answer
    return [first[name] for name in sorted(first)]


def _arrival(answer: Answer) -> tuple[float, int, str, list[bytes]]:
    time = answer.created_at.timestamp() if answer.created_at else inf
    # Comparing lengths first puts id 99 before id 100. The outlines settle it when ids are missing.
    drawn = [outline.tobytes() for outline in answer.outlines]
    return time, len(answer.classification_id), answer.classification_id, drawn

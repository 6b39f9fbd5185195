"""Answers sorted into subjects on disk, so that an export of any size needs little memory."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import isqrt
from typing import IO

import numpy as np

from cristae.consensus.exports import ExportReport, without_repeats
from cristae.consensus.packing import PackedAnswer, unpack, unpack_tracings
from cristae.consensus.records import Answer
from cristae.consensus.subjects import StoredAnswers, Subject, Tracings
from cristae.limits import MAX_MASK_PIXELS


@dataclass(slots=True)
class _SpooledAnswers(StoredAnswers):
    """One subject's answers, read back from the file each time they are iterated."""

    file: IO[bytes]
    spans: array = field(default_factory=lambda: array("q"))
    annotators: list[str] = field(default_factory=list)
    shapes: dict[tuple[int, int], int] = field(default_factory=dict)

    @property
    def has_repeats(self) -> bool:
        return len(set(self.annotators)) < len(self.annotators)

    def __iter__(self) -> Iterator[Answer]:
        for index, annotator in enumerate(self.annotators):
            yield unpack(self._read(index), annotator)

    def tracings(self) -> Tracings | None:
        if self.has_repeats:
            return None
        by_name = sorted(range(len(self.annotators)), key=self.annotators.__getitem__)
        return unpack_tracings(list(map(self._read, by_name)), sorted(self.annotators))

    def _read(self, index: int) -> bytes:
        self.file.seek(self.spans[2 * index])
        return self.file.read(self.spans[2 * index + 1])


def spool_subjects(
    answers: Iterable[PackedAnswer], file: IO[bytes], report: ExportReport
) -> tuple[list[Subject], list[str]]:
    """Subjects in order of id, which read from `file`; and the ids of those whose size had to be guessed."""
    spooled: dict[str, _SpooledAnswers] = {}
    position = 0
    # Answers are read back from all over the file, so reading ahead is wasted.
    unbuffered = getattr(file, "raw", file)
    for subject_id, annotator, shape, packed in answers:
        if (entry := spooled.get(subject_id)) is None:
            entry = spooled[subject_id] = _SpooledAnswers(unbuffered)
        size = file.write(packed)
        entry.spans.extend((position, size))
        entry.annotators.append(annotator)
        if shape:
            entry.shapes[shape] = entry.shapes.get(shape, 0) + 1
        position += size
    file.flush()

    stated = {subject_id: _commonest(entry.shapes) for subject_id, entry in spooled.items() if entry.shapes}
    usual = _commonest(Counter(stated.values())) if stated else None
    subjects = []
    for subject_id in sorted(spooled, key=lambda text: (len(text), text)):
        entry = spooled[subject_id]
        if entry.has_repeats:
            without_repeats(entry, report)
        subjects.append(Subject(subject_id, entry, stated.get(subject_id) or _guess_shape(entry, usual)))
    return subjects, [subject.id for subject in subjects if subject.id not in stated]


def _commonest(shapes: dict[tuple[int, int], int]) -> tuple[int, int]:
    return max(shapes, key=lambda shape: (shapes[shape], shape))


def _guess_shape(answers: Iterable[Answer], usual: tuple[int, int] | None) -> tuple[int, int]:
    """The export's usual size if the outlines roughly fit it, or else just enough to hold them."""
    corners = [outline.max(axis=0) for answer in answers for outline in answer.outlines]
    width, height = np.ceil(np.max([(1, 1), *corners], axis=0)).clip(max=isqrt(MAX_MASK_PIXELS)).tolist()
    if usual and height <= 1.1 * usual[0] and width <= 1.1 * usual[1]:
        return usual
    return int(height), int(width)

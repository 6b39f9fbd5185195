"""Answers sorted into subjects on disk, so that an export of any size needs little memory."""

import marshal
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import accumulate
from math import isqrt
from typing import IO

import numpy as np

from cristae.consensus.exports import ExportReport, without_repeats
from cristae.consensus.records import Answer
from cristae.consensus.subjects import Subject
from cristae.limits import MAX_MASK_PIXELS


@dataclass(slots=True)
class _SpooledAnswers:
    """One subject's answers, read back from the file each time they are iterated."""

    file: IO[bytes]
    subject_id: str
    spans: array = field(default_factory=lambda: array("q"))
    annotators: array = field(default_factory=lambda: array("q"))
    shapes: Counter[tuple[int, int]] = field(default_factory=Counter)

    def __iter__(self) -> Iterator[Answer]:
        for start, size in zip(self.spans[0::2], self.spans[1::2], strict=True):
            self.file.seek(start)
            identifier, annotator, time, shape, ends, data = marshal.loads(self.file.read(size))
            points = np.frombuffer(data, np.float32).reshape(-1, 2)
            outlines = tuple([points[first:end] for first, end in zip([0, *ends], ends, strict=False)])
            created_at = None if time is None else datetime.fromtimestamp(time, UTC)
            yield Answer(identifier, self.subject_id, annotator, outlines, None, created_at, None, shape)


def spool_subjects(
    answers: Iterable[Answer], file: IO[bytes], report: ExportReport
) -> tuple[list[Subject], list[str]]:
    """Subjects in order of id, which read from `file`; and the ids of those whose size had to be guessed."""
    spooled: dict[str, _SpooledAnswers] = {}
    position = 0
    for answer in answers:
        if (entry := spooled.get(answer.subject_id)) is None:
            entry = spooled[answer.subject_id] = _SpooledAnswers(file, answer.subject_id)
        time = answer.created_at.timestamp() if answer.created_at else None
        ends = list(accumulate(map(len, answer.outlines)))
        data = b"".join([outline.tobytes() for outline in answer.outlines])
        size = file.write(
            marshal.dumps((answer.classification_id, answer.annotator, time, answer.shown_shape, ends, data))
        )
        entry.spans.extend((position, size))
        entry.annotators.append(hash(answer.annotator))
        if answer.shown_shape:
            entry.shapes[answer.shown_shape] += 1
        position += size

    stated = {subject_id: _commonest(entry.shapes) for subject_id, entry in spooled.items() if entry.shapes}
    usual = _commonest(Counter(stated.values())) if stated else None
    subjects = []
    for subject_id in sorted(spooled, key=lambda text: (len(text), text)):
        entry = spooled[subject_id]
        if len(set(entry.annotators)) < len(entry.annotators):
            without_repeats(entry, report)
        subjects.append(Subject(subject_id, entry, stated.get(subject_id) or _guess_shape(entry, usual)))
    return subjects, [subject.id for subject in subjects if subject.id not in stated]


def _commonest(shapes: Counter[tuple[int, int]]) -> tuple[int, int]:
    return max(shapes, key=lambda shape: (shapes[shape], shape))


def _guess_shape(answers: Iterable[Answer], usual: tuple[int, int] | None) -> tuple[int, int]:
    """The export's usual size if the outlines roughly fit it, or else just enough to hold them."""
    corners = [outline.max(axis=0) for answer in answers for outline in answer.outlines]
    width, height = np.ceil(np.max([(1, 1), *corners], axis=0)).clip(max=isqrt(MAX_MASK_PIXELS)).tolist()
    if usual and height <= 1.1 * usual[0] and width <= 1.1 * usual[1]:
        return usual
    return int(height), int(width)

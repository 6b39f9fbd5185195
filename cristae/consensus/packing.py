"""An answer as bytes, for a temporary file or another process. Pickling its arrays is far slower."""

import marshal
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cristae.consensus.records import Answer
from cristae.consensus.subjects import Tracings

if TYPE_CHECKING:
    from cristae.consensus.exports import Classification


def pack(
    source: "Classification",
    outlines: Sequence[np.ndarray],
    shape: tuple[int, int] | None,
    confidence: int | None = None,
    seconds: float | None = None,
    classes: tuple[int, ...] = (),
) -> bytes:
    time = source.created_at.timestamp() if source.created_at else None
    data = b"".join([outline.tobytes() for outline in outlines])
    lengths = list(map(len, outlines))
    return marshal.dumps(
        (lengths, data, shape, source.id, source.subject_id, confidence, time, seconds, classes)
    )


def unpack(packed: bytes, annotator: str) -> Answer:
    lengths, data, shape, identifier, subject_id, confidence, time, seconds, classes = marshal.loads(packed)
    points = _points(data)
    outlines = tuple([points[first:end] for first, end in pairwise(accumulate(lengths, initial=0))])
    created_at = None if time is None else datetime.fromtimestamp(time, UTC)
    return Answer(
        identifier, subject_id, annotator, outlines, confidence, created_at, seconds, shape, classes
    )


def unpack_tracings(packed: list[bytes], annotators: list[str]) -> Tracings:
    """The outlines of one or more answers, without making an array of each."""
    lengths, data, shapes, *_ = zip(*map(marshal.loads, packed), strict=True)
    return Tracings(annotators, shapes, lengths, _points(b"".join(data)))


def _points(data: bytes) -> np.ndarray:
    return np.frombuffer(data, np.float32).reshape(-1, 2)


class PackedAnswer(NamedTuple):
    """The bytes, and what is needed to sort them without unpacking."""

    subject_id: str
    annotator: str
    shown_shape: tuple[int, int] | None
    packed: bytes

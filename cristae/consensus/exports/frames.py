"""Which frame of a flipbook was to be annotated, and how large it was shown."""

import re
from collections import Counter
from typing import Any

from cristae.consensus.exports.classification import Classification
from cristae.consensus.exports.shapes import Mark
from cristae.limits import MAX_MASK_PIXELS

_FRAME_FILE = re.compile(r"[#!]?image[ _]?\d+", re.IGNORECASE)


def frame_of(mark: Mark) -> int | None:
    frame = mark.get("frame")
    return frame if type(frame) is int else whole_number(frame)


def frame_to_keep(marks: list[Mark], classification: Classification, stated: int | None) -> int | None:
    """The frame whose marks count, or None when all do. `stated` is the annotated frame, from 0, if known."""
    drawn = {frame for frame in map(frame_of, marks) if frame is not None}
    # With "clone markers" on, the new front end records frame 0 wherever a mark was drawn.
    # And someone else's workflow may have opened on frame 0, whatever the subject asks for.
    if not drawn or (drawn == {0} and (stated is None or any("toolType" in mark for mark in marks))):
        return None
    if stated is None and (opening := whole_number(classification.subject_metadata.get("default_frame"))):
        stated = opening - 1
    if stated is not None:
        return stated
    if len(drawn) == 1:
        return None
    count = _frame_count(classification, highest=max(drawn))
    # Without a middle, the frames are more likely views of one scene than slices.
    if count % 2 == 0:
        return None
    marked = Counter(map(frame_of, marks))
    return min(drawn, key=lambda frame: (abs(frame - count // 2), -marked[frame], frame))


def shown_shape(classification: Classification) -> tuple[int, int] | None:
    """Height and width from the browser's record, in which frames can be missing, null or zero."""
    frames = _dimensions(classification)
    middle = len(frames) // 2 if len(frames) % 2 else 0
    for frame in frames[middle:] + frames[:middle]:
        if isinstance(frame, dict):
            height, width = whole_number(frame.get("naturalHeight")), whole_number(frame.get("naturalWidth"))
            if height and width and height * width <= MAX_MASK_PIXELS:
                return height, width
    return None


def whole_number(value: Any) -> int | None:
    """A count or index that may have been written as a string or a float."""
    if value is None or type(value) is int:
        return value if value is None or value >= 0 else None
    try:
        number = round(float(value))
    except (TypeError, ValueError, OverflowError):
        return None
    return number if number >= 0 else None


def _dimensions(classification: Classification) -> list[Any]:
    frames = classification.metadata.get("subject_dimensions")
    return frames if isinstance(frames, list) else []


def _frame_count(classification: Classification, *, highest: int) -> int:
    files = sum(bool(_FRAME_FILE.fullmatch(key)) for key in classification.subject_metadata)
    return max(files, len(_dimensions(classification)), highest + 1)

"""One person's answer about one subject, whichever front end or route it came by."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np


@dataclass(frozen=True, slots=True)
class Answer:
    """`outlines` are closed polygons: (n, 2) float32 arrays of x, y in the pixels of the image as shown.

    The image spans 0 to width and 0 to height, so the centre of its first pixel is (0.5, 0.5).
    No outlines is an answer too: this person saw nothing.
    """

    classification_id: str
    subject_id: str
    annotator: str
    outlines: tuple[np.ndarray, ...]
    confidence: int | None = None
    created_at: datetime | None = None
    seconds: float | None = None
    shown_shape: tuple[int, int] | None = None
    """Height and width of the image as shown, when the source says."""
    outline_classes: tuple[int, ...] = ()
    """The index of each outline's class. Empty when all are of the first."""

    def of_class(self, index: int) -> "Answer":
        """This answer with the outlines of one class alone."""
        if not self.outline_classes:
            return replace(self, outlines=()) if index else self
        both = zip(self.outlines, self.outline_classes, strict=True)
        return replace(self, outlines=tuple(one for one, of in both if of == index), outline_classes=())

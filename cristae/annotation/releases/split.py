"""Keeping validation data apart from training data, in this release and in every earlier one.

Whole datasets are held out when there are enough. Otherwise each dataset gives a slab at one end of an axis,
and the patches in a gap beside that slab serve neither purpose. A holdout, once chosen, is inherited.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cristae.imaging import Region
from cristae.imaging.patches import FLIPBOOK_FRAMES

TRAINING, VALIDATION, GAP = "training", "validation", "gap"

DATASETS_TO_HOLD_OUT_WHOLE = 5
_VALIDATION_SHARE = 0.2
_LEAST_VALIDATION_SHARE = 0.05
_LEAST_TRAINING_SHARE = 0.6
_FEWEST_TO_SPLIT = 5

# Annotators see this far from the slice that they label, so no gap is narrower.
FLIPBOOK_REACH = FLIPBOOK_FRAMES // 2
# About a mitochondrion's width. The gap narrows from here until it costs no more than the share below.
_WANTED_GAP_NM = 400
_WANTED_GAP_VOXELS = 32
_AFFORDABLE_GAP_SHARE = 0.1
_CUTS_TRIED = 64

Box = tuple[tuple[int, int], ...]
"""Start and end along z, y and x."""


@dataclass(frozen=True)
class Holdout:
    """Voxels `start:end` along `axis`, with `gap` voxels unused on each side. With no axis, everything."""

    axis: int | None = None
    start: int = 0
    end: int = 0
    gap: int = 0


@dataclass(frozen=True)
class Layout:
    """Where one dataset's labelled patches lie, and those that earlier releases gave for training."""

    name: str
    boxes: Sequence[Box]
    trained: Sequence[Box] = ()
    voxel_size_nm: tuple[float | None, ...] = (None, None, None)
    is_volume: bool = True


@dataclass
class Split:
    """By dataset: its holdout, if any, and the use of each of its boxes."""

    holdouts: dict[int, Holdout]
    uses: dict[int, list[str]] = field(default_factory=dict)

    def count(self, use: str) -> int:
        return sum(uses.count(use) for uses in self.uses.values())

    def hold_out(self, key: int, layout: Layout, holdout: Holdout) -> None:
        self.holdouts[key] = holdout
        self.uses[key] = _uses(layout, holdout)


def box_of(region: Region) -> Box:
    sides = [(region.y0, region.y1), (region.x0, region.x1)]
    sides.insert(region.axis, (region.index, region.index + 1))
    return tuple(sides)


def split_datasets(layouts: Mapping[int, Layout], inherited: Mapping[int, Holdout]) -> Split:
    """Training is never empty. Validation is, when nothing can be set apart."""
    split = Split(dict(inherited), {key: _uses(one, inherited.get(key)) for key, one in layouts.items()})
    if not split.count(TRAINING):
        # What the holdouts were set apart from has been withdrawn.
        kept = {key: holdout for key, holdout in inherited.items() if key not in layouts}
        split = Split(kept, {key: _uses(layout, None) for key, layout in layouts.items()})
    if len(layouts) >= DATASETS_TO_HOLD_OUT_WHOLE:
        _hold_out_datasets(split, layouts)
        if split.count(VALIDATION) >= _LEAST_VALIDATION_SHARE * split.count(TRAINING):
            return split
    for key, layout in layouts.items():
        if key not in split.holdouts and (holdout := _choose_slab(layout)):
            split.hold_out(key, layout, holdout)
    return split


def _hold_out_datasets(split: Split, layouts: Mapping[int, Layout]) -> None:
    wanted = _VALIDATION_SHARE * sum(len(layout.boxes) for layout in layouts.values())
    unseen = [key for key, layout in layouts.items() if not layout.trained and key not in split.holdouts]
    # The hash shuffles repeatably, so that neither the alphabet nor the order of upload decides.
    for key in sorted(unseen, key=lambda key: hashlib.sha256(layouts[key].name.encode()).digest()):
        size, lacking = len(layouts[key].boxes), wanted - split.count(VALIDATION)
        if size < 2 * lacking and size < split.count(TRAINING):
            split.hold_out(key, layouts[key], Holdout())


def _choose_slab(layout: Layout) -> Holdout | None:
    """The slab that leaves about 80% for training, behind the widest gap that the dataset can afford."""
    if len(layout.boxes) < _FEWEST_TO_SPLIT:
        return None
    boxes = np.array(layout.boxes)
    narrowest = [FLIPBOOK_REACH] * 3 if layout.is_volume else [0]
    wanted = [_WANTED_GAP_NM / size if size else _WANTED_GAP_VOXELS for size in layout.voxel_size_nm]
    for scale in (1, 1 / 2, 1 / 4, 1 / 8, 0) if layout.is_volume else (0,):
        options = [
            option
            for axis, least in enumerate(narrowest)
            for option in _slabs(boxes, layout.trained, axis, max(least, math.ceil(wanted[axis] * scale)))
        ]
        affordable = [option for option in options if not scale or option[1] <= _AFFORDABLE_GAP_SHARE]
        if affordable:
            return min(affordable, key=lambda option: option[0])[2]
    return None


def _slabs(
    boxes: np.ndarray, trained: Sequence[Box], axis: int, gap: int
) -> Iterator[tuple[float, float, Holdout]]:
    """Each workable slab at either end of an axis, after its cost and the share that its gap takes."""
    starts, ends = boxes[:, axis, 0], boxes[:, axis, 1]
    seen = _near(boxes, trained, gap)
    bounds = [(start, ends.max()) for start in _some(starts)] + [(starts.min(), end) for end in _some(ends)]
    for start, end in bounds:
        holdout = Holdout(axis, int(start), int(end), gap)
        inside, clear = _sides(boxes, holdout)
        validation, training = float((inside & ~seen).mean()), float(clear.mean())
        if validation >= _LEAST_VALIDATION_SHARE and training >= _LEAST_TRAINING_SHARE:
            unused = round(1 - validation - training, 9)
            yield abs(training - (1 - _VALIDATION_SHARE)) + unused / 2, unused, holdout


def _some(edges: np.ndarray) -> np.ndarray:
    return np.unique(np.quantile(edges, np.linspace(0, 1, _CUTS_TRIED), method="nearest"))


def _uses(layout: Layout, holdout: Holdout | None) -> list[str]:
    if holdout is None or holdout.axis is None:
        return [VALIDATION if holdout else TRAINING] * len(layout.boxes)
    boxes = np.array(layout.boxes)
    inside, clear = _sides(boxes, holdout)
    inside[inside] = ~_near(boxes[inside], layout.trained, holdout.gap)
    return np.where(clear, TRAINING, np.where(inside, VALIDATION, GAP)).tolist()


def _sides(boxes: np.ndarray, holdout: Holdout) -> tuple[np.ndarray, np.ndarray]:
    """Which boxes lie wholly in the slab, and which wholly beyond its gaps."""
    starts, ends = boxes[:, holdout.axis, 0], boxes[:, holdout.axis, 1]
    inside = (starts >= holdout.start) & (ends <= holdout.end)
    return inside, (ends <= holdout.start - holdout.gap) | (starts >= holdout.end + holdout.gap)


def _near(boxes: np.ndarray, others: Sequence[Box], gap: int) -> np.ndarray:
    """Which boxes come within `gap` of any of the others along all three axes."""
    near = np.zeros(len(boxes), bool)
    starts, ends = boxes[:, :, 0] - gap, boxes[:, :, 1] + gap
    for other in np.array(others):
        near |= ((starts < other[:, 1]) & (ends > other[:, 0])).all(axis=1)
    return near

"""Telling cells from resin, padding and noise, and learning from a curator who disagrees."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cristae.errors import InputError

FEATURES = ("padding", "contrast", "structure", "coverage", "sharpness", "brightness")
"""padding: share of perfectly flat area. contrast: log2 of the grey levels of detail about 8 pixels wide.
structure: log2 of how far coarse detail exceeds what the fine grain alone would give; 0 for white noise.
coverage: share of the area with such detail. sharpness: log2 of fine over coarse detail. brightness: 0 to 1.
"""

# How much each feature must differ for two patches to stop looking alike.
_SCALES = np.array([0.2, 0.8, 0.9, 0.3, 0.8, 0.25])
_REASONS = ("padding", "blank", "noise")
_MOST_EXAMPLES = 2000
_FORMAT = 1


def shrink(patches: np.ndarray, factor: int) -> np.ndarray:
    """Means over squares of `factor` pixels for a batch of uint8 or float patches, as float32."""
    height, width = (length // factor * factor for length in patches.shape[1:])
    total_type = np.uint16 if patches.dtype == np.uint8 else np.float32
    rows: np.ndarray = patches[:, 0:height:factor, :width].astype(total_type)
    for offset in range(1, factor):
        rows += patches[:, offset:height:factor, :width]
    total = sum(rows[:, :, offset::factor] for offset in range(factor))
    return np.multiply(total, 1 / factor**2, dtype=np.float32)


def thumbnails(patches: np.ndarray) -> np.ndarray:
    """The reduced patches on which both features and hashes are computed."""
    return shrink(patches, min(4, min(patches.shape[1:]) // 16))


def measure(patches: np.ndarray, small: np.ndarray) -> np.ndarray:
    """A row of `FEATURES` for each of a batch of uint8 patches, given their `thumbnails`."""
    corner = patches[:, :-5:6, :-5:6]
    flat = np.ones(corner.shape, bool)
    for y, x in ((0, 5), (5, 0), (5, 5), (2, 3), (3, 1)):
        flat &= corner == patches[:, y::6, x::6][:, : corner.shape[1], : corner.shape[2]]
    medium = shrink(small, 2)
    fine, middle, coarse = _detail(small), _detail(medium), _detail(shrink(medium, 2))
    fine_energy, middle_energy, coarse_energy = (
        part.mean(axis=(1, 2)) + 1e-3 for part in (fine, middle, coarse)
    )
    # Averaging four pixels of noise leaves a quarter of its energy, whereas membranes survive averaging.
    structure = np.log2(np.maximum(4 * middle_energy, 16 * coarse_energy) / fine_energy)
    cells = shrink(middle, max(1, min(middle.shape[1:]) // 6))
    covered = cells > np.maximum(1, 0.1 * middle_energy)[:, None, None]
    columns = [
        flat.mean(axis=(1, 2)),
        np.log2(middle_energy) / 2,
        structure.clip(max=6),
        covered.mean(axis=(1, 2)),
        np.log2(fine_energy / middle_energy),
        small.mean(axis=(1, 2)) / 255,
    ]
    return np.stack(columns, axis=1).astype(np.float64).round(3)


def _detail(images: np.ndarray) -> np.ndarray:
    """The squared difference between each pixel and its four neighbours, which ignores smooth shading."""
    around = images[:, :-2, 1:-1] + images[:, 2:, 1:-1] + images[:, 1:-1, :-2] + images[:, 1:-1, 2:]
    return np.square(images[:, 1:-1, 1:-1] - around / 4)


def _margins(features: np.ndarray) -> np.ndarray:
    """How comfortably each patch passes each of the three rules; below 0 it fails."""
    padding, contrast, structure = features[:, :3].T
    return np.stack([(0.5 - padding) * 8, (contrast + 0.5) * 2, (structure - 1.8) * 2], axis=1).clip(-2, 2)


@dataclass(frozen=True)
class InformativeFilter:
    """Three rules, corrected near the patches that a curator has judged.

    The correction is a kernel ridge regression on what the rules got wrong. It carries a choice over to
    patches that look alike, and leaves the rules in charge of all others.
    """

    examples: Sequence[Sequence[float]] = field(default=(), repr=False)
    weights: Sequence[float] = field(default=(), repr=False)

    @classmethod
    def trained(cls, features: Sequence[Sequence[float]], keep: Sequence[bool]) -> "InformativeFilter":
        """Learn from patches' `Verdict.features` and whether to keep each. The last 2,000 count."""
        if not len(features):
            return cls()
        examples = np.array(features, float)[-_MOST_EXAMPLES:]
        wanted = np.where(np.array(keep)[-_MOST_EXAMPLES:], 2.0, -2.0)
        likeness = _likeness(examples, examples) + 0.1 * np.eye(len(examples))
        weights = np.linalg.solve(likeness, wanted - _margins(examples).min(axis=1))
        return cls(examples.tolist(), weights.tolist())

    def judge(self, features: Sequence[Sequence[float]] | np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Each patch's score from 0 to 1, and for those under 0.5 the rule that they fail or "learned"."""
        rows = np.array(features, float).reshape(-1, len(FEATURES))
        margins = _margins(rows)
        margin = margins.min(axis=1)
        if len(self.weights):
            margin = margin + _likeness(rows, np.array(self.examples)) @ np.array(self.weights)
        reasons = [
            "" if total >= 0 else _REASONS[failed.argmax()] if failed.any() else "learned"
            for total, failed in zip(margin, margins < 0, strict=True)
        ]
        return 0.5 + np.tanh(margin) / 2, reasons

    def to_json(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "examples": [list(row) for row in self.examples],
            "weights": list(self.weights),
        }

    @classmethod
    def from_json(cls, document: dict[str, Any] | None) -> "InformativeFilter":
        """The inverse of `to_json`. An empty document gives the untrained filter."""
        if not document:
            return cls()
        if document.get("format") != _FORMAT:
            raise InputError("This patch filter was saved by a newer version of Cristae; upgrade to use it.")
        return cls(document["examples"], document["weights"])


def _likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return np.exp(-cdist(first / _SCALES, second / _SCALES, "sqeuclidean") / 2)

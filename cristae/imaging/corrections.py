"""The corrections that a stack can be given as it is imported (Liu et al. 2020)."""

from dataclasses import dataclass

import numpy as np

from cristae.errors import InputError
from cristae.imaging import histograms
from cristae.imaging.alignment import Shifted, find_shifts
from cristae.imaging.collection import Collection
from cristae.imaging.volume import Volume
from cristae.imaging.window import sample_crops
from cristae.progress import Progress, portion, silent

_SLICES_NAMED = 10


@dataclass(frozen=True)
class Corrected:
    volume: Volume
    shifts: list[list[int]] | None = None
    """None unless it was aligned. `Shifted(labels, shifts)` moves labels in the same way."""
    warnings: tuple[str, ...] = ()


def correct_slices(
    volume: Volume, *, align: bool = False, match_histograms: bool = False, progress: Progress = silent
) -> Corrected:
    """Read the stack once for each correction, and return a lazy volume that applies them."""
    if (align or match_histograms) and (isinstance(volume, Collection) or len(volume) == 1):
        raise InputError(
            f"{volume.name} is not being read as the slices of one volume, so it cannot be aligned or have "
            "its histograms matched."
        )
    halfway = 0.5 if align and match_histograms else float(align)
    alignment = find_shifts(volume, portion(progress, 0, halfway)) if align else None
    if match_histograms:
        volume = histograms.match_histograms(volume, portion(progress, halfway, 1))
    if alignment is None:
        return Corrected(volume)
    shifted = Shifted(volume, alignment.shifts, fill=_usual_grey(volume))
    return Corrected(shifted, alignment.shifts, _unmatched_warning(alignment.unmatched_slices))


def _usual_grey(volume: Volume) -> float:
    """A black margin would look like membrane to a network."""
    return float(np.median([np.median(np.nan_to_num(crop)) for crop in sample_crops(volume)]))


def _unmatched_warning(slices: list[int]) -> tuple[str, ...]:
    if not slices:
        return ()
    named = ", ".join(map(str, slices[:_SLICES_NAMED]))
    more = f" and {len(slices) - _SLICES_NAMED} more" if len(slices) > _SLICES_NAMED else ""
    return (f"Slices that matched no neighbour, and moved with the one before (from 0): {named}{more}.",)

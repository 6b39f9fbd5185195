"""What the training and inference benchmarks share."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import tifffile


def write_source(folder: Path, pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
    """One source of a CEM-MitoLab folder."""
    for index, pair in enumerate(pairs):
        for part, array in zip(("images", "masks"), pair, strict=True):
            (folder / part).mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(folder / part / f"{index}.tiff", array)

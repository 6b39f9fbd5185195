"""What the training and inference benchmarks share."""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import tifffile
from _report import DATA

from cristae.imaging import open_labels, open_volume
from cristae.imaging.patches import bin_pixels

FOLDERS = {"epfl": "epfl/stack", "vnc": "vnc", "sbem": "sbem"}
TRAINING, TESTING = slice(0, 14), slice(16, 20)


def binned(stack: np.ndarray) -> np.ndarray:
    return np.stack([bin_pixels(plane, 2) for plane in stack])


def binned_stacks(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The image and the binary mitochondria of one of `FOLDERS`, binned by 2."""
    if not (DATA / "em").is_dir():
        sys.exit(f"This benchmark needs the reference data; set CRISTAE_DATA (nothing at {DATA}).")
    volume = open_volume(DATA / "em" / FOLDERS[name] / "images")
    masks = open_labels(DATA / "em" / FOLDERS[name] / "mitochondria", like=volume)[...] > 0
    return binned(volume[...]), (binned(masks.astype(np.float32)) >= 0.5).astype(np.uint8)


def write_source(folder: Path, pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
    """One source of a CEM-MitoLab folder."""
    for index, pair in enumerate(pairs):
        for part, array in zip(("images", "masks"), pair, strict=True):
            (folder / part).mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(folder / part / f"{index}.tiff", array)

"""Whole numbers kept in a temporary file, so that their count is not limited by memory."""

import tempfile
from pathlib import Path
from typing import Self

import numpy as np


class Spool:
    """Add arrays, then slice what was added. Nothing can be added after the first read."""

    def __init__(self, folder: Path | None = None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._numbers: np.ndarray | None = None
        self.count = 0

    def add(self, numbers: np.ndarray) -> int:
        """Returns where they start."""
        self._file.write(numbers.astype(np.int64, copy=False).tobytes())
        self.count += len(numbers)
        return self.count - len(numbers)

    def __getitem__(self, where: slice | np.ndarray) -> np.ndarray:
        if self._numbers is None:
            self._file.flush()
            self._numbers = np.asarray(np.memmap(self._file, np.int64, "r"))
        return self._numbers[where]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._numbers = None
        self._file.close()

"""REMBI sheets as text, in either layout. What is read must also be writable."""

import math
from pathlib import Path

from _harness import fuzz, instrumented

with instrumented("cristae.tables", "cristae.platform.rembi"):
    from cristae.platform.rembi.sheets.reading import read_sheet

SEEDS = [
    'Sample UID,Organism,Imaging Method,Voxel size (nm),Notes\nliver,Mouse,FIB-SEM,8 x 8 x 30,"a, b"\n',
    "Name;Organism;Size x (µm);Size y (µm);Slice thickness\nheart;NCBI:txid9606;0,008;0,008;30 nm\n",
    "Sample UID\tliver\nOrganism\tMus musculus\nResolution\tx=4nm, y=4nm, z=50 Å\nLicence\tCC BY 4.0\n",
]
WORDS = [
    "1e999",
    "1e-999",
    "nan",
    "inf",
    "×",
    "µm",
    "²",
    "٣",
    "\ufeff",
    "\0",
    "\r",
    '"',
    "sep=;",
    "9" * 30,
    "#REF!",
]


def read(data: bytes, folder: Path) -> None:
    (folder / "sheet.csv").write_bytes(data)
    for entry in read_sheet(folder / "sheet.csv").entries:
        assert all(length is None or 0 < length < math.inf for length in entry.voxel_size_nm)
        texts = [entry.name, *entry.description.values(), *entry.other_columns, *entry.other_columns.values()]
        assert b"\0" not in "".join(texts).encode()


if __name__ == "__main__":
    fuzz(read, [*(seed.encode() for seed in SEEDS), SEEDS[0].encode("utf-16")], WORDS)

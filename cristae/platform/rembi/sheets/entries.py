"""What a sheet says."""

from dataclasses import dataclass, field

VoxelSize = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class Cell:
    """A value under its heading. `place` names its row and column."""

    heading: str
    text: str
    place: str

    def problem(self, cause: str) -> str:
        return f"{self.place}: {cause}"


@dataclass
class Entry:
    """One dataset's description. `other_columns` keeps the cells that no field holds, by heading.

    A cell with a problem is left out and the rest still counts, unless the entry is not `usable`.
    """

    name: str
    description: dict[str, str] = field(default_factory=dict)
    voxel_size_nm: VoxelSize = (None, None, None)
    other_columns: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    usable: bool = True


@dataclass
class Sheet:
    """`notes` concern the file as a whole."""

    entries: list[Entry]
    notes: list[str]


def describe_size(size: VoxelSize) -> str:
    """Such as "30 × 8 × 8 nm", along z, y and x; empty if nothing is known."""
    return " × ".join(f"{length:g}" if length else "?" for length in size) + " nm" if any(size) else ""

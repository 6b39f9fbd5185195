"""What a sheet says."""

from dataclasses import dataclass, field

VoxelSize = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class Problem:
    """Something that could not be read. `place` names the row and column."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


@dataclass
class Entry:
    """One dataset's description. `other_columns` keeps the cells that no field holds, by heading."""

    name: str
    description: dict[str, str] = field(default_factory=dict)
    voxel_size_nm: VoxelSize = (None, None, None)
    other_columns: dict[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

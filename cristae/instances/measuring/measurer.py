"""Measuring every object of a label volume."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.instances.measuring.blocks import View
from cristae.instances.measuring.columns import Column, columns_for
from cristae.instances.measuring.contacts import contact_kind, contact_of
from cristae.instances.measuring.distances import Surfaces
from cristae.instances.measuring.intensity import mean_intensities
from cristae.instances.measuring.objects import Objects, gather_objects
from cristae.instances.measuring.runs import Runs
from cristae.instances.measuring.sections import Profile
from cristae.instances.measuring.shapes import place_of, shape_of
from cristae.instances.measuring.spool import Spool
from cristae.instances.measuring.summary import summarise
from cristae.progress import Progress, portion, silent

SMALLEST_VOXEL_NM, LARGEST_VOXEL_NM = 1e-3, 1e6
GREATEST_ANISOTROPY = 1000
Row = dict[str, Any]


@dataclass(frozen=True)
class Measurements:
    """A row and a list of branch profiles for each object. What could not be measured is None."""

    dimensions: int
    voxel_size_nm: tuple[float, ...] | None
    """z, y, x, or in 2D y, x. None if any of them is unknown."""
    rows: list[Row] = field(default_factory=list)
    profiles: list[list[Profile]] = field(default_factory=list)
    voxels: dict[str, int] = field(default_factory=lambda: {"all": 0, "objects": 0, "contacts": 0})

    @property
    def columns(self) -> list[Column]:
        return columns_for(self.dimensions)

    def summary(self) -> dict[str, Any]:
        total = max(1, self.voxels["all"])
        return {
            "dimensions": self.dimensions,
            "voxel_size_nm": self.voxel_size_nm and [None, *self.voxel_size_nm][-3:],
            "volume_fraction": self.voxels["objects"] / total,
            "contacts_volume_fraction": self.voxels["contacts"] / total or None,
            **summarise(self.rows, self.dimensions),
        }


Meshing = Callable[[Measurements, Objects, Objects | None], None]
"""Is handed the objects and the contacts of a measured volume, while they are still on disk."""


def measure(
    labels: Any,
    voxel_size_nm: Sequence[float | None] | None,
    *,
    contacts: Any = None,
    image: Any = None,
    images: Sequence[tuple[str, int, int]] | None = None,
    split: bool | None = None,
    scratch: Path | None = None,
    then: Meshing | None = None,
    progress: Progress = silent,
) -> Measurements:
    """Measure each label of an array or lazy volume. One slice is measured in 2D.

    `contacts` is a second class, of which every voxel above 0 counts; `image` gives the contrast.
    `images` says that the slices are unrelated, and gives the name, height and width of each.
    `split` is as for `gather_objects`.

    >>> labels = np.zeros((3, 3, 8), int)
    >>> labels[1, 1, :2], labels[1, 1, 5] = 4, 9
    >>> [(row["volume_nm3"], row["nearest_neighbour_nm"]) for row in measure(labels, (30, 8, 8)).rows]
    [(3840.0, 24.0), (1920.0, 24.0)]
    """
    labels, contacts, image = (
        one[np.newaxis] if one is not None and len(one.shape) == 2 else one
        for one in (labels, contacts, image)
    )
    for name, other in (("contact labels", contacts), ("image", image)):
        if other is not None and tuple(other.shape) != tuple(labels.shape):
            raise InputError(f"The {name} must have the labels' shape, {labels.shape}, not {other.shape}.")
    if images is None and labels.shape[0] == 1:
        images = [("", labels.shape[1], labels.shape[2])]
    dimensions = 2 if images else 3
    table = Measurements(dimensions, usable_size(voxel_size_nm, dimensions))
    contacts = None if contacts is None else View(contacts, lambda block: block > 0)
    measurer = _Measurer(table, split, scratch)
    if not images:
        measurer.add(labels, contacts, image, progress, then=then)
    for z, (name, *size) in enumerate(images or ()):
        views = [
            one if one is None else View(one, z=z, shape=(1, *size)) for one in (labels, contacts, image)
        ]
        part = portion(progress, z / labels.shape[0], (z + 1) / labels.shape[0])
        measurer.add(views[0], views[1], views[2], part, name=name)
    return table


def usable_size(voxel_size_nm: Sequence[float | None] | None, dimensions: int) -> tuple[float, ...] | None:
    """The sizes that `dimensions` need, or None if one is unknown."""
    sizes = tuple(
        float(size)
        for size in list(() if voxel_size_nm is None else voxel_size_nm)[-dimensions:]
        if size is not None
    )
    if not all(SMALLEST_VOXEL_NM <= size <= LARGEST_VOXEL_NM for size in sizes):
        raise InputError(f"A voxel size must be from {SMALLEST_VOXEL_NM:g} to {LARGEST_VOXEL_NM:,.0f} nm.")
    if sizes and max(sizes) > GREATEST_ANISOTROPY * min(sizes):
        raise InputError(
            f"One voxel size is over {GREATEST_ANISOTROPY:,} times another. Check that all are in nm."
        )
    return sizes if len(sizes) == dimensions else None


@dataclass(frozen=True)
class _Measurer:
    table: Measurements
    split: bool | None
    scratch: Path | None

    def add(
        self,
        labels: Any,
        contacts: Any,
        image: Any,
        progress: Progress,
        *,
        name: str = "",
        then: Meshing | None = None,
    ) -> None:
        with ExitStack() as stack:
            objects = stack.enter_context(self._gather(labels, self.split, portion(progress, 0, 0.1)))
            other = None
            if contacts is not None:
                other = stack.enter_context(self._gather(contacts, False, portion(progress, 0.1, 0.15)))
                parts = map(other.part, range(len(other.owners)))
                self.table.voxels["contacts"] += sum(part.voxel_count for part in parts)
            rows = list(self._shapes(objects, labels.shape, name, portion(progress, 0.15, 0.7)))
            if self.table.voxel_size_nm and rows:
                self._add_distances(rows, objects, other, stack, portion(progress, 0.7, 0.9))
            if image is not None:
                means = mean_intensities(objects, image, portion(progress, 0.9, 1))
                for row, inside, around in zip(rows, *means, strict=True):
                    row.update(mean_intensity=_known(inside), contrast=_known(around - inside))
            names = [column.name for column in self.table.columns]
            self.table.rows.extend({name: row.get(name) for name in names} for row in rows)
            self.table.voxels["all"] += math.prod(labels.shape)
            self.table.voxels["objects"] += sum(row["voxels"] for row in rows)
            if then:
                then(self.table, objects, other)

    def _gather(self, labels: Any, split: bool | None, progress: Progress) -> Any:
        return gather_objects(labels, split=split, scratch=self.scratch, progress=progress)

    def _shapes(
        self, objects: Objects, shape: tuple[int, ...], name: str, progress: Progress
    ) -> Iterator[Row]:
        size = self.table.voxel_size_nm
        for done, (label, runs) in enumerate(objects):
            progress(done / len(objects), f"Measuring object {done + 1:,} of {len(objects):,}")
            values, profiles = shape_of(runs, size) if size else ({}, [])
            self.table.profiles.append(profiles)
            yield {"image": name, "label": label, **place_of(runs, shape), **values}

    def _add_distances(
        self, rows: list[Row], objects: Objects, other: Objects | None, stack: ExitStack, progress: Progress
    ) -> None:
        size = self.table.voxel_size_nm or ()
        spacing = np.array([size[0], *size][-3:])

        def surfaces_of(some: Objects, start: float) -> Surfaces:
            spool = stack.enter_context(Spool(self.scratch))
            return Surfaces(some, spacing, spool, portion(progress, start, start + 0.15))

        own, foreign = surfaces_of(objects, 0), surfaces_of(other, 0.15) if other else None
        for index, row in enumerate(rows):
            progress(0.3 + 0.7 * index / len(rows), "Measuring distances")
            if nearest := own.gap_nm(index, own):
                row.update(nearest_neighbour_nm=nearest[0], nearest_neighbour_label=rows[nearest[1]]["label"])
            if other is not None:
                row |= self._contact(objects.runs(index), other, spacing)
                if not row["contact"]:
                    gap = own.gap_nm(index, foreign) if foreign else None
                    row.update(
                        contact_distance_nm=gap and gap[0], contact=contact_kind(gap[0] if gap else np.inf)
                    )

    def _contact(self, runs: Runs, other: Objects, spacing: np.ndarray) -> Row:
        meets, area = contact_of(runs, other, spacing, flat=self.table.dimensions == 2)
        return {
            "contact_area_nm2": area,
            "contact_length_nm": area,
            "contact_distance_nm": 0.0,
            "contact": "touching" if meets else None,
        }


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None

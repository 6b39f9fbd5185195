"""All the meshes of a measured volume, held to a number of triangles."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cristae.instances.measuring.measurer import Measurements
from cristae.instances.measuring.mesh_files import mesh_file
from cristae.instances.measuring.meshes import Mesh, mesh_of
from cristae.instances.measuring.objects import Objects
from cristae.instances.measuring.surface import boundary_size
from cristae.progress import Progress, silent

MOST_TRIANGLES = 20_000_000
PREVIEW_TRIANGLES, PREVIEW_OBJECTS = 300_000, 2000
CONTACTS_NAME = "contacts"
_TRIANGLES_IN_A_CELL = 3


def write_meshes(
    table: Measurements,
    objects: Objects,
    contacts: Objects | None,
    *,
    paths: Sequence[Path],
    most_triangles: int = MOST_TRIANGLES,
    preview: Path | None = None,
    progress: Progress = silent,
) -> None:
    """Write each object under its label. A `preview` is light: the largest objects, and the contacts."""
    size = table.voxel_size_nm or ()
    areas = np.array([row["surface_nm2"] for row in table.rows])
    shown = np.argsort(-areas)[:PREVIEW_OBJECTS]
    with ExitStack() as stack:
        files = [stack.enter_context(mesh_file(path)) for path in paths]
        view = stack.enter_context(mesh_file(preview)) if preview else None
        area, shown_area, is_shown = areas.sum(), areas[shown].sum(), np.isin(np.arange(len(areas)), shown)
        for index, (row, (_, runs)) in enumerate(zip(table.rows, objects, strict=True)):
            progress(index / len(objects), "Making meshes")
            mesh = mesh_of(runs, size)
            exported = _within(mesh, most_triangles, area, size)
            for file in files:
                file.add(str(row["label"]), exported)
            if view and is_shown[index]:
                view.add(str(row["label"]), _within(mesh, PREVIEW_TRIANGLES, shown_area, size))
        if view and contacts:
            parts = [contacts.part(index) for index in range(len(contacts.owners))]
            area = sum(boundary_size(part, size) for part in parts)
            for part in parts:
                progress(1, "Making meshes")
                view.add(CONTACTS_NAME, _within(mesh_of(part, size), PREVIEW_TRIANGLES, area, size))


def _within(mesh: Mesh, triangles: int, total_area: float, voxel_size_nm: Sequence[float]) -> Mesh:
    cell_nm = float(np.sqrt(_TRIANGLES_IN_A_CELL * total_area / triangles))
    return mesh.coarser(cell_nm) if cell_nm > min(voxel_size_nm) else mesh

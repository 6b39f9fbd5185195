"""Measurements of shapes of known size, and how their time grows.

accuracy  spheres and straight, curved, ring-shaped and branched tubes, along z, along x and obliquely
scaling   CPU time as objects, the volume and an object's bounding box grow
real      the UroCell mitochondria against the vesicles, with volume and surface checked against the meshes
"""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _report import DATA, Row, parser, print_table

from cristae.imaging import open_labels
from cristae.instances.measuring.measurer import measure
from cristae.instances.measuring.meshes import mesh_of
from cristae.instances.measuring.runs import Runs

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import phantoms

COARSE = (30, 8, 8)
RADII_NM = {COARSE: (70, 100, 200), (16, 16, 16): (70, 160)}
HEADINGS = ((1, 0, 0), (0, 0, 1), (1, 2, 3))
TOLERANCE = 0.05


def accuracy(quick: bool) -> Iterator[Row]:
    for spacing, radii in RADII_NM.items():
        cases = [one for radius in radii for way in HEADINGS for one in phantoms.assortment(radius, way)]
        errors = defaultdict(list)
        for seed, phantom in enumerate(cases[:3] if quick else cases):
            (row,) = measure(phantom.draw(spacing, seed), spacing).rows
            for name, expected in phantom.expected.items():
                errors[name].append(abs(row[name] / expected - 1))
        for name, found in errors.items():
            title = f"{name}, {' × '.join(map(str, spacing[::-1]))} nm, {len(found)} shapes"
            yield title, f"worst {max(found):.1%}, mean {np.mean(found):.1%}", "5%", max(found) <= TOLERANCE


def cpu_seconds(labels: np.ndarray) -> float:
    started = time.process_time()
    measure(labels, COARSE)
    return time.process_time() - started


def balls(count: int, shape: tuple[int, int, int]) -> np.ndarray:
    ball, labels = phantoms.sphere(90).draw(COARSE), np.zeros(shape, np.uint16)
    places = np.array(shape) // ball.shape
    for label, place in enumerate(np.random.default_rng(0).permutation(places.prod())[:count], start=1):
        low = np.array(np.unravel_index(place, places)) * ball.shape
        labels[tuple(map(slice, low, low + ball.shape))] = ball * label
    return labels


def scaling(quick: bool) -> Iterator[Row]:
    count, side = (4, 64) if quick else (30, 256)
    small, large = (40, side, side), (80, 2 * side, 2 * side)
    cpu_seconds(balls(2, small))
    base = cpu_seconds(balls(count, small))
    yield f"{count} balls in {np.prod(small) / 1e6:.1f} million voxels", f"{base:.2f} s", "", None
    for title, labels, most in (
        ("the same balls in 8 times the volume", balls(count, large), 2),
        ("8 times the balls in 8 times the volume", balls(8 * count, large), 12),
    ):
        ratio = cpu_seconds(labels) / base
        yield title, f"{ratio:.1f} times as long", f"under {most}", ratio < most
    masks = [phantoms.tube(70, 500 if quick else 5000, way).draw(COARSE) for way in ((0, 0, 1), (1, 1, 1))]
    straight, diagonal = map(cpu_seconds, masks)
    title = f"a tube turned diagonally, in {masks[1].size / masks[0].size:.0f} times the box"
    yield title, f"{diagonal:.2f} s against {straight:.2f} s", "", None


def real(quick: bool) -> Iterator[Row]:
    paths = [DATA / "em" / "urocell" / kind / "fib1-3-2-1.nii.gz" for kind in ("mitochondria", "vesicles")]
    if not paths[0].exists():
        yield "UroCell", "not run: set CRISTAE_DATA", "", None
        return
    labels, vesicles = (open_labels(path)[: 8 if quick else None] for path in paths)
    started = time.process_time()
    table = measure(labels, (16, 16, 16), contacts=vesicles)
    title = f"UroCell: {len(table.rows)} mitochondria, {table.voxels['objects']:,} voxels"
    yield title, f"{time.process_time() - started:.1f} s", "", None
    mesh = mesh_of(Runs.of_mask(labels), (16, 16, 16))
    a, b, c = mesh.vertices[mesh.triangles.T]
    crossed = np.cross(b - a, c - a)
    totals = {"volume_nm3": (a * crossed).sum() / 6, "surface_nm2": np.linalg.norm(crossed, axis=1).sum() / 2}
    for name, total in totals.items():
        error = total / sum(row[name] for row in table.rows) - 1
        yield (
            f"UroCell: {name} of the meshes against the table",
            f"{error:+.1%}",
            "5%",
            abs(error) <= TOLERANCE,
        )


def main() -> None:
    parts = {"accuracy": accuracy, "scaling": scaling, "real": real}
    options = parser(__doc__, list(parts)).parse_args()
    print_table(row for name in options.rows for row in parts[name](options.quick))


if __name__ == "__main__":
    main()

"""Simulated electron microscopy with known labels, for the demo, tests and screenshots."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image

_PIXELS_PER_SLICE = 2.0
_CELL_WIDTH = 210
_PIXELS_PER_MITOCHONDRION = 125**2
_PIXELS_PER_VESICLE_CLUSTER = 150**2


def synthetic_volume(shape: Sequence[int], *, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Draw cells, vesicles and mitochondria: a uint8 image and its int32 labels, both of `shape` (z, y, x).

    Mitochondria are 30 to 70 pixels across, with a double membrane and cristae, and a few of them touch.
    They shrink to fit images under 160 pixels. One slice is as thick as two pixels are wide.
    """
    from scipy import ndimage

    depth, height, width = shape
    random = np.random.default_rng(seed)
    size = (depth, height, width)
    image, walls = _cells(size, random)
    labels = np.zeros(size, np.int32)
    _add_mitochondria(image, labels, walls, random)
    _add_vesicles(image, labels, walls, random)
    for plane in image:
        plane[...] = ndimage.gaussian_filter(plane, 0.7) * random.normal(1, 0.012)
        plane += 8 * random.standard_normal(plane.shape, np.float32)
    return image.clip(0, 255).astype(np.uint8), labels


def _noise(shape: Sequence[int], grain: float, random: np.random.Generator) -> np.ndarray:
    """Smooth noise of about unit spread, with features `grain` pixels wide."""
    depth, height, width = shape
    knots = (int(depth * _PIXELS_PER_SLICE / grain) + 2, int(height / grain) + 3, int(width / grain) + 3)
    coarse = random.standard_normal(knots, np.float32)
    box = (1, 1, 1 + width / grain, 1 + height / grain)
    planes = np.stack(
        [
            np.asarray(Image.fromarray(knot).resize((width, height), Image.Resampling.BICUBIC, box))
            for knot in coarse
        ]
    )
    below, share = np.divmod(np.arange(depth) * _PIXELS_PER_SLICE / grain, 1)
    weight = share.astype(np.float32)[:, None, None]
    return planes[below.astype(int)] * (1 - weight) + planes[below.astype(int) + 1] * weight


def _line(distance: np.ndarray, thickness: float) -> np.ndarray:
    return np.exp(-np.square(np.minimum(np.abs(distance) / thickness, 6)))


def _cells(shape: tuple[int, int, int], random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Grainy cytoplasm within wavy Voronoi cells, and each voxel's distance from a cell membrane."""
    from scipy.spatial import KDTree

    depth, height, width = shape
    count = int((height + _CELL_WIDTH) * (width + _CELL_WIDTH) / _CELL_WIDTH**2) + 2
    centres = random.uniform(-_CELL_WIDTH / 2, np.add((height, width), _CELL_WIDTH / 2), (count, 2))
    sway, phase = random.normal(0, 22, (count, 2)), random.uniform(0, math.tau, (count, 1))
    tones = random.uniform(158, 196, count).astype(np.float32)
    grid = np.moveaxis(np.indices((height, width), np.float32), 0, -1)
    warp = np.stack(
        [13 * _noise(shape, 90, random) + 2 * _noise(shape, 24, random) for _ in range(2)], axis=-1
    )
    image, walls = np.empty(shape, np.float32), np.empty(shape, np.float32)
    for z in range(depth):
        moved = (centres + sway * np.sin(z / 25 + phase)).astype(np.float32)
        points = grid + warp[z]
        # Which two cells are nearest changes slowly, so ask for one pixel in nine.
        pair = KDTree(moved).query(points[::3, ::3], k=2)[1].repeat(3, 0).repeat(3, 1)[:height, :width]
        first, second = moved[pair[..., 0]], moved[pair[..., 1]]
        apart, offset = second - first, (first + second) / 2 - points
        side = (offset[..., 0] * apart[..., 0] + offset[..., 1] * apart[..., 1]) / np.hypot(*apart.T).T
        walls[z], image[z] = np.abs(side), tones[np.where(side > 0, pair[..., 0], pair[..., 1])]
    image += 6 * _noise(shape, 30, random) + 8 * _noise(shape, 5, random)
    image -= 38 * (_noise(shape, 3, random) - 1.2).clip(0, 1)
    reticulum = _line(np.abs(_noise(shape, 55, random)) - 0.07, 0.03) * (
        2 * _noise(shape, 70, random) - 1
    ).clip(0, 1)
    image -= 75 * reticulum
    image += (62 - image) * 0.9 * _line(walls - 1.9, 1.5)
    return image, walls


def _surroundings(
    shape: Sequence[int], centre: np.ndarray, reach: Sequence[float]
) -> tuple[tuple[slice, ...], list[np.ndarray]]:
    """The box within `reach` pixels of `centre`, and each of its voxels' offsets in pixels."""
    steps = (_PIXELS_PER_SLICE, 1, 1)
    box = tuple(
        slice(max(0, int(at - far / step)), min(length, int(at + far / step) + 2))
        for at, far, step, length in zip(centre, reach, steps, shape, strict=True)
    )
    return box, [
        ((axis - at) * step).astype(np.float32)
        for axis, at, step in zip(np.ogrid[box], centre, steps, strict=True)
    ]


def _add_mitochondria(
    image: np.ndarray, labels: np.ndarray, walls: np.ndarray, random: np.random.Generator
) -> None:
    depth, height, width = labels.shape
    scale = min(1, min(height, width) / 160)
    wanted = max(2, round(height * width / _PIXELS_PER_MITOCHONDRION * (0.7 + depth / 45)))
    count, neighbour = 0, None
    for _ in range(wanted * 60):
        if count == wanted:
            break
        radius = max(1.5, scale * random.uniform(15, 27))
        length, angle = (
            radius * random.uniform(1.05, 1.3 if random.random() < 0.6 else 2.1),
            random.uniform(0, math.tau),
        )
        centre = random.uniform(0, 1, 3) * np.subtract(labels.shape, 1)
        if neighbour is not None:
            beside, other_radius, angle = neighbour
            centre = beside + np.array([0, math.cos(angle), -math.sin(angle)]) * (radius + other_radius) * 0.9
        touching, neighbour = neighbour is not None, None
        voxel = tuple(np.rint(centre).astype(int))
        inside = all(0 <= at < length_ for at, length_ in zip(voxel, labels.shape, strict=True))
        if not inside or labels[voxel] or walls[voxel] < radius:
            continue
        if _draw_mitochondrion(
            image, labels, walls, (centre, radius, length, angle), count + 1, touching, random
        ):
            count += 1
            neighbour = (centre, radius, angle) if random.random() < 0.25 else None


def _draw_mitochondrion(
    image: np.ndarray,
    labels: np.ndarray,
    walls: np.ndarray,
    pose: tuple[np.ndarray, float, float, float],
    label: int,
    may_touch: bool,
    random: np.random.Generator,
) -> bool:
    """Draw a bent ellipsoid, unless it would cross a cell membrane or another mitochondrion."""
    from scipy import ndimage

    centre, radius, length, angle = pose
    half_depth = radius * random.uniform(1.3, 2.2)
    box, (z, y, x) = _surroundings(labels.shape, centre, (half_depth, 1.3 * length + 4, 1.3 * length + 4))
    along = x * math.cos(angle) + y * math.sin(angle) + z * random.uniform(-0.15, 0.15)
    across = y * math.cos(angle) - x * math.sin(angle) + random.uniform(-0.25, 0.25) * along**2 / length
    # The fourth power keeps the ends blunt, so few slices show only a sliver.
    level = np.sqrt((along / length) ** 2 + (across / radius) ** 2 + np.square((z / half_depth) ** 2))
    taken = labels[box] > 0
    body = level < 1
    overlap = np.count_nonzero(taken & (body if may_touch else level < 1.2))
    if overlap > (0.06 * body.sum() if may_touch else 0) or (walls[box][body] < 2).any() or not body.any():
        return False
    body = ((level + 0.035 * _noise(level.shape, 16, random) < 1) | (level < 0.5)) & ~taken
    inward = np.stack([ndimage.distance_transform_edt(plane) for plane in body])
    turn = random.normal(0, 0.45)
    folds = along * math.cos(turn) + across * math.sin(turn) + 0.2 * z + 2.2 * _noise(level.shape, 15, random)
    spacing = random.uniform(9, 13)
    from_fold = np.abs(folds % spacing - spacing / 2)
    cristae = (_noise(level.shape, 13, random) + 1).clip(0, 1) * (inward - 4).clip(0, 1)
    tone = random.uniform(98, 128) + 7 * _noise(level.shape, 3, random)
    tone += cristae * (48 * _line(from_fold, 0.9) - 58 * _line(from_fold - 1.9, 1.0))
    tone += 42 * _line(inward - 3, 0.8) - 72 * _line(inward - 1.2, 1.0) - 52 * _line(inward - 4.6, 0.9)
    image[box][body] = tone[body]
    labels[box][body] = label
    return True


def _add_vesicles(
    image: np.ndarray, labels: np.ndarray, walls: np.ndarray, random: np.random.Generator
) -> None:
    depth, height, width = labels.shape
    last = np.subtract(labels.shape, 1)
    for _ in range(round(height * width / _PIXELS_PER_VESICLE_CLUSTER * (0.6 + depth / 25))):
        middle = random.uniform(0, 1, 3) * last
        is_large = random.random() < 0.25
        for centre in middle + random.normal(0, (7, 19, 19), (1 if is_large else 34, 3)):
            if (centre < (-2, 0, 0)).any() or (centre > last + np.array([2, 0, 0])).any():
                continue
            radius = random.uniform(9, 17) if is_large else random.uniform(3.6, 5)
            box, (z, y, x) = _surroundings(labels.shape, centre, [radius + 2] * 3)
            if box[0].start >= box[0].stop or labels[box].any() or walls[box].min() < 2:
                continue
            outward = np.sqrt(z**2 + y**2 + x**2) - radius
            part = image[box]
            part += (200 - part) * 0.7 * (-outward).clip(0, 1)
            part += (75 - part) * 0.85 * _line(outward, 1.1)

"""Where a centre line stops: at the face of a flat end, and at the centre of a rounded one."""

import numpy as np

from cristae.instances.measuring.cells import Cells

# The last fifth of a radius holds this much of the tube's spread about its axis: all of it if the end
# is flat, and half if it is a hemisphere.
_FLAT_SPREAD, _ROUND_SPREAD = 0.85, 0.65


def find_tip(
    cells: Cells, members: np.ndarray, origin: np.ndarray, heading: np.ndarray
) -> tuple[float, float]:
    """How far from `origin` along `heading` the centre line stops, and how far the object does.

    Both come from the volume of the end, which coarse slices disturb far less than its last voxel.
    """
    offsets, sizes = cells.centres[members] - origin, cells.sizes[members]
    along = offsets @ heading
    spread = (offsets**2).sum(axis=1) - along**2
    farthest, blur = float(along.max()), 0.6 * cells.width_nm

    # The shoulder is as far behind the tip as the object is thick there.
    depths = np.linspace(cells.width_nm, max(cells.width_nm, 0.6 * np.ptp(along)), 24)
    nearness = np.exp(-0.5 * ((along - (farthest - depths)[:, np.newaxis]) / blur) ** 2)
    sections = nearness @ sizes / (blur * np.sqrt(2 * np.pi))
    is_behind = depths >= cells.radius(sections)
    shoulder = int(is_behind.argmax() if is_behind.any() else sections.argmax())
    section = max(sections[shoulder], 1e-9)
    radius = float(cells.radius(np.asarray(section)))
    start = farthest - depths[shoulder]
    beyond = np.clip((along - start) / cells.width_nm + 0.5, 0, 1) @ sizes
    level = min(start + beyond / section, farthest + cells.width_nm / 2)

    order = np.argsort(-along)
    last = order[: np.searchsorted(np.cumsum(sizes[order]), section * radius / 5) + 1]
    usual = np.average(spread, weights=nearness[shoulder] * sizes + 1e-12)
    narrowing = np.average(spread[last], weights=sizes[last]) / usual if usual > 1e-6 else 0.0
    roundness = float(np.clip((_FLAT_SPREAD - narrowing) / (_FLAT_SPREAD - _ROUND_SPREAD), 0, 1))
    filled = np.pi / 4 if cells.flat else 2 / 3
    return level - roundness * filled * radius, max(farthest, level + roundness * (1 - filled) * radius)

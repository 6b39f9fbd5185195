"""What the three heads should answer for a label image."""

import numpy as np

from cristae.instances import connected_instances


def panoptic_targets(labels: np.ndarray, sigma: float) -> np.ndarray:
    """Four planes: foreground, a Gaussian of height 1 on each centre of mass, and y and x offsets to it.

    Each connected piece is an object, since cropping and mirroring cut objects up and repeat them.
    """
    pieces = connected_instances(labels)
    planes = np.zeros((4, *labels.shape), np.float32)
    rows, columns = np.nonzero(pieces)
    owners = pieces[rows, columns] - 1
    sizes = np.bincount(owners)
    centre_rows, centre_columns = np.bincount(owners, rows) / sizes, np.bincount(owners, columns) / sizes
    planes[0, rows, columns] = 1
    planes[2, rows, columns] = centre_rows[owners] - rows
    planes[3, rows, columns] = centre_columns[owners] - columns
    for row, column in zip(centre_rows, centre_columns, strict=True):
        down, along_y = _bell(row, sigma, labels.shape[0])
        across, along_x = _bell(column, sigma, labels.shape[1])
        planes[1, down, across] = np.maximum(planes[1, down, across], np.outer(along_y, along_x))
    return planes


def _bell(centre: float, sigma: float, length: int) -> tuple[slice, np.ndarray]:
    start, stop = max(0, int(centre - 3 * sigma)), min(length, int(centre + 3 * sigma) + 2)
    return slice(start, stop), np.exp(-((np.arange(start, stop) - centre) ** 2) / (2 * sigma**2))

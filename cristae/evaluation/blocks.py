"""Walking through label volumes in blocks that fit in memory, and suit how each is stored."""

import math
from collections.abc import Iterator

import numpy as np

from cristae.imaging.volume import Box, Shape, Volume, tile_boxes
from cristae.progress import Progress

BLOCK_VOXELS = 2**21
# Whole slices beside deep chunks would make a very large block. Past this, chunks are decoded again instead.
_MOST_VOXELS = 2**24


def shared_block(*volumes: Volume) -> Shape:
    shape = volumes[0].shape
    block = np.minimum(np.max([volume.read_unit for volume in volumes], axis=0), shape).tolist()
    block[0] = max(1, min(block[0], _MOST_VOXELS // (block[1] * block[2])))
    for axis in (2, 1, 0):
        block[axis] = min(shape[axis], block[axis] * max(1, BLOCK_VOXELS // math.prod(block)))
    return block[0], block[1], block[2]


def walk(*volumes: Volume, progress: Progress, doing: str) -> Iterator[Box]:
    boxes = list(tile_boxes(volumes[0].shape, shared_block(*volumes)))
    for done, box in enumerate(boxes):
        progress(done / len(boxes), doing)
        yield box

"""Growing objects from seeds, by moving the mask network's field of view for as long as they go on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import torch
from scipy import ndimage

from cristae.training.networks import Network
from cristae.training.networks.base import HEAD_STRIDE, normalise
from cristae.training.networks.mask_network import MIDDLE, SIDE, STEP, Scene, Views, first_views

_MOVE_LOGIT = math.log(0.9 / 0.1)
_FARTHEST = 12 * STEP
_OBJECTS_AT_ONCE = 64
_BOX_MAPS = 5
_OUTSIDE = -4.0
# For each of the eight directions, the stretch of the square at distance `STEP` that lies that way.
_RING = [(y, x) for y, x in product(range(-STEP, STEP + 1), repeat=2) if max(abs(y), abs(x)) == STEP]
_DIRECTIONS = {
    way: np.array([place for place in _RING if tuple(round(part / STEP) for part in place) == way])
    for way in product((-1, 0, 1), repeat=2)
    if any(way)
}


@dataclass
class Growth:
    """One object's logits on the grid of its first field of view, with 0 where no view has been."""

    centre: np.ndarray
    spacing: np.ndarray
    logits: np.ndarray = field(default_factory=lambda: np.zeros((SIDE + 2 * _FARTHEST,) * 2, np.float32))
    waiting: list[np.ndarray] = field(default_factory=lambda: [np.zeros(2, int)])
    visited: set[tuple[int, ...]] = field(default_factory=lambda: {(0, 0)})

    def view(self, place: np.ndarray) -> np.ndarray:
        top, left = place + _FARTHEST
        return self.logits[top : top + SIDE, left : left + SIDE]

    def record(self, place: np.ndarray, found: np.ndarray, image_shape: Sequence[int]) -> None:
        """Keep what the view at `place` found, and queue a step towards each side that the object crosses."""
        for axis, plane in enumerate((found, found.T)):
            along = self.centre[axis] + (place[axis] + np.arange(SIDE) - MIDDLE) * self.spacing[axis]
            plane[(along < -self.spacing[axis]) | (along > image_shape[axis] + self.spacing[axis])] = _OUTSIDE
        self.view(place)[...] = found
        crosses = [{0: False, -1: plane[0].max() > 0, 1: plane[-1].max() > 0} for plane in (found, found.T)]
        for (down, right), stretch in _DIRECTIONS.items():
            sureness = found[tuple((stretch + MIDDLE).T)]
            target = place + stretch[sureness.argmax()]
            cell = tuple(np.round(target / STEP).astype(int).tolist())
            is_new = cell not in self.visited and np.abs(target).max() <= _FARTHEST
            if is_new and (crosses[0][down] or crosses[1][right]) and sureness.max() >= _MOVE_LOGIT:
                self.visited.add(cell)
                self.waiting.append(target)

    def drawn(self, shape: Sequence[int], zoom: np.ndarray) -> tuple[tuple[slice, ...], np.ndarray]:
        """A box of an image that is `zoom` times as fine as the network's, and the logits in it."""
        seen = ndimage.find_objects((self.logits != 0).view(np.uint8))[0]
        box, points = [], []
        for side, length, centre, spacing in zip(
            seen, shape, self.centre * zoom, self.spacing * zoom, strict=True
        ):
            start, stop = centre + (np.array([side.start, side.stop]) - 0.5 - _FARTHEST - MIDDLE) * spacing
            box.append(slice(max(0, math.floor(start)), min(length, math.ceil(stop))))
            points.append((np.arange(box[-1].start, box[-1].stop) + 0.5 - start) / spacing - 0.5)
        logits = np.where(self.logits[seen] == 0, _OUTSIDE, self.logits[seen])
        grid = np.meshgrid(*points, indexing="ij")
        return tuple(box), ndimage.map_coordinates(logits, grid, order=1, mode="nearest")


def grow(
    grey: np.ndarray, logits: np.ndarray, maps: np.ndarray, networks: Sequence[Network], seeds: np.ndarray
) -> Iterator[Growth]:
    """The object at each (y, x) of `seeds`, given what `recursive-mask` networks answered for `grey`."""
    device = next(networks[0].buffers()).device
    images = normalise(torch.tensor(grey, device=device)[None])
    foreground = torch.tensor(logits.max(0), device=device)[None, None]
    features = torch.tensor(maps[_BOX_MAPS:], device=device)[None].chunk(len(networks), 1)
    # The maps cover whole cells, so they can reach a little beyond the image; `Views.cut` allows for that.
    scenes = [Scene(images, foreground, own) for own in features]
    for start in range(0, len(seeds), _OBJECTS_AT_ONCE):
        growths = _start(seeds[start : start + _OBJECTS_AT_ONCE], maps[1:_BOX_MAPS])
        while growing := [growth for growth in growths if growth.waiting]:
            _step(growing, scenes, networks)
        yield from growths


def _start(seeds: np.ndarray, boxes: np.ndarray) -> list[Growth]:
    cells = seeds.T / HEAD_STRIDE - 0.5
    distances = np.stack([ndimage.map_coordinates(side, cells, order=1, mode="nearest") for side in boxes], 1)
    views, marks = first_views(torch.tensor(seeds).float()[None], torch.tensor(distances)[None])
    growths = [Growth(*parts) for parts in zip(*(part[0].numpy() for part in views), strict=True)]
    for growth, mark in zip(growths, marks.numpy(), strict=True):
        growth.view(growth.waiting[0])[...] = mark[0]
    return growths


@torch.inference_mode()
def _step(growths: list[Growth], scenes: list[Scene], networks: Sequence[Network]) -> None:
    def tensor(arrays: list[np.ndarray]) -> torch.Tensor:
        return torch.tensor(np.stack(arrays), dtype=torch.float32, device=scenes[0].images.device)[None]

    places = [growth.waiting.pop(0) for growth in growths]
    views = Views(tensor([g.centre for g in growths]), tensor([g.spacing for g in growths]))
    known = tensor([g.view(place) for g, place in zip(growths, places, strict=True)]).transpose(0, 1)
    answers = [
        network.get_submodule("mask")(scene, views.moved(tensor(places)), known)
        for network, scene in zip(networks, scenes, strict=True)
    ]
    for growth, place, found in zip(growths, places, torch.stack(answers).mean(0).cpu().numpy(), strict=True):
        growth.record(place, found[0], scenes[0].images.shape[2:])

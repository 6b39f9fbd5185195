"""The outline of the one object under a click."""

import math

import numpy as np

from cristae.errors import InputError
from cristae.imaging import Volume, Window
from cristae.imaging.volume import as_volume
from cristae.instances import connected_instances
from cristae.training.inference.growing import grow
from cristae.training.inference.model import Model
from cristae.training.inference.plan import make_plan
from cristae.training.inference.planes import slice_answers

# In pixels of the network's input. Looking no farther keeps a click on a large image as quick as any.
_REACH = 144
# A click says that an object is there, which the network only half believes, so its edge is drawn wider.
_CLICK_EVIDENCE = 1.0


def outline_at(
    image: Volume | np.ndarray, model: Model, *, y: float, x: float, window: Window | None = None
) -> np.ndarray:
    """A mask of the object at a point of one image, where pixel 0 spans 0 to 1. Empty if none is there."""
    volume = as_volume(image)
    if not model.preset.outlines_clicks:
        raise InputError(f"A {model.card.preset} model cannot outline a click. Train a recursive-mask one.")
    depth, height, width = volume.shape
    if depth != 1:
        raise InputError(f"{volume.name} has {depth} slices; a click is on one image.")
    if not (0 <= y < height and 0 <= x < width):
        raise InputError(f"The point x = {x:g}, y = {y:g} lies outside the image of {width} × {height}.")
    plan = make_plan(volume, model.card, "2d", None, window)
    rows, columns = (
        slice(max(0, math.floor(place - _REACH * scale)), math.ceil(place + _REACH * scale))
        for place, scale in zip((y, x), plan.scales[1:], strict=True)
    )
    near = volume[0, rows, columns]
    (answer,) = slice_answers([near], plan.scales[1:], model, plan)
    point, zoom = np.array([y - rows.start, x - columns.start]), np.divide(near.shape, answer.grey.shape)
    (growth,) = grow(answer.grey, answer.logits, answer.maps, answer.networks, (point / zoom)[None])
    box, logits = growth.drawn(near.shape, zoom)
    mask = np.zeros((height, width), bool)
    inside = logits + _CLICK_EVIDENCE > plan.min_logit
    mask[rows, columns][box] = _piece_at(inside, point - [side.start for side in box], zoom)
    return mask


def _piece_at(mask: np.ndarray, point: np.ndarray, zoom: np.ndarray) -> np.ndarray:
    """The piece of `mask` under `point`, or one that it only just misses."""
    pixels = np.argwhere(mask)
    distances = np.hypot(*((pixels + 0.5 - point) / zoom).T)
    if not len(pixels) or distances.min() > 3:
        return np.zeros_like(mask)
    pieces = connected_instances(mask)
    return pieces == pieces[tuple(pixels[distances.argmin()])]

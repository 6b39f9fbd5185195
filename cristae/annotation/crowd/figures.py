"""Outlines over an image, as `crowd/_figure.html` draws them. Coordinates are the patch's own pixels."""

import base64
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.measure import approximate_polygon, find_contours

from cristae.consensus import Answer
from cristae.imaging import encode_jpeg, encode_png, render_for_volunteers
from cristae.instances.by_class import class_of
from cristae.instances.classes import DEFAULT_CLASSES, Classes

_LONGEST_SIDE = 768
_VOTE_COLOUR = (230, 159, 0)


@dataclass(frozen=True)
class Mark:
    """An SVG path. `style` is a class in `crowd/figures.css`; `text` is written at `x`, `y`."""

    path: str
    style: str
    text: str = ""
    x: int = 0
    y: int = 0


@dataclass(frozen=True)
class Picture:
    """An image that travels inside the page, so that it needs no access rule of its own."""

    name: str
    url: str
    height: int
    width: int

    @property
    def text_size(self) -> int:
        return max(round(self.width / 26), 1)


def picture_of(image: np.ndarray, name: str) -> Picture:
    small = Image.fromarray(render_for_volunteers(image))
    small.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return Picture(name, _data_url("jpeg", encode_jpeg(np.asarray(small), quality=88)), *image.shape)


def votes_overlay(votes: np.ndarray, voters: int) -> str:
    """The address of an image that is the more opaque the more people outlined a pixel."""
    overlay = np.empty((*votes.shape, 4), np.uint8)
    overlay[..., :3] = _VOTE_COLOUR
    overlay[..., 3] = np.where(votes > 0, 30 + 200 * votes / max(voters, 1), 0)
    return _data_url("png", encode_png(overlay))


def outline_marks(
    answer: Answer, shape: tuple[int, int], style: str, classes: Classes = DEFAULT_CLASSES
) -> list[Mark]:
    scale = np.divide(shape, answer.shown_shape or shape)[::-1]
    return [
        Mark(_path([outline * scale]), class_style(style, index, classes))
        for index in range(len(classes))
        for outline in answer.of_class(index).outlines
    ]


def object_mark(labels: np.ndarray, ids: Collection[int], style: str, text: str = "") -> Mark:
    """The edges of some objects of a mask, holes included, with `text` in the thickest part."""
    chosen = np.isin(labels, list(ids))
    if not chosen.any():
        return Mark("", style)
    window = ndimage.find_objects(chosen.view(np.uint8))[0]
    crop, corner = np.pad(labels[window], 1), np.array([side.start for side in window]) - 0.5
    contours = [contour for label in ids for contour in find_contours(crop == label, 0.5)]
    depth = ndimage.distance_transform_edt(np.pad(chosen[window], 1))
    middle = np.unravel_index(depth.argmax(), depth.shape) + corner
    margin = labels.shape[1] / 14
    y, x = np.clip(middle, margin / 2 * np.array([1, 2]), np.subtract(labels.shape, [margin / 2, margin]))
    path = _path((approximate_polygon(contour, 0.6) + corner)[:, ::-1] for contour in contours)
    return Mark(path, style, text, round(x), round(y))


def object_marks(labels: np.ndarray, style: str, classes: Classes = DEFAULT_CLASSES) -> list[Mark]:
    return [
        object_mark(labels, [label], class_style(style, class_of(label, classes), classes))
        for label in np.unique(labels[labels > 0])
    ]


def class_style(style: str, index: int, classes: Classes) -> str:
    """With several classes, a mark takes its class's colour."""
    return f"{style} class-{index}" if len(classes) > 1 else style


def _path(polygons: Iterable[np.ndarray]) -> str:
    return "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist()) + "Z" for points in polygons
    )


def _data_url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"

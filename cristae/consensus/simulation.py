"""Simulated annotators, for the demo and for trying consensus on crowds with known habits."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit
from skimage.draw import ellipse
from skimage.measure import find_contours

_TYPICAL_AREA_SHARE = 0.005
_DECOYS_PER_IMAGE = 0.8


@dataclass(frozen=True)
class Habits:
    """How one simulated person works. Lengths are in pixels of the image as shown."""

    sensitivity: float = 0.85
    """The chance of seeing an ordinary object. Small and faint ones are missed more."""
    stray_marks: float = 0.15
    """Invented objects in an image, on average."""
    decoy_rate: float = 0.12
    """The chance of outlining a look-alike, which is the same for everyone who sees the image."""
    merge_rate: float = 0.2
    split_rate: float = 0.04
    edge_bias: float = 0.0
    edge_jitter: float = 1.5
    vertex_spacing: float = 10.0


def simulate_habits(count: int, rng: np.random.Generator, kind: str = "students") -> list[Habits]:
    """A varied crowd: `students` miss much, invent little; `public` is eager, with scribblers and idlers."""
    sensitivity, strays, decoys, jitter, unserious = {
        "students": (0.8, 0.15, 0.1, 1.5, 0.0),
        "public": (0.87, 0.6, 0.25, 2.0, 0.12),
    }[kind]
    crowd = []
    for care in rng.normal(size=count):
        habits = Habits(
            sensitivity=float(expit(logit(sensitivity) + 0.7 * care + rng.normal(0, 0.5))),
            stray_marks=strays * rng.lognormal(-0.4 * care, 0.5),
            decoy_rate=float(expit(logit(decoys) - 0.5 * care + rng.normal(0, 0.5))),
            merge_rate=float(expit(-1.4 - 0.5 * care + rng.normal(0, 0.6))),
            split_rate=float(expit(-3.2 - 0.4 * care + rng.normal(0, 0.6))),
            edge_bias=rng.normal(0.3, 1.0),
            edge_jitter=jitter * rng.lognormal(-0.25 * care, 0.2),
            vertex_spacing=rng.uniform(6, 14),
        )
        scribbler = replace(habits, sensitivity=0.05, stray_marks=5.0, edge_jitter=2 * habits.edge_jitter)
        idler = replace(habits, sensitivity=0.01, stray_marks=0.0, decoy_rate=0.0)
        luck = rng.random()
        crowd.append(habits if luck >= unserious else scribbler if luck < unserious * 2 / 3 else idler)
    return crowd


def simulate_answer(
    labels: np.ndarray, habits: Habits, rng: np.random.Generator, shown_shape: tuple[int, int] | None = None
) -> tuple[np.ndarray, ...]:
    """The outlines that someone with these habits would draw round `labels`, shown at `shown_shape`."""
    # What is faint, and what merely looks like an object, belongs to the image, whoever looks at it.
    image_rng = np.random.default_rng(zlib.crc32(np.ascontiguousarray(labels, np.int32).data))
    boxes = {label: box for label, box in enumerate(ndimage.find_objects(labels), start=1) if box}
    areas = np.bincount(labels.ravel())[list(boxes)]
    typical_area = float(np.median(areas)) if boxes else _TYPICAL_AREA_SHARE * labels.size
    ease = 0.8 * np.log(areas / typical_area).clip(-2, 1) + image_rng.normal(0, 1.1, len(boxes))
    seen = rng.random(len(boxes)) < expit(logit(habits.sensitivity) + ease)

    shapes = list(
        _objects(labels, {label: boxes[label] for label in np.array(list(boxes))[seen]}, habits, rng)
    )
    for _ in range(image_rng.poisson(_DECOYS_PER_IMAGE)):
        decoy, allure = _blob(labels, typical_area, image_rng), image_rng.normal(0, 0.6)
        if rng.random() < expit(logit(habits.decoy_rate) + allure):
            shapes.append(decoy)
    shapes += [_blob(labels, typical_area, rng) for _ in range(rng.poisson(habits.stray_marks))]

    scale = np.divide(shown_shape or labels.shape, labels.shape)
    return tuple(_trace(mask, corner, scale, habits, rng) for mask, corner in shapes if mask.sum() >= 4)


def _objects(
    labels: np.ndarray, boxes: dict[int, tuple[slice, ...]], habits: Habits, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Masks and their corners: the objects seen, some joined to a neighbour and some cut in two."""
    reach = max(2, min(labels.shape) // 120)
    waiting = dict(boxes)
    while waiting:
        label, box = waiting.popitem()
        window = tuple(slice(max(side.start - reach, 0), side.stop + reach) for side in box)
        mask, corner = labels[window] == label, np.array([side.start for side in window])
        near = np.unique(labels[window][ndimage.binary_dilation(mask, iterations=reach)])
        neighbours = [other for other in near.tolist() if other in waiting]
        if neighbours and rng.random() < habits.merge_rate:
            del waiting[neighbours[0]]
            both = np.pad((labels == label) | (labels == neighbours[0]), reach)
            yield ndimage.binary_closing(ndimage.binary_dilation(both), iterations=reach), np.full(2, -reach)
        elif rng.random() < habits.split_rate:
            along = np.indices(mask.shape)[np.argmax(mask.shape)]
            cut = np.quantile(along[mask], rng.uniform(0.35, 0.65))
            yield mask & (along < cut), corner
            yield mask & (along >= cut), corner
        else:
            yield mask, corner


def _blob(labels: np.ndarray, area: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """An ellipse of about this area, on the background if a few tries find room."""
    radius, stretch = np.sqrt(area * rng.lognormal(-0.1, 0.4) / np.pi), rng.uniform(1, 1.45)
    half = int(radius * stretch) + 2
    mask = np.zeros((2 * half + 1, 2 * half + 1), bool)
    mask[ellipse(half, half, radius * stretch, radius / stretch, rotation=rng.uniform(0, np.pi))] = True
    for y, x in rng.integers(0, labels.shape, (5, 2)):
        if not labels[max(y - half, 0) : y + half, max(x - half, 0) : x + half].any():
            break
    return mask, np.array([y - half, x - half])


def _trace(
    mask: np.ndarray, corner: np.ndarray, scale: np.ndarray, habits: Habits, rng: np.random.Generator
) -> np.ndarray:
    contour = max(find_contours(np.pad(mask, 1), 0.5, positive_orientation="high"), key=len)
    contour = (contour + corner - 0.5) * scale
    travelled = np.concatenate([[0], np.hypot(*np.diff(contour, axis=0).T).cumsum()])
    count = max(6, round(travelled[-1] / habits.vertex_spacing))
    stops = (np.arange(count) + rng.random()) * travelled[-1] / count
    y, x = (np.interp(stops, travelled, contour[:, axis]) for axis in (0, 1))
    outward = np.column_stack([np.roll(y, 1) - np.roll(y, -1), np.roll(x, -1) - np.roll(x, 1)])
    outward /= np.maximum(np.hypot(*outward.T), 1e-9)[:, None]
    wobble = ndimage.gaussian_filter1d(rng.normal(0, 1.5 * habits.edge_jitter, count), 0.7, mode="wrap")
    shift = rng.normal(0, habits.edge_jitter / 3, 2)
    points = np.column_stack([x, y]) + outward * (habits.edge_bias + wobble)[:, None] + shift
    return points.round(1).astype(np.float32)

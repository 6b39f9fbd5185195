"""Labelling an array that fits in memory: slice by slice, as a stack, or along all three axes."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from PIL import Image

from cristae.consensus import merge_volumes
from cristae.instances import stitch
from cristae.progress import Progress, portion
from cristae.training.inference.grouping import enlarged_logits, group_pixels
from cristae.training.inference.model import Fields, Model
from cristae.training.inference.plan import Plan

_BATCH_PIXELS = 2**18
_PLANE_NAMES = ("xy", "xz", "yz")


def label_array(image: np.ndarray, model: Model, plan: Plan, progress: Progress) -> np.ndarray:
    """Int32 labels of a (z, y, x) array, before small objects are dropped."""
    if plan.mode == "2d":
        labels, count = np.empty(image.shape, np.int32), 0
        for target, found in zip(labels, _label_slices(image, 0, model, plan, progress), strict=True):
            target[...] = np.where(found, found + count, 0) if count else found
            count += int(found.max())
        return labels
    if plan.mode == "stack":
        return stitch(_label_slices(image, 0, model, plan, progress))
    stacks = [
        stitch(_label_slices(image, axis, model, plan, portion(progress, axis / 3, (axis + 1) / 3)))
        for axis in range(3)
    ]
    return merge_volumes(
        [np.moveaxis(stack, 0, axis) for axis, stack in enumerate(stacks)], min_votes=plan.min_votes
    )


def slice_fields(
    slices: Iterable[np.ndarray], scales: Sequence[float], model: Model, plan: Plan
) -> Iterator[Fields]:
    """The network's answer for each of some slices of one shape. Small slices go through it together."""
    prepared = (_rescaled(plan.window.apply(plane), scales) for plane in slices)
    for first in prepared:
        batch = np.stack([first, *islice(prepared, max(0, _BATCH_PIXELS // first.size - 1))])
        yield from model.fields(batch, plan.min_logit)


def _label_slices(
    image: np.ndarray, axis: int, model: Model, plan: Plan, progress: Progress
) -> Iterator[np.ndarray]:
    slices = np.moveaxis(image, axis, 0)
    scales = [scale for other, scale in enumerate(plan.scales) if other != axis]
    answers = _smoothed(slice_fields(slices, scales, model, plan), plan.median_slices[axis])
    for index in range(len(slices)):
        progress(index / len(slices), f"Segmenting {_PLANE_NAMES[axis]} slice {index + 1} of {len(slices)}")
        fields = next(answers)
        yield group_pixels(fields, enlarged_logits(fields, slices.shape[1:]) > plan.min_logit)


def _rescaled(grey: np.ndarray, scales: Sequence[float]) -> np.ndarray:
    height, width = (max(1, round(side / scale)) for side, scale in zip(grey.shape, scales, strict=True))
    if (height, width) == grey.shape:
        return grey
    picture = Image.fromarray(np.ascontiguousarray(grey))
    return np.asarray(picture.resize((width, height), Image.Resampling.BILINEAR))


def _smoothed(answers: Iterator[Fields], length: int) -> Iterator[Fields]:
    """Each slice with the median logits of the `length` around it. The first and last slices repeat."""
    reach = length // 2
    queue: deque[Fields] = deque(maxlen=length)

    def padded() -> Iterator[Fields]:
        for index, fields in enumerate(answers):
            yield from [fields] * (1 if index else reach + 1)
        yield from [fields] * reach

    for fields in padded():
        queue.append(fields)
        if len(queue) == length:
            yield queue[reach]._replace(logits=_median_of([entry.logits for entry in queue]))


def _median_of(planes: list[np.ndarray]) -> np.ndarray:
    """Bubble sort on whole planes as far as the middle: for so few, far quicker than `np.median`."""
    for end in range(len(planes) - 1, len(planes) // 2 - 1, -1):
        for i in range(end):
            planes[i], planes[i + 1] = (
                np.minimum(planes[i], planes[i + 1]),
                np.maximum(planes[i], planes[i + 1]),
            )
    return planes[len(planes) // 2]

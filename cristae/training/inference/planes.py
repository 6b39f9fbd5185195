"""Labelling an array that fits in memory: slice by slice, as a stack, or along all three axes."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from PIL import Image

from cristae.consensus import merge_volumes
from cristae.instances.classes import class_labels, combine_classes, split_classes
from cristae.progress import Progress, portion
from cristae.training.codings import Answer
from cristae.training.equalising import equalised
from cristae.training.inference.grouping import Fields
from cristae.training.inference.model import Model
from cristae.training.inference.numbering import put_class
from cristae.training.inference.plan import Plan

_BATCH_PIXELS = 2**18
_BLOCK_SLICES = 12
_PLANE_NAMES = ("xy", "xz", "yz")


def label_array(image: np.ndarray, model: Model, plan: Plan, progress: Progress) -> np.ndarray:
    """Int32 labels of a (z, y, x) array, before small objects are dropped."""
    if plan.mode == "2d":
        return _label_apart(image, model, plan, progress)
    if plan.mode == "stack":
        return _label_stack(image, 0, model, plan, progress)
    stacks = [
        _label_stack(image, axis, model, plan, portion(progress, axis / 3, (axis + 1) / 3))
        for axis in range(3)
    ]
    labels = np.zeros(image.shape, np.int32)
    # Where one vote is enough, classes can overlap. The earlier is written last, and wins.
    for index, label_class in reversed(list(enumerate(plan.classes))):
        votes = [class_labels(stack, index, plan.classes) for stack in stacks]
        if label_class.is_area:
            merged = np.add(votes[0], votes[1] + votes[2]) >= plan.min_votes
        else:
            merged = merge_volumes(votes, min_votes=plan.min_votes)
        put_class(labels, merged, index, plan.classes)
    return labels


def slice_answers(
    slices: Iterable[np.ndarray], scales: Sequence[float], model: Model, plan: Plan
) -> Iterator[Answer]:
    """The network's answer for each of some slices of one shape. Small slices go through it together."""
    greys = (plan.window.apply(plane) for plane in slices)
    prepared = (
        _rescaled(equalised(grey, scales) if model.preset.equalises else grey, scales) for grey in greys
    )
    if model.preset.is_3d and plan.mode != "2d":
        yield from _block_answers(prepared, model, plan)
        return
    for first in prepared:
        batch = np.stack([first, *islice(prepared, max(0, _BATCH_PIXELS // first.size - 1))])
        yield from model.answers(batch, plan.min_logit)


def slice_fields(
    slices: Iterable[np.ndarray], scales: Sequence[float], model: Model, plan: Plan
) -> Iterator[Fields]:
    return (answer.fields() for answer in slice_answers(slices, scales, model, plan))


def _block_answers(slices: Iterator[np.ndarray], model: Model, plan: Plan) -> Iterator[Answer]:
    """Run on overlapping runs of slices, and keep the middle of each."""
    reach, length = model.preset.context_slices, max(model.preset.depth, _BLOCK_SLICES)
    block, start = list(islice(slices, length)), 0
    while block:
        following = list(islice(slices, length - 2 * reach))
        answers = model.answers(np.stack(block), plan.min_logit, consecutive=True)
        yield from answers[start : -reach if following else None]
        block, start = following and block[-2 * reach :] + following, reach


def _label_apart(image: np.ndarray, model: Model, plan: Plan, progress: Progress) -> np.ndarray:
    labels, counts = np.empty(image.shape, np.int32), [0] * len(plan.classes)
    for target, answer in zip(labels, _answers_along(image, 0, model, plan, progress), strict=True):
        layers = split_classes(model.coding.decode(answer, target.shape, plan.min_logit), plan.classes)
        for index, layer in enumerate(layers):
            layers[index] = np.where(layer, layer + counts[index], 0) if counts[index] else layer
            counts[index] += int(layer.max())
        target[...] = combine_classes(layers, plan.classes)
    return labels


def _label_stack(image: np.ndarray, axis: int, model: Model, plan: Plan, progress: Progress) -> np.ndarray:
    answers = _answers_along(image, axis, model, plan, progress)
    shape = np.moveaxis(image, axis, 0).shape[1:]
    return np.moveaxis(model.coding.decode_stack(answers, shape, plan.min_logit), 0, axis)


def _answers_along(
    image: np.ndarray, axis: int, model: Model, plan: Plan, progress: Progress
) -> Iterator[Answer]:
    slices = np.moveaxis(image, axis, 0)
    scales = [scale for other, scale in enumerate(plan.scales) if other != axis]
    answers = _smoothed(slice_answers(slices, scales, model, plan), plan.median_slices[axis])
    for index in range(len(slices)):
        progress(index / len(slices), f"Segmenting {_PLANE_NAMES[axis]} slice {index + 1} of {len(slices)}")
        yield next(answers)


def _rescaled(grey: np.ndarray, scales: Sequence[float]) -> np.ndarray:
    height, width = (max(1, round(side / scale)) for side, scale in zip(grey.shape, scales, strict=True))
    if (height, width) == grey.shape:
        return grey
    picture = Image.fromarray(np.ascontiguousarray(grey))
    return np.asarray(picture.resize((width, height), Image.Resampling.BILINEAR))


def _smoothed(answers: Iterator[Answer], length: int) -> Iterator[Answer]:
    """Each slice with the median logits of the `length` around it. The first and last slices repeat."""
    reach = length // 2
    queue: deque[Answer] = deque(maxlen=length)

    def padded() -> Iterator[Answer]:
        for index, answer in enumerate(answers):
            yield from [answer] * (1 if index else reach + 1)
        yield from [answer] * reach

    for answer in padded():
        queue.append(answer)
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

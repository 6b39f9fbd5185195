"""Simulated predictions: true labels spoilt in the ways that models spoil them."""

import numpy as np
from scipy import ndimage


def perturbed(truth, seed):
    """Shifted, with objects dropped, merged, cut in two, trimmed and invented, and all renumbered."""
    random = np.random.default_rng(seed)
    labels = np.roll(truth, random.integers(-1, 2, truth.ndim), range(truth.ndim)).astype(np.int32)
    boxes = [(label, box) for label, box in enumerate(ndimage.find_objects(labels), 1) if box]
    spare = int(labels.max()) + 1
    for label, box in boxes:
        crop = labels[box]
        voxels = np.flatnonzero(crop == label)
        part = voxels[: int(len(voxels) * random.uniform(0.1, 0.7))]
        fault = random.integers(8)
        if fault < 4:
            other = boxes[random.integers(len(boxes))][0]
            crop.flat[(voxels, voxels, part, part)[fault]] = (0, other, spare + label, 0)[fault]
    for number in range(5):
        corner = random.integers(0, labels.shape)
        labels[tuple(slice(start, start + random.integers(2, 12)) for start in corner)] = 2 * spare + number
    return np.append(0, 1 + 3 * random.permutation(int(labels.max()))).astype(np.int32)[labels]


def trimmed_to(truth, min_iou):
    """A truth and a prediction whose objects reach exactly `min_iou`, or miss it by one voxel."""
    truth, predicted = truth.astype(np.int32), np.zeros(truth.shape, np.int32)
    for label, box in enumerate(ndimage.find_objects(truth), 1):
        if box:
            voxels = np.flatnonzero(truth[box] == label)
            size = len(voxels) // 4 * 4
            truth[box].flat[voxels[size:]] = 0
            predicted[box].flat[voxels[: max(int(size * min_iou) - label % 2, 0)]] = label
    return truth, predicted

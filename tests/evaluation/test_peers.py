"""Our counts beside stardist's, and our AP beside COCO's."""

import numpy as np
import pytest

from cristae.evaluation import compare, report
from cristae.imaging import open_labels
from cristae.instances import evaluate, match, overlap_table
from tests.support.perturbing import perturbed, trimmed_to

NAMES = [
    "mitochondria/fib1-0-0-0",
    "mitochondria/fib1-1-0-3",
    "mitochondria/fib1-3-2-1",
    "vesicles/fib1-3-2-1",
]


@pytest.fixture(scope="module")
def stardist():
    from stardist import matching

    return matching


@pytest.fixture(scope="module", params=NAMES)
def truth(request, shared_data):
    """Thinned, to be quick; benchmarks/evaluation.py compares at full size."""
    return open_labels(shared_data / f"em/urocell/{request.param}.nii.gz")[:][::4, ::2, ::2].copy()


def test_counts_agree_with_stardist(stardist, truth):
    for seed in range(4):
        predicted = perturbed(truth, seed)
        table = overlap_table(truth, predicted)
        for theirs in stardist.matching(truth, predicted, thresh=(0.1, 0.3, 0.5, 0.75, 0.9)):
            ours = match(table, theirs.thresh)
            assert (ours.tp, ours.fp, ours.fn) == (theirs.tp, theirs.fp, theirs.fn)
            assert theirs.thresh < 0.5 or ours.panoptic_quality == pytest.approx(theirs.panoptic_quality)


@pytest.mark.parametrize("min_iou", [0.5, 0.75])
def test_an_iou_exactly_on_the_threshold_matches_as_in_stardist(stardist, truth, min_iou):
    truth, predicted = trimmed_to(truth, min_iou)
    table = overlap_table(truth, predicted)
    ours, theirs = match(table, min_iou), stardist.matching(truth, predicted, thresh=min_iou)
    assert (ours.tp, ours.fp, ours.fn) == (theirs.tp, theirs.fp, theirs.fn)
    assert 0 < ours.tp == np.count_nonzero(table.ious == min_iou) < len(table.ious)


def test_slices_are_pooled_as_stardist_pools_images(stardist, truth):
    from skimage.measure import label

    truth, predicted = truth[::4], perturbed(truth, 0)[::4]
    with compare(truth, predicted, flat=True) as compared:
        ours = report([compared.tally]).overall
    images = ([label(plane) for plane in side] for side in (truth, predicted))
    theirs = stardist.matching_dataset(*images, thresh=0.75, show_progress=False)
    assert (ours.matched_objects_75, ours.false_objects_75) == (theirs.tp, theirs.fp)
    assert ours.accuracy_75 == pytest.approx(theirs.accuracy)


@pytest.mark.parametrize("by_size", [True, False])
def test_ap_75_is_that_of_coco(by_size):
    from pycocotools import mask
    from pycocotools.coco import COCO
    from pycocotools.cocoeval import COCOeval

    random = np.random.default_rng(3)
    truth, predicted = np.zeros((2, 29, 200), np.int32)
    for row, length in enumerate(random.permutation(np.arange(60, 200, 4))[:29]):
        truth[row, : int(length * random.uniform(0.6, 1))] = (row + 1) * (row < 23)
        predicted[row, :length] = (row + 1) * (row > 2)
    table = overlap_table(truth, predicted)
    scores = table.predicted_sizes if by_size else random.random(len(table.predicted_ids))

    def as_coco(labels, ids, scores):
        coco = COCO()
        shared = {"image_id": 1, "category_id": 1, "iscrowd": 0, "area": 1}
        outlines = [mask.encode(np.asfortranarray(labels == label, np.uint8)) for label in ids]
        coco.dataset = {
            "images": [{"id": 1, "height": 29, "width": 200}],
            "categories": [{"id": 1}],
            "annotations": [
                shared | {"id": int(label), "segmentation": outline, "score": float(score)}
                for label, outline, score in zip(ids, outlines, scores, strict=True)
            ],
        }
        coco.createIndex()
        return coco

    theirs = COCOeval(
        as_coco(truth, table.truth_ids, table.truth_sizes), as_coco(predicted, table.predicted_ids, scores)
    )
    theirs.evaluate()
    theirs.accumulate()
    theirs.summarize()
    assert 0.1 < theirs.stats[2] < 0.9
    assert evaluate(table, None if by_size else scores).ap_75 == pytest.approx(theirs.stats[2])

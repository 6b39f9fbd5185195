import numpy as np
import pytest

from cristae.errors import InputError
from cristae.instances.classes import (
    CLASS_STRIDE,
    DEFAULT_CLASSES,
    LabelClass,
    class_confusion,
    class_ious,
    classes_from_json,
    classes_to_json,
    combine_classes,
    mean_iou,
    split_classes,
)

CLASSES = (LabelClass("glia", "area"), LabelClass("mitochondria"), LabelClass("synapses"))


def test_splitting_and_combining_undo_each_other():
    choices = [0, 1, CLASS_STRIDE + 1, 2 * CLASS_STRIDE - 1, 2 * CLASS_STRIDE + 300]
    labels = np.random.default_rng(0).choice(choices, (5, 7, 11))
    layers = split_classes(labels, CLASSES)
    assert [layer.max() for layer in layers] == [1, CLASS_STRIDE - 1, 300]
    assert np.array_equal(combine_classes(layers, CLASSES), labels)


def test_objects_win_over_areas_and_then_the_earlier_class():
    layers = [np.array(layer, np.uint8) for layer in ([9, 9, 9], [0, 0, 4], [0, 5, 5])]
    assert combine_classes(layers, CLASSES).tolist() == [1, 2 * CLASS_STRIDE + 5, CLASS_STRIDE + 4]


def test_only_a_single_class_keeps_labels_of_any_size():
    labels = np.array([0, 3, 2**31 - 1])
    assert np.array_equal(combine_classes(split_classes(labels, DEFAULT_CLASSES), DEFAULT_CLASSES), labels)
    with pytest.raises(InputError, match="below 10,000,000"):
        combine_classes([labels] * 3, CLASSES)


def test_confusion_and_mean_iou_by_hand():
    mitochondrion = CLASS_STRIDE + 4
    truth, predicted = (
        np.array([0, 1, 1, 1, mitochondrion]),
        np.array([1, 1, 1, mitochondrion, mitochondrion + 1]),
    )
    confusion = class_confusion(truth, predicted, CLASSES)
    assert confusion.tolist() == [[0, 1, 0, 0], [0, 2, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    assert (class_ious(confusion), mean_iou(confusion)) == ([0.5, 0.5, None], 0.5)
    assert mean_iou(class_confusion(truth * 0, truth * 0, CLASSES)) == 1


@pytest.mark.parametrize(
    "entries",
    [[], None, ["ER"], [{"name": " - "}], [{"name": "a\0"}], [{"name": "Background"}],
     [{"name": "ER", "kind": ["area"]}], [{"name": "rough ER"}, {"name": "Rough-ER"}]],
)  # fmt: skip
def test_bad_lists_are_refused(entries):
    assert classes_from_json(classes_to_json(CLASSES)) == CLASSES
    with pytest.raises(InputError):
        classes_from_json(entries)

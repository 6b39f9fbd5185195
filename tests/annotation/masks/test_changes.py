import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cristae.annotation.masks.changes import mask_changes
from cristae.annotation.masks.serializers import MaskField
from tests.support.proofreading import FIRST, SECOND, THIRD, boxes

masks = arrays(
    np.int32, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([0, 1, 300, 2**31 - 1])
)


@pytest.mark.parametrize(
    ("after", "correction", "added", "removed", "reshaped"),
    [
        (boxes(FIRST, SECOND), "untouched", 0, 0, 0),
        (boxes((9, *FIRST[1:]), SECOND), "untouched", 0, 0, 0),
        (boxes(FIRST, SECOND, (1, 30, 10, 31, 11)), "cosmetic", 0, 0, 1),
        (boxes(FIRST, (1, *SECOND[1:])), "cosmetic", 0, 0, 0),
        (boxes(FIRST, SECOND, THIRD), "corrected", 1, 0, 0),
        (boxes(FIRST, SECOND, (1, *THIRD[1:])), "corrected", 1, 0, 0),
        (boxes(FIRST), "corrected", 0, 1, 0),
        (boxes(FIRST, SECOND, (3, 50, 60, 60, 90)), "corrected", 1, 0, 1),
    ],
)
def test_changes_are_classed_as_in_the_paper(after, correction, added, removed, reshaped):
    changes = mask_changes(boxes(FIRST, SECOND), after)
    counts = len(changes.added), len(changes.removed), len(changes.reshaped)
    assert (changes.correction, *counts) == (correction, added, removed, reshaped)


@given(masks)
def test_any_mask_travels_unchanged_and_is_untouched(labels):
    back = MaskField().to_internal_value(MaskField().to_representation(labels))
    np.testing.assert_array_equal(back, labels)
    assert mask_changes(labels, back).correction == "untouched"

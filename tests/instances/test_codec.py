import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import sampled_from

from cristae.errors import InputError
from cristae.instances import decode_labels, encode_labels, labels_from_runs, labels_to_runs


@given(arrays(np.int32, array_shapes(min_dims=2, max_dims=2), elements=sampled_from([0, 1, 256, 2**31 - 1])))
def test_both_forms_keep_every_pixel(labels):
    np.testing.assert_array_equal(decode_labels(encode_labels(labels)), labels, strict=True)
    np.testing.assert_array_equal(labels_from_runs(labels_to_runs(labels), labels.shape), labels)


@pytest.mark.parametrize(
    "runs", [[], [1], [1, 3], [-1, 4], [2**31, 4], [1.5, 4], ["a", 4], [[1], 4], [1, 2**70]]
)
def test_refuses_runs_that_are_not_the_mask(runs):
    with pytest.raises(InputError):
        labels_from_runs(runs, (2, 2))


def test_refuses_a_newer_format():
    with pytest.raises(InputError, match="upgrade"):
        decode_labels(b"\x02" + encode_labels(np.zeros((2, 2), np.int32))[1:])

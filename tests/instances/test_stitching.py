import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cristae.errors import InputError
from cristae.instances import connected_instances, evaluate, overlap_table, stitch


def stitched(*rows):
    slices = [np.array([[int(character) for character in row]]) for row in rows]
    return ["".join(map(str, row)) for row in stitch(slices)[:, 0]]


def test_touching_objects_stay_apart_whatever_their_ids():
    assert stitched("111222", "222111", "055577") == ["111222", "111222", "011122"]


def test_branches_belong_to_their_trunk_in_both_directions():
    assert stitched("1100022", "1100022", "3333333") == ["1100011", "1100011", "1111111"]
    assert stitched("3333333", "1100022", "1100022") == ["1111111", "1100011", "1100011"]


def test_a_glancing_overlap_or_a_gap_starts_a_new_object():
    assert stitched("111110000", "000011111") == ["111110000", "000022222"]
    assert stitched("11", "00", "11") == ["11", "00", "22"]


def test_more_objects_than_sixteen_bits_hold():
    plane = np.arange(70_000, dtype=np.uint32).reshape(200, 350)
    assert np.array_equal(stitch([plane, plane[::-1, ::-1] * 2])[0], stitch([plane, plane])[1])


def test_a_generator_may_reuse_its_buffer():
    def slices(buffer):
        for start in (0, 4):
            buffer[:] = 0
            buffer[0, start : start + 2] = 1
            yield buffer

    assert stitch(slices(np.zeros((1, 6), np.uint8))).max() == 2


@given(arrays(np.uint8, array_shapes(min_dims=3, max_dims=3, max_side=6), elements=st.integers(0, 3)))
def test_pixels_are_kept_and_no_slice_object_is_cut(volume):
    labels = stitch(volume)
    assert np.array_equal(labels > 0, volume > 0)
    assert np.unique(labels[labels > 0]).tolist() == list(range(1, labels.max() + 1))
    for before, after in zip(volume, labels, strict=True):
        table = overlap_table(before, after)
        assert len(table.rows) == len(table.truth_ids)


@pytest.mark.parametrize(
    "slices", [[], [np.zeros(3, int)], [np.zeros((2, 2), int), np.zeros((2, 3), int)], [np.full((2, 2), 0.5)]]
)
def test_bad_slices_are_refused(slices):
    with pytest.raises(InputError):
        stitch(slices)


def test_real_mitochondria_cut_into_slices_come_back(shared_data):
    import nibabel

    truth = np.asarray(
        nibabel.load(shared_data / "em/urocell/mitochondria/fib1-0-0-0.nii.gz").dataobj
    ).T.astype(np.int32)
    assert evaluate(overlap_table(truth, stitch(map(connected_instances, truth)))).f1_75 > 0.95

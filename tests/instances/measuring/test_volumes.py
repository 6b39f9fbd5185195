import numpy as np
import pytest
from scipy import ndimage

from cristae.errors import InputError
from cristae.instances.measuring import blocks
from cristae.instances.measuring.measurer import measure

SIZE = (30, 8, 10)


def scattered(seed, shape=(9, 50, 70), count=7):
    random, labels = np.random.default_rng(seed), np.zeros(shape, np.int32)
    for label in [*range(2, count + 2), 2]:
        low = random.integers(0, shape)
        labels[tuple(map(slice, low, low + random.integers(1, (4, 14, 14))))] = label
    return labels


def gap(first, second):
    """Between the nearest two voxels taken as boxes, by trying all pairs."""
    steps = np.abs(np.argwhere(first)[:, np.newaxis] - np.argwhere(second))
    return np.linalg.norm((steps - 1).clip(0) * SIZE, axis=2).min()


@pytest.mark.parametrize("seed", range(4))
def test_distances_agree_with_trying_all_pairs(seed):
    labels, other = scattered(seed), scattered(seed + 100, count=2)
    for row in measure(labels, SIZE, contacts=other).rows:
        own = labels == row["label"]
        assert row["nearest_neighbour_nm"] == pytest.approx(gap(own, (labels > 0) & ~own))
        assert row["nearest_neighbour_nm"] == pytest.approx(
            gap(own, labels == row["nearest_neighbour_label"])
        )
        assert row["contact_distance_nm"] == pytest.approx(gap(own, other > 0))


def test_touching_close_and_apart():
    labels, other = np.zeros((2, 6, 60, 30), int)
    other[:, :, :5] = 1
    labels[1:5, 0:10, 5:9], labels[1:5, 15:25, 7:9], labels[1:5, 30:40, 8:12], labels[2, 50, 2] = 1, 2, 3, 4
    table = measure(labels, SIZE, contacts=other)
    found = [(row["contact"], row["contact_distance_nm"], row["contact_area_nm2"]) for row in table.rows]
    assert found[:3] == [("touching", 0, 4 * 30 * 10 * 8), ("close", 20, 0), ("apart", 30, 0)]
    assert found[3][:2] == ("touching", 0)
    assert table.summary()["contact_shares"] == {"touching": 0.5, "close": 0.25, "apart": 0.25}
    assert table.summary()["contacts_volume_fraction"] == pytest.approx(1 / 6)
    (alone,) = measure((labels == 2) * 2, SIZE, contacts=0 * other).rows
    assert (alone["contact"], alone["contact_distance_nm"], alone["nearest_neighbour_nm"]) == (
        "apart",
        None,
        None,
    )


@pytest.mark.parametrize("normal", [(1, 0, 0), (0, 1, 1), (1, 2, 3), (5, 1, 0)])
def test_contact_area_is_right_on_a_slope(normal):
    z, y, x = (axis * size for axis, size in zip(np.ogrid[-12:13, -42:43, -34:35], SIZE, strict=True))
    ball, below = z**2 + y**2 + x**2 < 310**2, z * normal[0] + y * normal[1] + x * normal[2] < 0
    (row,) = measure(ball & below, SIZE, contacts=~below).rows
    assert row["contact_area_nm2"] == pytest.approx(np.pi * 310**2, rel=0.05)


def test_contrast_is_the_surround_less_the_inside():
    labels, image = np.zeros((3, 30, 30), int), np.full((3, 30, 30), 10, np.uint8)
    image[1, 7:23, 7:23] = 200
    labels[1, 10:20, 10:20], image[1, 10:20, 10:20] = 5, 80
    (row,) = measure(labels, None, image=image).rows
    assert (row["mean_intensity"], row["contrast"], row["voxels"], row["volume_nm3"]) == (80, 120, 100, None)


@pytest.mark.parametrize("as_mask", [False, True])
def test_small_blocks_give_the_same_table(as_mask, monkeypatch):
    labels, other = scattered(1, count=12), scattered(2)
    image = np.random.default_rng(0).integers(0, 255, labels.shape)
    expected = ndimage.label(labels, np.ones((3, 3, 3)))[0] if as_mask else labels
    whole = measure(expected, SIZE, contacts=other, image=image).rows
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 3 * 16 * 16)
    monkeypatch.setattr(blocks, "read_unit", lambda volume: (3, 16, 16))
    rows = measure(labels > 0 if as_mask else labels, SIZE, contacts=other, image=image).rows
    assert rows == [pytest.approx(row) for row in whole]


def test_a_long_diagonal_needs_no_bounding_box():
    from cristae.instances.measuring.runs import Runs, pack
    from cristae.instances.measuring.shapes import shape_of

    starts = pack(np.arange(5000).repeat(3).reshape(-1, 3))
    values, _ = shape_of(Runs(starts, starts + 2), (10, 10, 10))
    assert values["cable_length_nm"] == pytest.approx(50_000 * np.sqrt(3), rel=0.01)


def test_unrelated_images_are_measured_apart_at_their_own_size():
    labels = np.zeros((2, 20, 20), int)
    labels[:, 5:10, 5:10] = 3
    table = measure(labels, (None, 2, 2), images=[("small", 10, 10), ("large", 20, 20)])
    found = [(row["image"], row["area_nm2"], row["touches_border"]) for row in table.rows]
    assert found == [("small", 100, True), ("large", 100, False)]
    assert table.summary()["volume_fraction"] == 0.1


@pytest.mark.parametrize("size", [(0, 8, 8), (-1, 8, 8), (np.nan, 8, 8), (np.inf, 8, 8), (30, 0.008, 0.008)])
def test_impossible_voxel_sizes_are_refused(size):
    with pytest.raises(InputError, match="voxel size"):
        measure(scattered(0), size)

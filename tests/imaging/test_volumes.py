import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import basic_indices

from cristae.errors import InputError
from cristae.imaging import (
    ArrayVolume,
    Region,
    Window,
    estimate_window,
    level_shapes,
    open_level,
    open_volume,
    read_flipbook,
    read_label_patch,
    read_patch,
    render_for_volunteers,
    shown_shape,
    synthetic_volume,
    write_ome_zarr,
)

ARRAY = np.arange(5 * 6 * 8, dtype=np.uint8).reshape(5, 6, 8)
AS_IS = Window(0, 255)


@given(basic_indices(ARRAY.shape))
def test_a_volume_is_indexed_like_an_array(key):
    assert np.array_equal(ArrayVolume(ARRAY)[key], ARRAY[key])


def test_patches_come_from_each_plane():
    volume = ArrayVolume(ARRAY)
    expected = [ARRAY[3, 1:4, 2:6], ARRAY[1:4, 3, 2:6], ARRAY[1:4, 2:6, 3]]
    for axis, pixels in enumerate(expected):
        region = Region(axis, 3, 1, 4, 2, 6)
        assert np.array_equal(read_patch(volume, region, AS_IS), pixels)
        assert np.array_equal(read_flipbook(volume, region, AS_IS)[2], pixels)
        assert np.array_equal(read_label_patch(volume, region), pixels)
    with pytest.raises(InputError, match="outside"):
        read_patch(volume, Region(2, 0, 0, 5, 0, 8), AS_IS)


def test_binning_averages_images_and_picks_labels():
    region = Region(0, 0, 0, 3, 0, 7, binning=3)
    assert region.shape == (1, 2)
    assert read_patch(ArrayVolume(ARRAY**2), region, AS_IS)[0, 0] == round((ARRAY**2)[0, :3, :3].mean())
    assert read_label_patch(ArrayVolume(ARRAY), region).tolist() == [[9, 12]]


def test_a_flipbook_repeats_the_end_of_its_stack():
    for index, slices in ((0, [0, 0, 0, 1, 2]), (3, [1, 2, 3, 4, 4])):
        assert np.array_equal(
            read_flipbook(ArrayVolume(ARRAY), Region(0, index, 0, 6, 0, 8), AS_IS), ARRAY[slices]
        )


def test_volunteers_see_greys_25_to_235():
    flipbook, single = render_for_volunteers(ARRAY), render_for_volunteers(ARRAY[0])
    assert flipbook.shape[1:] == shown_shape((6, 8), 5) == (360, 480) and single.shape == (6, 8)
    assert [(shown.min(), shown.max()) for shown in (flipbook, single)] == [(25, 235)] * 2
    assert np.ptp(render_for_volunteers(np.full((5, 9, 9), 77, np.uint8))) == 0


def test_the_window_ignores_padding_hot_pixels_and_nan():
    image = np.random.default_rng(0).uniform(30_000, 31_000, (3, 200, 200))
    image[:, :120], image[1, 150, 150], image[2, 160, 160] = 0, 1e9, np.nan
    window = estimate_window(image)
    assert (window.low, window.high) == pytest.approx((30_000, 31_000), abs=10)
    assert Window(10, 20, inverted=True).apply(np.array([0, 12, 99, np.nan])).tolist() == [255, 204, 0, 255]


def test_the_pyramid_halves_y_and_x(tmp_path):
    image = np.random.default_rng(0).normal(size=(5, 1101, 90)).astype(np.float32)
    write_ome_zarr(image, tmp_path / "a.zarr", voxel_size_nm=(30, 4, 5))
    assert level_shapes(image.shape) == [(5, 1101, 90), (5, 550, 45), (5, 275, 22)]
    coarse = open_level(tmp_path / "a.zarr", 2)
    assert coarse.voxel_size_nm == (30, 16, 20)
    assert np.allclose(coarse, image[:, :1100, :88].reshape(5, 275, 4, 22, 4).mean((2, 4)), atol=1e-5)


def test_only_chosen_boxes_are_stored(tmp_path, pixels):
    box = (slice(1, 3), slice(4, 20), slice(0, 9))
    write_ome_zarr(pixels, tmp_path / "a.zarr", only=[box])
    expected = np.zeros_like(pixels)
    expected[box] = pixels[box]
    assert np.array_equal(open_volume(tmp_path / "a.zarr"), expected)


def test_simulated_mitochondria_are_dark_and_repeatable():
    image, labels = synthetic_volume((3, 300, 320), seed=4)
    assert np.array_equal(image, synthetic_volume((3, 300, 320), seed=4)[0])
    assert labels.max() >= 3 and image[labels > 0].mean() < image[labels == 0].mean() - 40

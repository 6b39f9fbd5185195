import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from cristae.errors import InputError
from cristae.imaging import open_labels, synthetic_volume, write_labels
from cristae.instances import connected_instances

OBJECTS = synthetic_volume((1, 300, 320), seed=1)[1][0]


def saved(tmp_path, array, name="mask.png", **options):
    (array if isinstance(array, Image.Image) else Image.fromarray(array)).save(tmp_path / name, **options)
    return open_labels(tmp_path / name)[0]


def test_a_palette_gives_its_indices(tmp_path):
    image = Image.fromarray(OBJECTS.astype(np.uint8))
    image.putpalette(np.random.default_rng(0).integers(0, 255, 768, np.uint8).tobytes())
    assert np.array_equal(saved(tmp_path, image), OBJECTS)
    assert np.array_equal(saved(tmp_path, image, "mask.tif"), OBJECTS)


def test_each_colour_is_one_object(tmp_path):
    colours = np.array([[0, 0, 0], [0, 0, 9], [9, 9, 9], *([n, 0, 200] for n in range(50))], np.uint8)
    labels = saved(tmp_path, colours[OBJECTS])
    assert len(np.unique(labels)) == len(np.unique(OBJECTS))
    assert np.array_equal(connected_instances(labels), connected_instances(OBJECTS))


def test_greys_at_the_edges_of_a_white_mask_are_not_objects(tmp_path):
    white = (OBJECTS > 0) * np.uint8(255)
    smooth = ndimage.gaussian_filter(white, 1.0)
    assert np.array_equal(saved(tmp_path, smooth), smooth >= 128)
    assert np.array_equal(saved(tmp_path, np.dstack([smooth] * 3)), smooth >= 128)
    assert np.array_equal(saved(tmp_path, smooth.astype(np.float32) / 255, "mask.tif"), smooth >= 128)
    assert np.array_equal(saved(tmp_path, white, "mask.jpg", quality=80), OBJECTS > 0)
    assert np.array_equal(saved(tmp_path, OBJECTS > 0), OBJECTS > 0)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_true_ids_survive_beside_a_large_object_255(tmp_path, dtype):
    labels = np.zeros((60, 60), dtype)
    labels[:40] = 255
    labels[40:43, 5:8], labels[40:44, 8:12], labels[55, 50] = 3, 128, 7
    assert np.array_equal(saved(tmp_path, labels, "mask.tif"), labels)
    specks = np.arange(256, dtype=dtype).reshape(16, 16)
    assert np.array_equal(saved(tmp_path, specks, "mask.tif"), specks)


def test_ids_too_large_for_32_bits_are_numbered_afresh(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.array([[0, 2**40, 7, 2**63 + 1]], np.uint64))
    assert open_labels(tmp_path / "a.tif")[0].tolist() == [[0, 2, 1, 3]]


@pytest.mark.parametrize(("values", "cause"), [([0, 2.5], "fractions"), ([0, -3], "negative")])
def test_values_that_cannot_be_ids_are_refused(tmp_path, values, cause):
    tifffile.imwrite(tmp_path / "a.tif", np.array([values]))
    with pytest.raises(InputError, match=rf"a\.tif holds {cause}"):
        np.asarray(open_labels(tmp_path / "a.tif"))


def test_real_masks_with_stray_greys_are_binary(shared_data):
    labels = open_labels(shared_data / "em/vnc/mitochondria")
    assert np.asarray(labels).max() == 1
    assert np.array_equal(labels[0], np.asarray(Image.open(shared_data / "em/vnc/mitochondria/00.png")) > 127)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
@pytest.mark.parametrize(("largest", "dtype"), [(255, "uint16"), (65535, "uint16"), (65536, "uint32")])
@pytest.mark.parametrize("size", [(30, 11.24, 8), (None, 4, 4), (50, None, None), (None, None, None)])
def test_written_labels_never_wrap(tmp_path, name, largest, dtype, size):
    import zarr

    labels = np.zeros((3, 7, 11), np.int64)
    labels[2, 3, 4] = largest
    write_labels(tmp_path / name, labels, voxel_size_nm=size)
    outside = tifffile.imread(tmp_path / name) if name == "a.tif" else zarr.open(tmp_path / name)["0"][:]
    assert outside.dtype == dtype and np.array_equal(outside, labels)
    again = open_labels(tmp_path / name)
    assert again.voxel_size_nm == size and np.array_equal(again, labels)

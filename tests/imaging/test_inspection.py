import numpy as np
import pytest
import tifffile

from cristae.imaging import estimate_window, inspect_source, open_collection, open_volume, synthetic_volume
from cristae.imaging.guesses import looks_inverted


def folder_of(tmp_path, images, numbers=range(100)):
    for number, image in zip(numbers, images, strict=False):
        tifffile.imwrite(tmp_path / f"image {number}.tif", image)
    return tmp_path


def picture(seed, shape=(200, 220)):
    return synthetic_volume((1, *shape), seed=seed)[0][0]


def test_slices_are_a_volume_and_a_missing_one_is_noticed(tmp_path):
    info = inspect_source(folder_of(tmp_path, synthetic_volume((5, 200, 220))[0], [1, 2, 4, 5, 6]))
    assert (info.is_collection, info.can_be_volume, info.inverted) == (False, True, False)
    assert "Slices may be missing: the numbering jumps from 2 to 4." in info.warnings


@pytest.mark.parametrize("shapes", [[(200, 220)] * 4, [(200, 220), (180, 300), (240, 190)]])
def test_unrelated_pictures_are_a_collection(tmp_path, shapes):
    images = [picture(seed, shape) for seed, shape in enumerate(shapes)]
    info = inspect_source(folder_of(tmp_path, images))
    assert (info.is_collection, info.can_be_volume) == (True, len(set(shapes)) == 1)
    collection = open_collection(tmp_path)
    assert (collection.image_shapes, collection.image_names[1]) == (shapes, "image 1.tif")
    assert np.array_equal(collection[1, : shapes[1][0], : shapes[1][1]], images[1])


def test_a_stack_with_one_odd_slice_is_a_broken_volume(tmp_path):
    slices = list(synthetic_volume((5, 200, 220))[0])
    slices[3] = slices[3][:150]
    info = inspect_source(folder_of(tmp_path, slices))
    assert not info.is_collection and "image 3.tif is 150 × 220" in info.volume_problem


def test_pictures_of_different_depths_share_one_window(tmp_path):
    collection = open_collection(folder_of(tmp_path, [picture(0), picture(1) * np.uint16(8) + 30_000]))
    assert [image.std() > 20 for image in estimate_window(collection).apply(collection[:])] == [True, True]


def test_inverted_contrast_is_noticed(tmp_path):
    tifffile.imwrite(tmp_path / "negative.tif", 255 - picture(0, (400, 400)))
    tifffile.imwrite(tmp_path / "marked.tif", picture(0, (32, 32)), photometric="miniswhite")
    assert all(inspect_source(path).inverted for path in tmp_path.iterdir())


@pytest.mark.parametrize("name", ["vnc", "sbem", "epfl/stack"])
def test_guesses_hold_on_real_stacks(shared_data, name):
    path = shared_data / "em" / name / "images"
    image = open_volume(path)[4, :700, :700]
    assert (looks_inverted(image), looks_inverted(255 - image)) == (False, True)
    assert not inspect_source(path).is_collection

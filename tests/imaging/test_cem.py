import numpy as np
import pytest
import tifffile
from PIL import Image

from cristae.errors import InputError
from cristae.imaging import Region, cem_name
from cristae.imaging.cem import find_pairs, parse_name, source_name, write_classes
from cristae.instances.classes import CLASS_STRIDE, LabelClass


@pytest.fixture
def root(tmp_path):
    for part in ("images", "masks"):
        (tmp_path / "liver" / part).mkdir(parents=True)
    (tmp_path / "liver/images/Thumbs.db").write_text("junk")
    (tmp_path / "manifest.json").write_text("{}")
    for number in (10, 2):
        tifffile.imwrite(tmp_path / f"liver/images/{number}.tiff", np.full((6, 8), number, np.uint8))
        Image.fromarray(np.full((6, 8), number + 1, np.uint8)).save(tmp_path / f"liver/masks/{number}.png")
    return tmp_path


def test_images_and_masks_pair_by_name(root):
    pairs = find_pairs(root)
    assert [(pair.source, pair.name) for pair in pairs] == [("liver", "2"), ("liver", "10")]
    assert [array[0, 0] for array in pairs[1].read()] == [10, 11]
    assert find_pairs(root / "liver") == pairs


def test_missing_and_misshapen_masks_are_named(root):
    (root / "liver/masks/2.png").unlink()
    Image.new("L", (6, 8)).save(root / "liver/masks/10.png")
    with pytest.raises(InputError, match=r"2\.tiff has no mask.*10\.png is 8 × 6, but its image is 6 × 8"):
        find_pairs(root)


@pytest.mark.parametrize("options", [{}, {"is_2d": True}, {"flipbook": True}])
@pytest.mark.parametrize("index", [0, 12345])
def test_names_parse_back(options, index):
    region = Region(0, index, 224, 448, 0, 224)
    assert parse_name(cem_name("a-LOC-b/c-ROI", region, **options) + ".tiff") == ("a_LOC-b_c_ROI", region)


def test_published_names_parse():
    assert parse_name("cell-ROI-x0-256_y0-256_z0-256-LOC-2_10-15_0-224_32-256") == (
        "cell",
        Region(2, 12, 0, 224, 32, 256),
    )
    assert parse_name("tem-LOC-2d_512-1024_0-512.tiff") == ("tem", Region(0, 0, 512, 1024, 0, 512))
    assert parse_name("other.png") == ("other", None)
    assert source_name("..") == "dataset"


def test_further_classes_have_folders_of_their_own(root):
    write_classes(root, [LabelClass("mitochondria"), LabelClass("Rough ER", "area")])
    with pytest.raises(InputError, match="no mask of the same name in masks_rough_er"):
        find_pairs(root)
    (root / "liver/masks_rough_er").mkdir()
    Image.new("L", (8, 6)).save(root / "liver/masks/2.png")
    for number in (10, 2):
        Image.new("L", (8, 6), 255).save(root / f"liver/masks_rough_er/{number}.png")
    assert [pair.read()[1][0, 0] for pair in find_pairs(root)] == [CLASS_STRIDE + 1, 11]
    assert find_pairs(root / "liver") == find_pairs(root)

import json
from collections import Counter

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from cristae.errors import InputError
from cristae.imaging import ArrayVolume, Window, open_volume, read_patch, synthetic_volume
from cristae.imaging.curation import (
    InformativeFilter,
    Plan,
    Settings,
    choose_cubes,
    curate,
    curate_with_pixels,
    duplicates,
    layout,
    pipeline,
)
from cristae.imaging.patches import bin_pixels

AS_IS = Window(0, 255)
CELLS = synthetic_volume((1, 448, 896), seed=3)[0][0]


def verdicts_of(image, voxel_size_nm=None, settings=None, **options):
    return list(curate(ArrayVolume(image, voxel_size_nm), AS_IS, settings or Settings(224), **options))


def texture(shape, seed=0):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3)
    return (128 + 30 * smooth / smooth.std()).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(("z", "axes"), [(10, 3), (12.5, 3), (7.5, 3), (12.6, 1), (None, 1)])
def test_three_planes_need_a_z_spacing_within_a_quarter(z, axes):
    volume = ArrayVolume(np.broadcast_to(np.uint8(0), (224, 224, 224)), (z, 10, 10))
    assert len(Plan.of(volume, Settings()).axes) == axes


@pytest.mark.parametrize("slab_bytes", [1, 20_000, 10**7])
@pytest.mark.parametrize(
    ("pixel_size", "counts"), [(None, [70 * 3 * 4, 90 * 2 * 4, 130 * 2 * 3]), (11, [35 * 2, 45 * 2, 65])]
)
def test_every_patch_is_cut_once_with_its_own_pixels(monkeypatch, slab_bytes, pixel_size, counts):
    monkeypatch.setattr(layout, "_SLAB_BYTES", slab_bytes)
    volume = ArrayVolume(texture((70, 90, 130)), (5, 5, 5))
    cut = list(curate_with_pixels(volume, AS_IS, Settings(32, pixel_size)))
    assert (
        list(Counter(region.axis for region in sorted({v.region for v, _ in cut}, key=repr)).values())
        == counts
    )
    assert len(cut) == sum(counts)
    for verdict, pixels in cut[::17]:
        assert pixels.shape == (32, 32) and np.array_equal(pixels, read_patch(volume, verdict.region, AS_IS))


def test_slices_that_decode_whole_give_the_same_patches(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "BLOCK_BYTES", 1)
    image = texture((32, 32, 64))
    for z, plane in enumerate(image):
        Image.fromarray(plane).save(tmp_path / f"{z}.png")
    settings = Settings(32, voxel_size_nm=(5, 5, 5))
    hashes = {verdict.region: verdict.hash for verdict in curate(open_volume(tmp_path), AS_IS, settings)}
    assert hashes == {verdict.region: verdict.hash for verdict in verdicts_of(image, settings=settings)}


def test_2d_images_are_cut_at_512_within_their_own_edges():
    verdicts = verdicts_of(
        np.zeros((2, 800, 1100), np.uint8), None, Settings(), image_shapes=[(800, 600), (300, 1100)]
    )
    corners = [(r.index, r.y0, r.y1, r.x0, r.x1) for r in (verdict.region for verdict in verdicts)]
    assert corners == [
        (0, 0, 512, 0, 512),
        (0, 288, 800, 0, 512),
        (1, 0, 300, 0, 512),
        (1, 0, 300, 512, 1024),
    ]


def test_of_near_duplicates_one_with_a_whole_flipbook_is_kept():
    noisy = CELLS[:224, :448] + np.random.default_rng(0).normal(0, 6, (7, 224, 448))
    verdicts = verdicts_of(noisy.clip(0, 255).astype(np.uint8))
    kept = {verdict.region.x0: verdict.region for verdict in verdicts if verdict.status == "kept"}
    assert [region.index for region in kept.values()] == [2, 2]
    assert [v.duplicate_of == kept[v.region.x0] for v in verdicts if v.status == "duplicate"] == [True] * 12


def test_the_hash_is_the_usual_difference_hash():
    for verdict in verdicts_of(CELLS):
        patch = read_patch(ArrayVolume(CELLS), verdict.region, AS_IS)
        cells = np.asarray(Image.fromarray(patch).resize((9, 8), Image.Resampling.LANCZOS))
        reference = int.from_bytes(np.packbits(cells[:, 1:] > cells[:, :-1]).tobytes())
        assert (reference ^ verdict.hash % 2**64).bit_count() <= 3


def test_the_index_finds_what_comparing_with_all_finds(monkeypatch):
    monkeypatch.setattr(duplicates, "_UNINDEXED", 700)
    random = np.random.default_rng(0)
    hashes = random.integers(0, 2**64, 2000, np.uint64)
    index = duplicates.HashIndex()
    for value in hashes:
        index.add(value)
    for position, value in enumerate(hashes):
        distance = position % 14
        query = value ^ np.uint64(sum(1 << int(bit) for bit in random.choice(64, distance, replace=False)))
        assert index.nearest(query) == (position if distance < 12 else None)


def test_resin_padding_and_noise_are_dropped_with_their_reasons():
    random = np.random.default_rng(0)
    half_padded = CELLS[:224, :224] * (np.arange(224) < 70)
    resin = 150 + np.linspace(0, 20, 224) + random.normal(0, 3, (224, 224))
    faint = CELLS[224:, :224] * 0.15 + 100
    tiles = [np.zeros((224, 224)), half_padded, resin, random.integers(0, 255, (224, 224)), faint]
    verdicts = verdicts_of(np.hstack(tiles).astype(np.uint8))
    assert [verdict.reason for verdict in verdicts] == ["padding", "padding", "blank", "noise", ""]


@pytest.mark.parametrize("name", ["vnc", "sbem", "epfl/stack"])
@pytest.mark.parametrize("binning", [1, 4])
def test_real_tissue_is_informative(shared_data, name, binning):
    image = bin_pixels(open_volume(shared_data / "em" / name / "images")[::7], binning)
    assert {verdict.reason for verdict in verdicts_of(image)} == {""}


def test_overrules_carry_over_to_similar_patches_only():
    random = np.random.default_rng(0)
    curtains = (128 + 60 * np.sin(np.arange(896) / 5) + random.normal(0, 5, (448, 896))).astype(np.uint8)
    faint = (CELLS * 0.03 + 100 + random.normal(0, 1, CELLS.shape)).astype(np.uint8)
    images = [curtains, faint, CELLS, np.zeros_like(CELLS)]
    before = [verdicts_of(image) for image in images]
    assert [{verdict.reason for verdict in some} for some in before] == [{""}, {"blank"}, {""}, {"padding"}]
    examples = [verdict.features for verdict in before[0][:1] + before[1][:2]]
    trained = InformativeFilter.trained(examples, [False, True, True])
    stored = InformativeFilter.from_json(json.loads(json.dumps(trained.to_json())))
    after = [{verdict.reason for verdict in verdicts_of(image, informative=stored)} for image in images]
    assert after == [{"learned"}, {""}, {""}, {"padding"}]
    with pytest.raises(InputError, match="newer version"):
        InformativeFilter.from_json({"format": 2})


def test_a_huge_volume_is_cropped_to_cubes_of_its_informative_region():
    image = np.zeros((128, 256, 256), np.uint8)
    image[:, :, 128:] = texture((128, 256, 128))
    volume, settings = ArrayVolume(image), Settings(48, cubes=5, cube_side=64, seed=1)
    cubes = choose_cubes(volume, AS_IS, settings)
    assert len(set(map(repr, cubes))) == 5 and all(x.start >= 128 for _, _, x in cubes)
    assert cubes != choose_cubes(volume, AS_IS, Settings(48, cubes=5, cube_side=64, seed=2))
    regions = [verdict.region for verdict in curate(volume, AS_IS, settings)]
    assert len(regions) == 5 * 60 and all(region.x0 >= 128 for region in regions)
    assert choose_cubes(volume, AS_IS, Settings(48, cubes=32, cube_side=64)) is None


def test_binning_needs_a_pixel_size_and_coarse_pixels_are_flagged():
    with pytest.raises(InputError, match="does not state its pixel size"):
        Plan.of(ArrayVolume(CELLS), Settings(pixel_size_nm=16))
    plan = Plan.of(ArrayVolume(CELLS, (None, 15, 15)), Settings(pixel_size_nm=48))
    assert plan.binning == 3 and "45 nm are over 40 nm" in plan.warnings[0]

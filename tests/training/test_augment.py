from dataclasses import replace

import numpy as np
import pytest

from cristae.training.fitting.augment import place_crop, random_crop
from cristae.training.fitting.targets import panoptic_targets
from cristae.training.presets import PRESETS, Augmentation


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("scale", [0.5, 1, 2.7])
def test_labels_stay_on_their_pixels(balls, preset, scale):
    labels = balls((150, 230), [(40, 50), (100, 160), (10, 220)], 36)
    image = np.where(labels, 200, 0).astype(np.uint8)
    recipe = replace(PRESETS[preset].augmentation, brightness=0, contrast=0, noise=0)
    random = np.random.default_rng(0)
    grey, cropped = map(
        np.stack, zip(*(random_crop(image, labels, recipe, scale, random) for _ in range(12)), strict=True)
    )
    assert grey.shape == (12, recipe.crop_size, recipe.crop_size)
    assert ((grey > 100) & (cropped > 0)).sum() / ((grey > 100) | (cropped > 0)).sum() > 0.97


def test_offsets_lead_to_each_objects_own_peak(balls):
    labels = balls((40, 70), [(12, 15), (25, 50)], 8)
    foreground, heat, *offsets = panoptic_targets(labels, 4)
    assert np.array_equal(foreground, labels > 0)
    assert np.argwhere(heat == 1).tolist() == [[12, 15], [25, 50]]
    assert np.allclose((np.indices(labels.shape) + offsets)[:, labels == 2].T, (25, 50))


def test_an_empty_mask_has_empty_targets():
    assert not panoptic_targets(np.zeros((5, 9), np.int32), 4).any()


def test_restyling_keeps_labels_in_place_and_clears_those_under_a_blot():
    labels = np.kron(np.indices((8, 8)).sum(0) % 2, np.ones((16, 16), np.int32))
    image = (200 - 140 * labels).astype(np.uint8)
    plain = Augmentation(64, (1, 1), brightness=0, contrast=0, noise=0, mirror_edges=True)
    covered = 0
    for seed in range(40):
        (_, usual), (grey, kept) = (
            random_crop(image, labels, recipe, 1, np.random.default_rng(seed))
            for recipe in (plain, replace(plain, restyled_share=1))
        )
        assert grey.dtype == np.float32 and 0 <= grey.min() < grey.max() <= 255
        assert (kept <= usual).all()
        if (kept != usual).any():
            covered += 1
        else:
            assert np.corrcoef(grey.ravel(), kept.ravel())[0, 1] < -0.7
    assert 2 <= covered <= 16


def test_stretching_keeps_a_crops_area_and_centre():
    recipe = replace(PRESETS["compact"].augmentation, zoom_range=(1, 1), max_stretch=2)
    ratios = []
    for seed in range(60):
        points, _ = place_crop((300, 300), recipe, 1, np.random.default_rng(seed), (150, 120))
        sides = np.stack([points[:, -1, 0], points[:, 0, -1]]) - points[:, 0, 0]
        longest, shortest = np.linalg.svd(sides / (recipe.crop_size - 1), compute_uv=False)
        assert longest * shortest == pytest.approx(1, abs=1e-3)
        assert points.mean((1, 2)) == pytest.approx((150, 120), abs=0.01)
        ratios.append(longest / shortest)
    assert min(ratios) == pytest.approx(1, abs=1e-3) and 1.8 < max(ratios) <= 2

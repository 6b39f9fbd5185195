import json

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers, slices

from cristae.imaging import ArrayVolume, alignment, open_volume
from cristae.imaging.alignment import Shifted, find_shifts
from cristae.imaging.corrections import correct_slices
from tests.support.stacks import CORNERS, jittered, textured


@pytest.fixture(scope="module")
def real(shared_data):
    return open_volume(shared_data / "em/epfl/stack/images")[: len(CORNERS), :500, :620]


def test_one_real_slice_shifted_by_known_amounts_is_put_back_exactly(real):
    stack = jittered(np.stack([real[0]] * len(CORNERS)))
    assert find_shifts(ArrayVolume(stack)).shifts == CORNERS


@pytest.mark.parametrize("compared_side", [1024, 200])
def test_real_neighbours_are_aligned_to_a_pixel_however_they_are_lit(real, monkeypatch, compared_side):
    monkeypatch.setattr(alignment, "_COMPARED_SIDE", compared_side)
    gains = np.linspace(40, 200, len(real))[:, None, None]
    found = find_shifts(ArrayVolume((jittered(real) * gains + 3000).astype(np.uint16)))
    assert np.abs(np.diff(np.subtract(found.shifts, CORNERS), axis=0)).max() <= 1
    assert found.unmatched_slices == []


@pytest.mark.parametrize("spoilt", [0, 3])
@pytest.mark.parametrize("noise", [1, 255])
def test_a_blank_or_ruined_slice_is_stepped_over_and_named(spoilt, noise):
    stack = jittered(textured())
    stack[spoilt] = np.random.default_rng(0).integers(0, noise, stack.shape[1:])
    corrected = correct_slices(ArrayVolume(stack), align=True)
    errors = np.delete(np.subtract(corrected.shifts, CORNERS), spoilt, axis=0)
    assert not np.ptp(errors, axis=0).any()
    assert corrected.warnings[0].endswith(f": {spoilt or 1}.")


@pytest.mark.parametrize(("dtype", "scale"), [(np.uint8, 1), (np.uint16, 200), (np.float32, 0.01)])
def test_real_slices_relit_by_known_amounts_get_their_greys_back(real, dtype, scale):
    truth = real.astype(float)
    relit = truth.copy()
    relit[1], relit[4], relit[5] = truth[1] * 0.5 + 10, 255 * (truth[4] / 255) ** 1.6, 7
    matched = correct_slices(ArrayVolume((relit * scale).astype(dtype)), match_histograms=True).volume
    assert matched.dtype == dtype
    errors = np.abs(matched[:] / scale - truth).mean(axis=(1, 2))
    assert np.abs(relit - truth).mean(axis=(1, 2))[[1, 4]].min() > 30
    assert errors[:5].max() < 2
    assert np.ptp(matched[5]) == 0


@given(arrays(int, (3, 2), elements=integers(0, 9)), slices(14), slices(16))
def test_any_part_of_a_shifted_stack_holds_the_moved_pixels(shifts, y, x):
    stack = np.arange(1, 106).reshape(3, 5, 7)
    pads = [np.column_stack([shift, shifts.max(axis=0) - shift]) for shift in shifts]
    expected = np.stack([np.pad(plane, pad) for plane, pad in zip(stack, pads, strict=True)])
    assert np.array_equal(Shifted(ArrayVolume(stack), shifts.tolist())[1:, y, x], expected[1:, y, x])


def test_the_command_moves_labels_as_it_moved_their_image(cristae, tmp_path):
    stack = jittered(textured())
    labels = np.zeros(stack.shape, np.uint16)
    labels[stack > 160] = 7
    for name, array in (("image", stack), ("labels", labels), ("small", labels[:, 1:])):
        tifffile.imwrite(tmp_path / f"{name}.tif", array, photometric="minisblack")
    result = json.loads(
        cristae("align", tmp_path / "image.tif", "--out", tmp_path / "a.tif", "--json").stdout
    )
    assert result["slice_shifts"] == CORNERS
    moving = ("--out", tmp_path / "b.zarr", "--labels-of")
    assert cristae("align", tmp_path / "labels.tif", *moving, result["shifts_file"]).exit_code == 0
    assert np.array_equal(open_volume(tmp_path / "a.tif")[:] > 160, open_volume(tmp_path / "b.zarr")[:] == 7)
    assert "before it was" in cristae("align", tmp_path / "small.tif", *moving, result["shifts_file"]).stderr
    assert "not the shifts" in cristae("align", tmp_path / "labels.tif", *moving, tmp_path / "a.tif").stderr
    cut = ("patches", tmp_path / "image.tif", "--out", tmp_path / "cut", "--size", 64, "--json")
    assert json.loads(cristae(*cut, "--align", "--match-histograms").stdout)["slice_shifts"] == CORNERS

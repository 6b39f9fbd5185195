import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cristae.errors import InputError
from cristae.imaging import ArrayVolume, synthetic_volume
from cristae.instances import evaluate, overlap_table
from cristae.training import SegmentationSettings, load_model, predict, score_model, segment
from cristae.training.codings import CODINGS, Answer
from cristae.training.fitting.targets import panoptic_targets
from cristae.training.inference.grouping import group_pixels
from cristae.training.inference.model import Fields
from cristae.training.inference.planes import _smoothed
from cristae.training.presets import PRESETS


def bright(labels):
    return np.where(labels, 230, 25).astype(np.uint8)


def perfect_fields(labels):
    foreground, heat, *offsets = panoptic_targets(labels, 4)
    nearest = tuple(ndimage.distance_transform_edt(labels == 0, return_indices=True)[1])
    grid = np.indices(labels.shape)
    offsets = np.stack([(plane + axis)[nearest] - axis for plane, axis in zip(offsets, grid, strict=True)])
    heat, *offsets = (plane.reshape(len(plane) // 4, 4, -1, 4).mean((1, 3)) for plane in (heat, *offsets))
    return Fields(foreground * 10 - 5, heat, np.stack(offsets))


@pytest.mark.parametrize("needs_seam", [False, True])
@pytest.mark.parametrize("zoom", [1, 3])
def test_grouping_parts_touching_objects(balls, zoom, needs_seam):
    labels = balls((64, 96), [(20, 20), (26, 39), (45, 42), (30, 80)], 11)
    truth = labels.repeat(zoom, 0).repeat(zoom, 1)
    found = group_pixels(perfect_fields(labels), truth > 0, needs_seam=needs_seam)
    assert np.unique(found).tolist() == [0, 1, 2, 3, 4]
    assert evaluate(overlap_table(truth, found)).f1_75 == 1


def test_a_tube_with_several_centres_stays_whole_without_a_seam():
    tube, heat = np.zeros((32, 128), bool), np.zeros((8, 32), np.float32)
    tube[12:20, 4:124], heat[4, [5, 15, 26]] = True, 0.3
    fields = Fields(tube * 10.0 - 5, heat, np.zeros((2, 8, 32), np.float32))
    assert group_pixels(fields, tube).max() == 3
    assert np.array_equal(group_pixels(fields, tube, needs_seam=True), tube)


def test_compact_drops_only_objects_that_are_both_small_and_faint():
    logits = np.full((1, 64, 64), -5, np.float32)
    logits[0, :6, :6], logits[0, :6, 20:26], logits[0, 20:50, 20:50] = 0.5, 3, 0.5
    answer = Answer(logits, np.zeros((3, 16, 16), np.float32), np.zeros((64, 64), np.uint8))
    coding = CODINGS["centres"](PRESETS["compact"])
    assert np.bincount(coding.decode(answer, (64, 64), 0).ravel())[1:].tolist() == [36, 900]
    assert coding.decode(answer, (64, 64), -2).max() == 3


def test_an_object_without_a_centre_is_kept(balls):
    labels = balls((64, 96), [(20, 20), (40, 50), (30, 80)], 9)
    assert group_pixels(perfect_fields(labels * (labels < 3)), labels > 0).max() == 3


@pytest.mark.parametrize("mode", ["stack", "ortho"])
def test_volumes_become_3d_objects(bright_model, balls, mode):
    truth = balls((24, 37, 53), [(10, 10, 12), (13, 24, 38)], 8)
    result = segment(bright(truth), bright_model(), mode=mode)
    assert (result.labels.dtype, result.summary.objects, result.summary.warnings) == (np.int32, 2, ())
    assert evaluate(overlap_table(truth, result.labels)).pq > 0.97


@pytest.mark.parametrize(
    ("depth", "spacing", "cause"), [(6, 5, "6 slices show little"), (8, 50, "Slices of 50 nm")]
)
def test_three_planes_of_a_shallow_or_coarse_stack_are_warned_of(bright_model, depth, spacing, cause):
    volume = ArrayVolume(np.full((depth, 16, 16), 255, np.uint8), (spacing, 5, 5))
    (warning,) = segment(volume, bright_model(), mode="ortho").summary.warnings
    assert warning.startswith(cause)


def test_in_2d_no_label_spans_two_slices(bright_model, balls):
    image = np.stack([bright(balls((30, 50), [(12, 12), (15, 36)], 7))] * 3)
    labels = segment(image, bright_model(), mode="2d").labels
    assert [np.unique(plane).tolist() for plane in labels] == [[0, 1, 2], [0, 3, 4], [0, 5, 6]]


@pytest.mark.parametrize("dtype", ["int8", "uint16", "int32", "float32", "float64", "bool"])
def test_any_depth_is_windowed(bright_model, balls, dtype):
    truth = balls((33, 47), [(15, 20)], 9)
    image = truth.astype(bool) if dtype == "bool" else (truth * 50 + 3).astype(dtype)
    assert np.array_equal(segment(image, bright_model()).labels, truth)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (2, 3, 1), (3, 17, 40)])
@pytest.mark.parametrize("mode", ["2d", "stack", "ortho"])
def test_any_size_goes_through_the_real_network(model_folder, shape, mode):
    assert segment(np.zeros(shape, np.uint8), load_model(model_folder), mode=mode).labels.shape == shape


def test_the_median_mends_a_bad_slice_and_filters_drop_specks(bright_model):
    truth = np.zeros((9, 40, 60), np.int32)
    truth[1:8, 5:20, 5:20] = 1
    image = bright(truth)
    image[4] = 25
    image[2, 25:38, 30:50] = image[1:6, 2:4, 50:52] = 230
    assert np.array_equal(segment(image, bright_model()).labels, truth)
    counts = [
        segment(
            image, bright_model(), settings=SegmentationSettings(median_slices=1, **filters)
        ).summary.objects
        for filters in ({}, {"min_extent": 1}, {"min_extent": 1, "min_size": 1})
    ]
    assert counts == [2, 3, 4]


@given(depth=st.integers(1, 9), length=st.sampled_from([1, 3, 5, 7]))
def test_the_running_median_is_scipys(depth, length):
    logits = np.random.default_rng(depth).normal(size=(depth, 2, 3))
    found = [fields.logits for fields in _smoothed((Fields(plane, None, None) for plane in logits), length)]
    assert np.array_equal(found, ndimage.median_filter(logits, (length, 1, 1), mode="nearest"))


def test_tiles_leave_no_seams(model_folder):
    model = load_model(model_folder, mixed_precision=False)
    image = synthetic_volume((1, 330, 421))[0]
    (whole,), (tiled,) = (model.fields(image, 0, tile_size=size) for size in (1024, 320))
    for first, second in zip(whole, tiled, strict=True):
        assert np.abs(first - second).max() < 0.02 * np.ptp(first)


@pytest.mark.parametrize(
    ("size", "scale", "warned"), [(None, 2, False), (2.5, 4, False), (20, 0.5, False), (1e6, 2, True)]
)
def test_the_image_is_rescaled_to_the_models_pixels(bright_model, balls, size, scale, warned):
    truth = balls((90, 131), [(40, 50)], 25)
    result = segment(ArrayVolume(bright(truth), (None, size, size)), bright_model(scale=2, pixel_size_nm=5))
    assert (result.summary.scale, bool(result.summary.warnings)) == (scale, warned)
    assert overlap_table(truth, result.labels[0]).foreground_iou > 0.97


def test_empty_output_is_warned_of(bright_model):
    (warning,) = segment(
        ArrayVolume(np.zeros((20, 20), np.uint8), name="resin.tif"), bright_model()
    ).summary.warnings
    assert "Nothing was found in resin.tif" in warning


def test_confidence_and_uncertainty(bright_model, balls):
    labels = balls((40, 70), [(15, 15), (25, 50)], 10)
    clear, faint = (
        predict(np.array([0, 255, grey], np.uint8)[labels], bright_model()) for grey in (255, 135)
    )
    assert faint.confidences == pytest.approx({1: 0.993, 2: 0.573}, abs=0.002)
    assert 0 < clear.uncertainty < faint.uncertainty < 1
    with pytest.raises(InputError, match="one image"):
        predict(np.zeros((2, 8, 8)), bright_model())


def test_scores_are_pooled_source_by_source(tmp_path, write_cem, bright_model, balls):
    two = balls((40, 70), [(15, 15), (25, 50)], 10)
    write_cem(tmp_path, [(bright(two), two), (bright(two == 1), two)], "half-missed")
    write_cem(tmp_path, [(bright(0 * two), 0 * two)], "blank")
    scores = score_model(bright_model(), tmp_path)
    assert (scores.sources["blank"].iou, scores.sources["blank"].f1_50) == (1, 1)
    assert (scores.overall.images, scores.overall.iou, scores.overall.missed_objects_50) == (3, 0.75, 1)
    assert scores.sources["half-missed"].f1_50 == pytest.approx(6 / 7)

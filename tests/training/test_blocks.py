import numpy as np
import pytest

from cristae.errors import ConflictError, InputError
from cristae.imaging import ArrayVolume, open_labels, open_volume, write_ome_zarr
from cristae.instances import evaluate, overlap_table
from cristae.training import BlockJob, join_blocks, segment, segment_to_file


@pytest.fixture(scope="module")
def image(balls):
    labels = balls((30, 60, 70), [(16, 32, 32), (8, 10, 55), (22, 50, 8)], 7)
    # A U whose arms meet only in another block, a speck across a boundary, and a bar cut in four.
    labels[2:26, 2:8, 2:8] = labels[2:26, 2:8, 20:26] = labels[21:26, 2:8, 2:26] = 4
    labels[14:18, 50:52, 31:33] = 5
    labels[15:18, 50:53, 61:67] = 6
    return np.where(labels, 230, 25).astype(np.uint8)


@pytest.mark.parametrize("mode", ["2d", "stack", "ortho"])
def test_blocks_in_any_order_give_the_labels_of_the_whole(tmp_path, bright_model, image, mode):
    model, volume = bright_model(), ArrayVolume(image)
    job = BlockJob.create(tmp_path / "job", volume, model.card, mode=mode, block_shape=(16, 32, 32))
    for index in reversed(job.pending()):
        BlockJob(job.folder).segment_block(index, volume, model)
    summary = join_blocks(job, tmp_path / "labels.tif")
    whole = segment(volume, model, mode=mode)
    assert summary == whole.summary
    assert evaluate(overlap_table(whole.labels, open_labels(tmp_path / "labels.tif")[...])).pq == 1
    assert mode != "stack" or summary.objects == 5


@pytest.fixture
def always_in_blocks(monkeypatch):
    monkeypatch.setattr("cristae.training.inference.segmenting.is_one_block", lambda shape, plan: False)


@pytest.mark.parametrize(
    ("scale", "block"), [(1, [64, 1024, 1024]), (0.25, [64, 256, 256]), (8, [16, 2048, 2048])]
)
def test_blocks_suit_the_scale(tmp_path, bright_model, image, scale, block):
    assert BlockJob.create(tmp_path, ArrayVolume(image), bright_model(scale=scale).card).block_shape == block


def test_a_stopped_run_resumes_from_zarr_to_zarr(tmp_path, bright_model, always_in_blocks):
    image = np.zeros((150, 20, 24), np.uint8)
    image[3:140, 4:12, 6:16] = 255
    write_ome_zarr(image, tmp_path / "in.zarr", voxel_size_nm=(40, 8, 8))
    volume, out, blocks = open_volume(tmp_path / "in.zarr"), tmp_path / "out.zarr", []

    def stop(fraction, message):
        if message.startswith("Block 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        segment_to_file(volume, bright_model(), out, progress=stop)
    assert not out.exists()
    segment_to_file(volume, bright_model(), out, progress=lambda _, text: blocks.append(text.split(":")[0]))
    assert {text for text in blocks if text.startswith("Block")} == {"Block 3 of 3"}
    assert np.array_equal(open_volume(out), image // 255)
    assert open_volume(out).voxel_size_nm == (40, 8, 8)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.zarr", "out.zarr"]


def test_blocks_are_kept_only_for_the_same_model_and_image(tmp_path, bright_model, image):
    def create(pixels, model):
        return BlockJob.create(tmp_path / "job", ArrayVolume(pixels), model.card, block_shape=(16, 64, 128))

    model, other = bright_model(), bright_model(weights_sha256="another")
    for pixels, planned, pending in (
        (image, model, [1]),
        (255 - image, model, [0, 1]),
        (image, other, [0, 1]),
    ):
        create(image, model).segment_block(0, ArrayVolume(image), model)
        assert create(pixels, planned).pending() == pending
    with pytest.raises(InputError, match="another model"):
        create(image, model).segment_block(0, ArrayVolume(image), other)
    with pytest.raises(ConflictError, match="2 of the 2 blocks"):
        join_blocks(create(image, model), tmp_path / "labels.tif")


def test_an_empty_volume_joins_to_nothing(tmp_path, bright_model, always_in_blocks):
    summary = segment_to_file(np.zeros((70, 8, 8), np.uint8), bright_model(), tmp_path / "labels.tif")
    assert (summary.objects, len(summary.warnings)) == (0, 1)
    assert not open_volume(tmp_path / "labels.tif")[...].any()


@pytest.mark.parametrize("name", ["labels.png", "full.zarr", "full.zarr/notes.txt/labels.tif"])
def test_a_bad_output_is_refused_before_the_work(tmp_path, bright_model, image, name):
    (tmp_path / "full.zarr").mkdir()
    (tmp_path / "full.zarr" / "notes.txt").touch()
    with pytest.raises(InputError, match=name):
        segment_to_file(image, bright_model(), tmp_path / name, progress=lambda _, text: pytest.fail(text))

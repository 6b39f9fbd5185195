"""Files in a bucket. Calling `bucket` moves to another machine, which shares only database and bucket."""

import hashlib
import io
import json
import socket
import zipfile

import numpy as np
import pytest
import tifffile

from cristae import training
from cristae.imaging import write_ome_zarr
from cristae.platform import storage
from cristae.platform.datasets import uploads
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import JobStopped, job_run
from cristae.platform.jobs.services import job_cancel, job_retry
from cristae.platform.storage.backend import backend
from cristae.platform.storage.bucket import Bucket
from cristae.retraining.services.predicting import prediction_start
from cristae.retraining.services.runs import model_train_start
from tests.support.datasets import SOURCES, import_job, save_stack, send_chunk
from tests.support.factories import make_dataset, simulated
from tests.support.releases import cut, verify_slices


def copies(settings):
    return [path for path in settings.FILES_ROOT.rglob("*") if path.is_file()]


def test_an_upload_resumes_on_any_machine_and_is_imported_on_another(
    transactional_db, bucket, curator, client_for, tmp_path, settings
):
    client, data = client_for(curator), save_stack(tmp_path / "cell µ+1.tif").read_bytes()
    source = client.post(SOURCES, {"files": [{"path": "cell µ+1.tif", "size": len(data)}]}).json()["id"]
    for start, stop in [(0, 1000), (0, 10), (900, 5000), (900, 950), (5000, len(data))]:
        bucket()
        assert send_chunk(client, source, 0, start, data[start:stop]).status_code == 200
    job = import_job(client, source)
    assert job.status == "done", job.message
    assert copies(settings) == []
    np.testing.assert_array_equal(dataset_volume(Dataset.objects.get())[:], simulated()[0])
    assert backend().children("") == ["checksums", "datasets"]


def test_an_empty_file_and_a_name_that_begins_another_are_told_apart(bucket, project, curator):
    promised = [uploads.Promised("a", 0), uploads.Promised("a.1", 2), uploads.Promised("b/a", 1)]
    source = uploads.upload_begin(project=project, by=curator, files=promised)
    for file in source.files.exclude(size=0):
        uploads.upload_write(file=file, offset=0, chunk=b"x" * file.size)
    uploads.upload_check_complete(source=source)
    folder = storage.fetched(source.storage_key)
    assert [(folder / file.path).read_bytes() for file in promised] == [b"", b"xx", b"x"]


def test_a_tile_reads_only_its_own_chunks(bucket, monkeypatch, settings):
    image, key = np.random.default_rng(0).integers(1, 255, (8, 520, 600), np.uint8), storage.new_key("d", "i")
    with storage.storing(key) as draft:
        write_ome_zarr(image, draft)
    storage.stored_volume(key)
    asked, read = [], Bucket.read
    monkeypatch.setattr(Bucket, "read", lambda self, name: asked.append(name) or read(self, name))
    np.testing.assert_array_equal(storage.stored_volume(key)[5, :512, 512:], image[5, :512, 512:])
    assert asked == [f"{key}/0/1/0/1"] and copies(settings) == []


def test_a_folder_counts_as_stored_only_once_its_last_file_has_arrived(bucket, monkeypatch):
    key, write = storage.new_key("models", "model"), Bucket.write

    def fail_on_second(self, name, content):
        if name.endswith("/b"):
            raise storage.StorageError("gone")
        write(self, name, content)

    monkeypatch.setattr(Bucket, "write", fail_on_second)
    with pytest.raises(storage.StorageError), storage.storing(key) as draft:
        draft.mkdir()
        (draft / "a").write_text("a")
        (draft / "b").write_text("b")
    bucket()
    assert not storage.is_stored(key) and not storage.fetched(key).exists()


def test_a_damaged_file_is_not_handed_to_a_job(bucket):
    key = storage.new_key("exports", "classifications")
    with storage.storing(key) as draft:
        draft.write_text("right")
    backend().write(key, io.BytesIO(b"wrong"))
    with pytest.raises(storage.StorageError, match="does not match its checksum"):
        storage.fetched(key)
    assert not storage.stored_path(key).exists()


def test_a_bucket_that_is_missing_or_away_is_named(
    bucket, project, curator, client_for, settings, monkeypatch
):
    dataset, client = make_dataset(project), client_for(curator)
    settings.S3_BUCKET = "misspelt"
    response = client.get(f"/api/v1/datasets/{dataset.pk}/tile/")
    assert response.status_code == 503 and "misspelt cannot be used" in response.json()["detail"]
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings.S3_ENDPOINT = f"http://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(storage.StorageError, match="cannot be reached"):
            dataset_volume(dataset)


def test_release_training_and_shared_blocks_move_between_machines(
    bucket, project, curator, client_for, run_jobs, settings, monkeypatch
):
    dataset, client = make_dataset(project), client_for(curator)
    verify_slices(dataset, slices=[0, 1, 6], corners=[(0, 0)])
    release = cut(project)
    model = model_train_start(release=release, by=curator, iterations=3, batch_size=2, pretrained=False)
    steps = []

    def stop_after_a_step(done, message):
        if message.startswith("Step"):
            job_cancel(job=model.job)
            raise JobStopped

    bucket()
    job_run(model.job_id, stop_after_a_step)
    bucket()
    job_retry(job=Job.objects.get(pk=model.job_id))
    job_run(model.job_id, lambda done, message: message.startswith("Step") and steps.append(message))
    model.refresh_from_db()
    assert (model.job.status, model.card["steps"], len(steps)) == ("done", 3, 2)
    assert storage.stored_names(model.storage_key.removesuffix("/model")) == ["model", "samples"]

    settings.SEGMENTATION_WORKERS = 2
    monkeypatch.setattr("cristae.training.inference.blocks._block_shape", lambda *_: (7, 128, 256))
    prediction, blocks = prediction_start(model=model, dataset=dataset, by=None), set()

    def another_machine_helps(done, message):
        blocks.update(message.split()[1:2] if message.startswith("Block") else [])
        if share := Job.objects.filter(kind="prediction_share", status="queued").first():
            own = settings.FILES_ROOT
            bucket()
            assert job_run(share.pk) is None
            settings.FILES_ROOT = own

    bucket()
    assert job_run(prediction.job_id, another_machine_helps) is None
    assert blocks == {"1"}
    volume = dataset_volume(dataset)
    alone = training.BlockJob.create(
        storage.stored_path("alone"),
        volume,
        training.read_card(model.path),
        mode="stack",
        window=dataset.window,
    )
    for index in alone.pending():
        alone.segment_block(index, volume, training.load_model(model.path))
    training.join_blocks(alone, expected := storage.stored_path("alone.tif"))

    bucket()
    tiff = client.get(f"/api/v1/predictions/{prediction.pk}/tiff/").getvalue()
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(tiff)), tifffile.imread(expected))
    for url in (f"/models/predictions/{prediction.pk}/tile/", f"/models/{model.pk}/samples/0.png"):
        assert client.get(url)["Content-Type"] == "image/png"
    with zipfile.ZipFile(
        io.BytesIO(client.get(f"/api/v1/releases/{release.pk}/download/").getvalue())
    ) as zipped:
        for name, checksum in json.loads(zipped.read("release-1/manifest.json"))["sha256"].items():
            assert hashlib.sha256(zipped.read(f"release-1/{name}")).hexdigest() == checksum
    assert copies(settings) == []

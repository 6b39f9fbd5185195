import io
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from cristae import training
from cristae.annotation.batches.models import Batch, Subject
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import job_run
from cristae.retraining.services import predicting, proposing, suggesting
from tests.support.factories import make_dataset, make_mask, make_patch, make_subject, simulated


@pytest.fixture
def model(train):
    return train()


@pytest.fixture
def two_squares(monkeypatch):
    """A model that finds the same two objects everywhere, and is the less sure the brighter the patch."""
    labels = np.zeros((224, 224), np.int32)
    labels[10:40, 10:40], labels[100:140, 100:140] = 1, 2

    def predict(image, network):
        return SimpleNamespace(labels=labels, confidences={1: 0.9, 2: 0.6}, uncertainty=image[0].mean())

    monkeypatch.setattr(training, "predict", predict, raising=False)
    return labels


def graded_dataset(project, patches):
    image = np.broadcast_to(np.arange(patches, dtype=np.uint8)[:, None, None], (patches, 224, 224)).copy()
    dataset = make_dataset(project, image, kept_count=patches)
    for _ in range(patches):
        make_patch(dataset)
    return dataset


def test_the_downloaded_labels_are_those_of_the_library(model, dataset, curator, client_for, run_jobs):
    client = client_for(curator)
    prediction = client.post("/api/v1/predictions/", {"model": model.pk, "dataset": dataset.pk}).json()
    url = f"/api/v1/predictions/{prediction['id']}/"
    assert client.get(f"{url}tiff/").status_code == 409
    run_jobs()
    labels = tifffile.imread(io.BytesIO(client.get(f"{url}tiff/").getvalue()))
    expected = training.segment(predicting.dataset_volume(dataset), training.load_model(model.path))
    assert labels.shape == simulated()[0].shape
    np.testing.assert_array_equal(labels, expected.labels)
    assert client.get(url).json()["object_count"] == expected.summary.objects
    assert client.get(f"/models/predictions/{prediction['id']}/tile/")["Content-Type"] == "image/png"


def test_workers_share_the_blocks_and_none_is_done_twice(model, dataset, run_jobs, settings, monkeypatch):
    settings.SEGMENTATION_WORKERS = 2
    monkeypatch.setattr("cristae.training.inference.blocks._block_shape", lambda *_: (7, 128, 128))
    prediction = predicting.prediction_start(model=model, dataset=dataset, by=None)
    worked_on = {"main": set(), "share": set()}

    def note(worker, message):
        if message.startswith("Block"):
            worked_on[worker].add(int(message.split()[1]))

    def second_worker_joins(done, message):
        note("main", message)
        if share := Job.objects.filter(kind="prediction_share", status="queued").first():
            job_run(share.pk, lambda done, message: note("share", message))

    assert job_run(prediction.job_id, second_worker_joins) is None
    prediction.refresh_from_db()
    assert worked_on == {"main": {1, 2}, "share": {3, 4}}
    assert sorted(path.name for path in prediction.path.parent.iterdir()) == ["labels.ome.zarr", "labels.tif"]


def test_a_proposed_batch_takes_each_datasets_least_sure_patches_once(project, model, two_squares, run_jobs):
    first, second = graded_dataset(project, 8), graded_dataset(project, 8)
    job = proposing.patches_propose_start(model=model, by=model.created_by, count=4, destination="crowd")
    for _ in range(2):
        Job.objects.filter(pk=job.pk).update(status="queued")
        assert [job.status for job in run_jobs()] == ["done"]
    chosen = set(Batch.objects.get().subjects.values_list("patch__dataset", "patch__index"))
    assert chosen == {(dataset.pk, index) for dataset in (first, second) for index in (6, 7)}


def test_experts_can_proofread_a_models_labels_without_a_crowd(project, model, two_squares, run_jobs):
    graded_dataset(project, 3)
    proposing.patches_propose_start(model=model, by=model.created_by, count=1, destination="experts")
    run_jobs()
    subject = Subject.objects.get(origin="prediction")
    assert (subject.state, subject.patch.index, subject.doubt) == ("proofreading", 2, pytest.approx(0.5))
    np.testing.assert_array_equal(subject.masks.get().labels, two_squares)


def test_only_objects_that_a_mask_lacks_become_ghosts(project, model, two_squares, run_jobs):
    subject = make_subject(make_dataset(project), state=Subject.State.PROOFREADING)
    make_mask(subject, (two_squares == 1).astype(np.int32))
    for expected_jobs in (1, 0):
        suggesting.suggestions_start_due()
        assert len(run_jobs()) == expected_jobs
    ghost = subject.candidates.get(source="model")
    assert ghost.probability == 0.6
    np.testing.assert_array_equal(ghost.labels > 0, two_squares == 2)

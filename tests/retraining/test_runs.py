import io
import zipfile

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cristae.annotation.batches.models import Subject
from cristae.annotation.existing_labels.services import labels_import
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import job_run
from cristae.platform.jobs.services import job_cancel, job_retry
from cristae.retraining.models import Comparison, TrainedModel
from cristae.retraining.selectors import model_current
from cristae.retraining.services import automatic, comparing, runs
from cristae.retraining.verdict import verdict
from cristae.training import read_card
from tests.retraining.conftest import QUICK
from tests.support.datasets import save_stack
from tests.support.factories import make_dataset, make_mask, make_patch, make_project, make_subject, make_user
from tests.support.releases import make_verified


def row(candidate, baseline):
    scores = [dict(zip(("iou", "f1_50"), pair, strict=True)) for pair in (candidate, baseline)]
    return {"kind": "held out", "dataset": "cell", "candidate": scores[0], "baseline": scores[1]}


def test_the_first_model_traces_back_to_its_release_and_becomes_current(
    release, curator, client_for, run_jobs
):
    client = client_for(curator)
    started = client.post("/api/v1/models/", {"release": release.pk, "seed": 7, **QUICK})
    assert (started.status_code, started.json()["is_ready"]) == (202, False)
    run_jobs()
    model = client.get("/api/v1/models/current/").json()
    assert model["card"]["provenance"]["release"] == release.version
    assert (model["card"]["settings"]["seed"], model["card"]["pixel_size_nm"]) == (7, 8)
    assert sum(model["card"]["sources"].values()) == release.training_count
    assert model["curve"][-1]["step"] == 3
    page = client.get(f"/models/{model['id']}/").text
    assert "Sample predictions" in page
    assert client.get(f"/models/{model['id']}/samples/0.png")["Content-Type"] == "image/png"


def test_a_model_for_other_microscopes_learns_from_other_crops(train, curator, client_for, release, run_jobs):
    client, plain = client_for(curator), train()
    started = client.post("/api/v1/models/", {"release": release.pk, "generalise": True, **QUICK})
    run_jobs()
    varied = client.get(f"/api/v1/models/{started.json()['id']}/").json()
    assert varied["card"]["weights_sha256"] != plain.card["weights_sha256"] == train().card["weights_sha256"]
    assert "Other microscopes too" in client.get(f"/models/{varied['id']}/").text


def test_a_candidate_is_scored_beside_the_current_model_on_benchmarks_too(project, train):
    benchmark = make_dataset(project, name="benchmark", is_benchmark=True)
    make_mask(make_subject(benchmark, state=Subject.State.VERIFIED))
    first = train()
    comparison = train(start_from=first).comparisons.get()
    assert comparison.baseline == first
    assert [entry["kind"] for entry in comparison.rows] == ["held out", "benchmark"]
    alone = first.comparisons.get().rows
    assert [entry["baseline"] for entry in comparison.rows] == [entry["candidate"] for entry in alone]


def test_imported_benchmark_labels_score_a_model_on_their_labelled_slices(project, train, run_jobs, tmp_path):
    benchmark = make_dataset(project, name="benchmark")
    for _ in range(3):
        make_patch(benchmark)
    labels = np.zeros(benchmark.shape, np.uint16)
    labels[:2, 10:30, 10:30], labels[0, 50:70, 50:70] = 1, 2
    labels_import(
        dataset=benchmark, by=None, path=save_stack(tmp_path / "labels.tif", labels), use="benchmark"
    )
    run_jobs()
    scored = train().comparisons.get().rows[-1]
    assert (scored["dataset"], scored["candidate"]["images"]) == ("benchmark", 2)
    assert scored["candidate"]["true_objects"] == 3


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([row((0.8, 0.8), (0.7, 0.8))], "better"),
        ([row((0.8, 0.8), (0.8, 0.8))], "mixed"),
        ([row((0.9, 0.7), (0.7, 0.71))], "mixed"),
        ([row((0.9, 0.9), (0.5, 0.5)), row((0.7, 0.8), (0.8, 0.8))], "mixed"),
        ([row((0.6, 0.6), (0.7, 0.7))], "worse"),
        ([], "unmeasured"),
    ],
)
def test_only_a_better_model_is_promoted_automatically(project, rows, expected):
    old, new = (
        TrainedModel.objects.create(project=project, number=n, card={"preset": "compact"}) for n in (1, 2)
    )
    for candidate, baseline in ((old, None), (new, old)):
        comparison = Comparison.objects.create(
            project=project, candidate=candidate, baseline=baseline, rows=rows
        )
        comparing.model_promote_if_better(comparison=comparison)
    assert verdict(rows) == expected
    assert model_current(project) == (new if expected == "better" else old)


def test_promoting_and_rolling_back_take_a_click(project, train, curator, client_for):
    automatic.policy_update(project=project, promote_if_better=False)
    first, second = train(), train(seed=1)
    client = client_for(curator)
    client.post(f"/models/{second.pk}/promote/")
    assert model_current(project) == second
    assert "Roll back to Model 1" in client.get("/models/").text
    client.post(f"/api/v1/models/{first.pk}/promote/")
    assert model_current(project) == first
    assert client.delete(f"/api/v1/models/{second.pk}/").status_code == 409


def test_a_cancelled_run_finishes_when_tried_again_and_a_repeat_changes_nothing(
    release, run_jobs, monkeypatch
):
    monkeypatch.setattr("cristae.platform.jobs.runner._PROGRESS_SECONDS", 0)
    model = runs.model_train_start(release=release, by=None, **QUICK)
    job_run(model.job_id, lambda done, message: message.startswith("Step 2") and job_cancel(job=model.job))
    model.refresh_from_db()
    assert (model.job.status, model.is_ready, model.path.exists()) == ("cancelled", False, False)
    job_retry(job=model.job)
    run_jobs()
    card = read_card(model.path)
    Job.objects.filter(pk=model.job_id).update(status="queued")
    assert [job.status for job in run_jobs()] == ["done"]
    assert (card.steps, read_card(model.path), Comparison.objects.count()) == (3, card, 1)


def test_it_retrains_by_itself_once_enough_masks_are_verified(project, dataset, train, run_jobs):
    first = train()
    automatic.policy_update(project=project, after_masks=2, minutes=0.01)
    other = make_dataset(project)
    for expected_models in (1, 2, 2):
        make_verified(other)
        automatic.retraining_start_due()
        run_jobs()
        assert TrainedModel.objects.exclude(card={}).count() == expected_models
    newest = TrainedModel.objects.get(number=2)
    assert (newest.release.version, newest.start_from) == (2, first)


def test_a_pretrained_encoder_and_a_teacher_use_only_unlabelled_patches(project, dataset, train, run_jobs):
    unlabelled = make_dataset(project)
    for source in (unlabelled, unlabelled, make_dataset(project, is_benchmark=True)):
        make_patch(source)
    encoder = runs.model_pretrain_start(project=project, by=None, **QUICK | {"iterations": 1})
    run_jobs()
    encoder.refresh_from_db()
    assert (sum(encoder.card["sources"].values()), model_current(project)) == (2, None)
    teacher = train(start_from=encoder)
    pupil = train(teacher=teacher)
    assert teacher.card["started_from"] == encoder.card["weights_sha256"]
    assert sum(pupil.card["sources"].values()) == pupil.release.training_count + 2


def test_a_downloaded_model_uploads_to_another_project_unless_damaged(train, curator, client_for, settings):
    model = train()
    archive = zipfile.ZipFile(io.BytesIO(client_for(curator).get(f"/models/{model.pk}/download/").getvalue()))
    other = client_for(make_user(make_project(), "curator"))

    def upload(damage):
        files = [SimpleUploadedFile(name, archive.read(name) + damage) for name in archive.namelist()]
        return other.post("/api/v1/models/upload/", {"files": files}, format="multipart").json()

    assert "does not match the checksum" in upload(b" ")["detail"]
    assert len(list((settings.FILES_ROOT / "models").iterdir())) == 1
    uploaded = upload(b"")
    assert uploaded["card"] == model.card
    assert "Data outside this project" in other.get(f"/models/{uploaded['id']}/").text


def test_another_projects_release_cannot_be_trained_on(release, client_for):
    stranger = client_for(make_user(make_project(), "curator"))
    assert "release" in stranger.post("/api/v1/models/", {"release": release.pk}).json()

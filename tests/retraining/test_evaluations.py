import csv
import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from cristae import training
from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.models import ClassList
from cristae.annotation.existing_labels.services import labels_import
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.proofreading.selectors import queue_waiting
from cristae.annotation.proofreading.services import mask_submit
from cristae.annotation.releases.folders import release_folder
from cristae.evaluation import compare, report, worst_mistakes
from cristae.imaging import ArrayVolume, Window, write_labels
from cristae.instances.classes import CLASS_STRIDE, LabelClass
from cristae.platform.jobs.runner import jobs_run_waiting
from cristae.platform.storage import new_key, storing
from cristae.retraining.evaluations.models import ModelEvaluation
from cristae.retraining.evaluations.pictures import error_picture
from cristae.retraining.evaluations.selectors import has_learnt_from
from cristae.retraining.evaluations.services import evaluation_run
from cristae.retraining.evaluations.tables import score_rows
from cristae.retraining.models import Prediction
from cristae.retraining.patch_pixels import benchmark_truths
from cristae.retraining.services.registry import model_create
from cristae.training.card import ModelCard
from tests.support.factories import make_dataset, make_patch, simulated
from tests.support.releases import cut, verify_slices

URL = "/api/v1/evaluations/"


@pytest.fixture
def client(client_for, curator):
    return client_for(curator)


@pytest.fixture
def model(project):
    return model_create(project=project, by=None, card=ModelCard(preset="compact").as_json())


@pytest.fixture
def labelled(project, model, tmp_path):
    """A dataset with three true objects, of which the model finds one, splits one and misses one."""

    def make(use="benchmark", slices=range(7)):
        truth, found = np.zeros((2, 7, 224, 256), np.int32)
        for z in slices:
            truth[z, 10:30, 10:30] = truth[z, 60:100, 200:250] = truth[z, 150:180, 40:70] = 1
        found[:, 10:30, 10:30], found[:, 150:180, 40:56], found[:, 150:180, 56:70] = 4, 5, 6
        dataset = make_dataset(project)
        make_patch(dataset)
        write_labels(tmp_path / "truth.tif", truth)
        labels_import(dataset=dataset, by=None, path=tmp_path / "truth.tif", use=use)
        jobs_run_waiting()
        with storing(key := new_key("predictions", "labels.ome.zarr")) as draft:
            write_labels(draft, found)
        Prediction.objects.create(
            project=project, model=model, dataset=dataset, mode="stack", storage_key=key, object_count=3
        )
        return dataset

    return make


def evaluated(client, **asked):
    response = client.post(URL, asked)
    assert response.status_code == 202, response.content
    assert [job.message for job in jobs_run_waiting() if job.status != "done"] == []
    url = f"{URL}{response.json()['id']}/"
    return client.get(url).json(), client.get(f"{url}errors/").json()["results"]


def send(client, error):
    response = client.post(f"/api/v1/evaluation-errors/{error['id']}/send/")
    assert response.status_code == 200, response.content
    return Subject.objects.get(pk=response.json()["subject"])


def verify(subject, labels, *experts):
    for expert in experts:
        mask_submit(subject=subject, expert=expert, labels=labels, base_number=mask_latest(subject).number)
    assert subject.state == "verified"


def test_scores_and_worst_errors_against_imported_labels(client, model, labelled):
    evaluation, errors = evaluated(client, model=model.pk, dataset=labelled().pk)
    scores = evaluation["scores"]
    assert (evaluation["mode"], scores["iou"], scores["accuracy_75"]) == ("3d", 1300 / 3300, 1 / 5)
    assert scores["by_cable_length"]["small"]["true_objects"] == 3
    assert [(one["category"], one["wrong_voxels"], one["y0"], one["x1"]) for one in errors] == [
        ("missing", 7 * 2000, 60, 250),
        ("over_segmentation", 7 * 420, 150, 70),
    ]
    picture = client.get(f"/api/v1/evaluation-errors/{errors[0]['id']}/picture/").content
    colour = np.ptp(np.asarray(Image.open(io.BytesIO(picture))), axis=2)
    assert colour[:, :256].mean() > 5 > 1 > colour[:, 262:].mean()
    sheet = client.get(f"{URL}{evaluation['id']}/csv/").content.decode("utf-8-sig")
    assert [row["accuracy_75"] for row in csv.DictReader(io.StringIO(sheet))] == ["0.2", "0.2", "", ""]

    stored = ModelEvaluation.objects.get()
    stored.scores = None
    evaluation_run(evaluation=stored, progress=lambda *_: None)
    assert stored.regions.count() == 2


def test_a_class_that_nobody_labelled_is_not_scored(client, project, model, labelled):
    classes = [{"name": "mitochondria", "kind": "objects"}, {"name": "ER", "kind": "area"}]
    dataset = labelled()
    ClassList.objects.create(project=project, entries=classes)
    model.card["classes"] = classes
    model.save()
    evaluation, _ = evaluated(client, model=model.pk, dataset=dataset.pk)
    assert [one["name"] for one in evaluation["scores"]["by_class"]] == ["mitochondria"]


def test_an_errors_picture_tints_only_its_own_class():
    classes = (LabelClass("mitochondria"), LabelClass("cytoplasm", "area"))
    found = np.full((1, 96, 96), CLASS_STRIDE + 1, np.int32)
    truth = found.copy()
    truth[0, 40:60, 40:60] = 1
    grey = ArrayVolume(np.full(found.shape, 128, np.uint8))
    with compare(truth, found, classes=classes, flat=True) as compared:
        (missed,) = worst_mistakes(compared, 5)
        picture = error_picture(grey, Window(0, 255), compared, missed)
    colour = np.ptp(np.asarray(Image.open(io.BytesIO(picture))), axis=2)
    assert colour[120:145, 120:145].mean() > 30
    assert max(colour[:80].mean(), colour[:, 262:].mean()) < 1


def test_an_area_has_a_dice_but_no_counts():
    classes = (LabelClass("mitochondria"), LabelClass("ER", "area"))
    truth, found = np.zeros((2, 1, 8, 8), np.int32)
    truth[0, :4] = found[0, 2:6] = CLASS_STRIDE + 1
    with compare(truth, found, classes=classes, flat=True) as compared:
        _, area = score_rows(report([compared.tally], classes).as_json())["classes"]
    assert area["measures"][:3] == [pytest.approx(1 / 3), pytest.approx(1 / 2), None]


def test_learning_from_a_label_volume_counts_for_an_ensemble_too(project, model, labelled):
    learnt, other = labelled(use="training"), make_dataset(project)
    model.label_set_ids = [learnt.label_set.pk]
    model.save()
    ensemble = model_create(project=project, by=None, card=model.card, member_ids=[model.pk])
    assert [has_learnt_from(one, learnt) for one in (model, ensemble)] == [True, True]
    assert [has_learnt_from(one, other) for one in (model, ensemble)] == [False, False]


def test_sparse_labels_are_scored_in_2d_on_their_own_slices(client, model, labelled):
    asked = {"model": model.pk, "dataset": labelled(slices=[1, 4]).pk}
    assert "do not follow" in client.post(URL, asked | {"mode": "3d"}).json()["detail"]
    evaluation, _ = evaluated(client, **asked)
    assert (evaluation["mode"], evaluation["scores"]["predicted_objects"]) == ("2d", 6)
    assert "5 of 7" in evaluation["warnings"][0]


def test_what_cannot_be_evaluated_is_refused_at_once(client, project, model, dataset, labelled):
    assert "either" in client.post(URL, {"model": model.pk}).json()["detail"]
    assert (
        "no imported labels" in client.post(URL, {"model": model.pk, "dataset": dataset.pk}).json()["detail"]
    )
    ClassList.objects.create(project=project, entries=[{"name": "nuclei"}])
    assert (
        "labels are of nuclei"
        in client.post(URL, {"model": model.pk, "dataset": labelled().pk}).json()["detail"]
    )
    assert not ModelEvaluation.objects.exists()


def test_a_benchmarks_region_is_proofread_but_never_released(
    client, model, labelled, dataset, expert, second_expert
):
    benchmark = labelled()
    verify_slices(dataset)
    _, (missed, split) = evaluated(client, model=model.pk, dataset=benchmark.pk)
    subject = send(client, split)
    assert send(client, split) == subject
    assert subject.reviews.count() == 1
    assert subject in queue_waiting(project=model.project, expert=expert, queue="proofread")
    labels = mask_latest(subject).labels
    assert len(np.unique(labels[150:180, 40:70])) == 1, "experts start from the truth, not the model"
    labels[150:180, 56:70] = 9
    verify(subject, labels, expert, second_expert)
    assert np.array_equal(dict(benchmark_truths(benchmark))[subject.patch], labels)

    beyond_every_patch = send(client, missed)
    assert beyond_every_patch.patch.x1 == 256
    verify(beyond_every_patch, mask_latest(beyond_every_patch).labels, expert, second_expert)
    assert not cut(model.project).items.filter(mask__subject__patch__dataset=benchmark).exists()


def test_a_real_model_on_held_out_patches_and_on_labels(
    client, train, release, tmp_path, expert, second_expert
):
    model = train()
    evaluation, errors = evaluated(client, model=model.pk, release=release.pk)
    with release_folder(release) as roots:
        network = training.load_model(model.path)
        expected = training.score_model(network, roots.validation, pixel_size_nm=release.pixel_sizes_nm)
    scores = evaluation["scores"]
    assert (scores["iou"], scores["true_objects"]) == (expected.overall.iou, expected.overall.true_objects)
    assert scores["ap_ranked_by"] == "confidence"

    subject = send(client, errors[0])
    assert subject.state == "proofreading"
    verify(subject, np.zeros(subject.patch.shape, np.int32), expert, second_expert)
    assert cut(model.project).items.get(mask__subject=subject).split == "validation"

    write_labels(tmp_path / "truth.tif", simulated()[1])
    labels_import(dataset=subject.patch.dataset, by=None, path=tmp_path / "truth.tif", use="training")
    jobs_run_waiting()
    evaluation, _ = evaluated(client, model=model.pk, dataset=subject.patch.dataset_id)
    assert any("learnt from" in warning for warning in evaluation["warnings"])
    assert Prediction.objects.get(pk=evaluation["prediction"]).is_ready


@pytest.mark.browser
def test_from_a_models_page_to_the_editor(page_for, curator, model, labelled):
    labelled()
    page = page_for(curator)
    page.goto(model.get_absolute_url())
    page.get_by_role("button", name="Evaluate").click()
    expect(page.get_by_role("status")).to_contain_text("Evaluating")
    jobs_run_waiting()
    page.get_by_role("link", name="Split (1)").click()
    expect(page.locator(".gallery figure")).to_have_count(1)
    page.get_by_role("button", name="Send to proofreading").click()
    page.get_by_role("link", name="Sent: to proofread").click()
    expect(page.get_by_text("disagrees with this mask near x 55, y 165")).to_be_visible()


def test_an_evaluation_in_a_bucket_is_shown_by_another_machine(bucket, client, model, labelled):
    dataset = labelled()
    bucket()
    evaluation, errors = evaluated(client, model=model.pk, dataset=dataset.pk)
    bucket()
    assert evaluation["scores"]["iou"] == 1300 / 3300
    assert client.get(f"/api/v1/evaluation-errors/{errors[0]['id']}/picture/")["Content-Type"] == "image/jpeg"

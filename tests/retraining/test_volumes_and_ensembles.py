from types import SimpleNamespace

import numpy as np
import pytest

from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.services import labels_import
from cristae.annotation.releases.split import Holdout
from cristae.imaging import synthetic_volume
from cristae.platform.datasets.models import Dataset
from cristae.progress import silent
from cristae.retraining.label_volumes import labelled_boxes, labelled_folder
from cristae.retraining.models import LabelStudy, TrainedModel
from cristae.training.slices import find_slices
from tests.retraining.conftest import QUICK
from tests.support.datasets import save_stack
from tests.support.factories import make_dataset

IMAGE, LABELS = synthetic_volume((10, 64, 80), seed=2)


@pytest.fixture
def label_set(project, run_jobs, tmp_path):
    volume = make_dataset(project, IMAGE, name="cell")
    path = save_stack(tmp_path / "labels.tif", LABELS.astype(np.uint16))
    labels_import(dataset=volume, by=None, path=path, use="training")
    run_jobs()
    return LabelSet.objects.get(dataset=volume)


@pytest.fixture
def finish(run_jobs):
    def run():
        assert [job.message for job in run_jobs() if job.status != "done"] == []

    return run


@pytest.mark.parametrize(
    ("holdout", "cubes", "training", "validation"),
    [
        (None, None, [(0, 3, 0, 90), (5, 15, 0, 90)], [(17, 21, 0, 90)]),
        (Holdout(), None, [], [(0, 3, 0, 90), (5, 21, 0, 90)]),
        (Holdout(2, 0, 20, 5), [[[6, 9], [0, 50], [10, 60]]], [(6, 9, 25, 60)], [(6, 9, 10, 20)]),
    ],
)
def test_blocks_avoid_unlabelled_slices_unstored_pixels_and_the_holdout(holdout, cubes, training, validation):
    dataset = Dataset(size_z=21, size_y=50, size_x=90, cubes=cubes)
    boxes = labelled_boxes(SimpleNamespace(dataset=dataset, unlabelled_slices=[3, 4]), holdout)
    found = [
        [(z.start, z.stop, x.start, x.stop) for z, _, x in boxes[use]] for use in ("training", "validation")
    ]
    assert found == [training, validation]


def test_a_label_volume_is_handed_over_unchanged(project, label_set):
    with labelled_folder(project, None, [label_set.pk], silent) as roots:
        for root, part in ((roots.training, slice(0, 6)), (roots.validation, slice(8, 10))):
            images, labels = map(np.stack, zip(*(one.read() for one in find_slices(root)), strict=True))
            assert np.array_equal(images, IMAGE[part])
            assert np.array_equal(labels, LABELS[part])


def test_a_3d_network_learns_from_label_volumes_and_a_study_transfers_from_it(
    label_set, curator, client_for, finish
):
    client = client_for(curator)
    assert "Labels of cell" in client.get("/models/").text
    started = client.post("/api/v1/models/", {"preset": "u3d-bc", **QUICK})
    finish()
    model = client.get(f"/api/v1/models/{started.json()['id']}/").json()
    assert (model["label_set_ids"], model["card"]["provenance"]["label_volumes"]) == (
        [label_set.pk],
        ["cell"],
    )
    assert (model["card"]["sources"], model["card"]["scores"]["overall"]["images"]) == ({"cell": 6}, 2)
    page = client.get(f"/models/{model['id']}/").text
    assert "The label volume of" in page
    assert 'cell <span class="badge">held out' in page

    choices = {"start_from": model["id"], "shares": [1, 0.5], "iterations": 2, "batch_size": 2}
    address = f"/api/v1/label-studies/{client.post('/api/v1/label-studies/', choices).json()['id']}/"
    assert client.delete(address).status_code == 409
    finish()
    study = client.get(address).json()
    assert [(row["share"], row["slices"]) for row in study["rows"]] == [(0.5, 3), (1, 6)]
    assert "With transfer" in client.get(f"/models/studies/{study['id']}/").text
    assert client.get(f"/models/studies/{study['id']}/csv/").text.splitlines()[1].startswith("0.5,3,")
    assert (client.delete(address).status_code, LabelStudy.objects.count()) == (204, 0)


def test_runs_without_usable_labels_are_refused_at_once(label_set, curator, client_for):
    client = client_for(curator)
    Dataset.objects.update(is_benchmark=True)
    for route, choices, cause in (
        ("models", {"preset": "resunet3d"}, "learns from label volumes"),
        ("models", {"label_sets": [label_set.pk]}, "cell is held out"),
        ("models", {}, "Choose a release"),
        ("models/pretrain", {"preset": "u2d-bc"}, "no ResNet encoder"),
    ):
        answer = client.post(f"/api/v1/{route}/", choices, format="json")
        assert (answer.status_code, cause in answer.json()["detail"]) == (400, True)
    assert not TrainedModel.objects.exists()


def test_an_ensemble_is_a_model_like_any_other(train, dataset, curator, client_for, finish):
    client = client_for(curator)
    members = [train(preset="u2d-bc", seed=seed, iterations=1).pk for seed in range(3)]
    assert client.post("/api/v1/models/ensemble/", {"members": members[:1] * 2}).status_code == 400
    page = client.post("/models/ensemble/", {"members": members, "top": 2}, format="multipart")
    finish()
    model = TrainedModel.objects.get(origin="ensemble")
    assert (len(model.card["members"]), model.comparisons.count()) == (2, 1)
    shown = client.get(page.url).text
    assert "An ensemble of <a" in shown and "<dt>Seed" not in shown
    prediction = client.post("/api/v1/predictions/", {"model": model.pk, "dataset": dataset.pk}).json()
    finish()
    assert client.get(f"/api/v1/predictions/{prediction['id']}/").json()["object_count"] is not None

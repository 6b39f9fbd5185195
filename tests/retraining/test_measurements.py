import csv
import io

import numpy as np
import pytest
import trimesh
from PIL import Image

from cristae.annotation.existing_labels.models import LabelSet
from cristae.imaging import ArrayVolume, write_labels
from cristae.instances.classes import CLASS_STRIDE
from cristae.platform.storage import new_key, storing
from cristae.retraining.measurements.models import MeasuredObject, Measurement
from cristae.retraining.measurements.services import measurement_make, measurement_start
from cristae.retraining.models import Prediction
from cristae.retraining.services.registry import model_create
from cristae.training.card import ModelCard
from tests.support.datasets import stored_files
from tests.support.factories import make_dataset

API = "/api/v1/measurements/"
TWO_CLASSES = [{"name": "mitochondria", "kind": "objects"}, {"name": "ER", "kind": "area"}]


def blocks():
    labels = np.zeros((8, 40, 40), np.int32)
    labels[1:7, 10:30, 10:30], labels[0:3, 2:6, 34:38] = 4, 9
    return labels


def stored(labels):
    key = new_key("labels", "labels.ome.zarr")
    with storing(key) as draft:
        write_labels(draft, ArrayVolume(labels))
    return key


def imported(project, labels, **fields):
    dataset = make_dataset(project, np.where(labels > 0, 60, 200).astype(np.uint8), **fields)
    return LabelSet.objects.create(
        project=project, dataset=dataset, use="training", storage_key=stored(labels)
    )


def predicted(dataset, labels, **card):
    model = model_create(project=dataset.project, by=None, card=ModelCard(preset="compact").as_json() | card)
    fields = {"mode": "stack", "storage_key": stored(labels), "object_count": 2}
    return Prediction.objects.create(project=dataset.project, model=model, dataset=dataset, **fields)


@pytest.fixture
def measured(curator, client_for, run_jobs):
    def run(**body):
        started = client_for(curator).post(API, body)
        assert started.status_code == 202, started.content
        assert [job.message for job in run_jobs() if job.status != "done"] == []
        return client_for(curator).get(f"{API}{started.json()['id']}/").json()

    return run


def test_a_prediction_of_two_classes(project, curator, client_for, measured):
    labels, client = blocks(), client_for(curator)
    labels[:, 30:32] = CLASS_STRIDE + 1
    found = measured(
        prediction=predicted(imported(project, blocks()).dataset, labels, classes=TWO_CLASSES).pk
    )
    assert found["summary"]["contact_shares"] == {"touching": 0.5, "close": 0, "apart": 0.5}
    assert [one["volume_fraction"] for one in found["summary"]["classes"]] == [2448 / 12800, 0.05]
    assert (found["summary"]["objects"], found["whole_summary"]["objects"]) == (2, 1)

    url = f"{API}{found['id']}/"
    small, large = client.get(f"{url}objects/?ordering=volume_nm3").json()["results"]
    assert (small["label"], large["values"]["contact_area_nm2"], large["values"]["contrast"]) == (
        9,
        28800,
        140,
    )
    assert [row["label"] for row in client.get(f"{url}objects/?touches_border=false").json()["results"]] == [
        4
    ]
    table = client.get(f"{url}files/objects.csv/").getvalue().decode("utf-8-sig")
    assert [float(row["volume_nm3"]) for row in csv.DictReader(io.StringIO(table))] == [
        2400 * 1920,
        48 * 1920,
    ]
    scene = trimesh.load(io.BytesIO(client.get(f"{url}files/preview.glb/").getvalue()), "glb")
    assert set(scene.geometry) == {"4", "9", "contacts"}
    assert "Contacts with ER" in client.get(f"/measurements/{found['id']}/").text


def test_contacts_with_other_labels_of_the_same_dataset_only(project, curator, client_for, measured):
    label_set = imported(project, np.roll(blocks(), 22, axis=2) * (np.arange(40) > 30))
    prediction = predicted(label_set.dataset, blocks())
    found = measured(prediction=prediction.pk, contacts_label_set=label_set.pk)
    assert found["summary"]["contact_shares"]["close"] == 0.5
    elsewhere = {"prediction": prediction.pk, "contacts_label_set": imported(project, blocks()).pk}
    for body in (elsewhere, {}, {"prediction": prediction.pk, "measured_class": "golgi"}):
        assert client_for(curator).post(API, body).status_code == 400


def test_datasets_are_compared(project, curator, client_for, measured):
    client = client_for(curator)
    first, second = (measured(label_set=imported(project, blocks(), voxel_z_nm=z).pk)["id"] for z in (30, 60))
    rows = client.get(f"{API}{first}/compare/?other={second}&whole=true").json()
    assert [row["median"] for row in rows if row["measure"] == "volume_nm3"] == [4_608_000, 9_216_000]
    page = f"/measurements/compare/?measurement={first}&measurement={second}&whole=1"
    assert "0.00922" in client.get(page).text and "9216000" in client.get(f"{page}&csv=1").text
    flat = measured(label_set=imported(project, blocks()).pk, by_slice=True)
    assert flat["summary"]["objects"] == 9 and "meshes.obj" not in flat["files"]
    assert "Circularity" in client.get(f"/measurements/{flat['id']}/").text
    assert "2D cannot be compared" in client.get(f"{API}{first}/compare/?other={flat['id']}").json()["detail"]


def test_a_voxel_size_given_later_is_measured_afresh(project, curator, client_for, measured):
    label_set = imported(project, blocks() > 0, voxel_z_nm=None)
    unsized = measured(label_set=label_set.pk)
    assert unsized["summary"]["objects"] == 2 and measured(label_set=label_set.pk)["id"] == unsized["id"]
    assert "voxel size is unknown" in client_for(curator).get(f"/measurements/{unsized['id']}/").text
    label_set.dataset.voxel_z_nm = 50
    label_set.dataset.save()
    assert "has changed" in client_for(curator).get(f"/measurements/{unsized['id']}/").text
    assert "volume_nm3" in measured(label_set=label_set.pk)["summary"]["measures"]


def test_two_runs_store_once_and_all_goes_with_the_labels(project, django_capture_on_commit_callbacks):
    label_set = imported(project, blocks())
    measurement = measurement_start(labels=label_set, by=None)
    with django_capture_on_commit_callbacks(execute=True):
        for _ in range(2):
            measurement_make(measurement=measurement, progress=lambda *_: None)
    assert MeasuredObject.objects.count() == 2
    assert [path.name for path in stored_files("measurements")].count("objects.csv") == 1
    with django_capture_on_commit_callbacks(execute=True):
        label_set.delete()
    assert not Measurement.objects.exists() and not stored_files("measurements")


@pytest.mark.browser
def test_measuring_rotating_and_picking_in_a_browser(project, curator, page_for, worker):
    from playwright.sync_api import expect

    page = page_for(curator)
    page.goto(predicted(imported(project, blocks()).dataset, blocks()).get_absolute_url())
    page.get_by_role("button", name="Measure", exact=True).click()
    expect(page.locator(".scene-scale")).to_be_visible()
    canvas = page.locator(".scene canvas")

    def drawn():
        return np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB")).max(axis=2) > 50

    before, box = drawn(), canvas.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 220, box["y"] + 140)
    page.mouse.up()
    assert before.mean() > 0.03 and (drawn() != before).mean() > 0.005
    canvas.click()
    page.get_by_role("link", name="Object 4").click()
    expect(page.get_by_role("heading", name="Along the skeleton")).to_be_visible()


def test_a_measurement_in_a_bucket_is_shown_by_another_machine(
    bucket, project, curator, client_for, measured
):
    labels, client = imported(project, blocks()), client_for(curator)
    bucket()
    url = f"{API}{measured(label_set=labels.pk)['id']}/"
    bucket()
    scene = trimesh.load(io.BytesIO(client.get(f"{url}files/preview.glb/").getvalue()), "glb")
    assert set(scene.geometry) == {"4", "9"}
    assert client.get(url.removeprefix("/api/v1") + "labels/4/", follow=True).status_code == 200

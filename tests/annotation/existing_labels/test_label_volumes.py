import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.services import labels_import
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.imaging import open_volume
from cristae.instances import connected_instances
from cristae.platform.datasets.models import Dataset
from tests.support.datasets import (
    SOURCES,
    finished,
    import_job,
    imported,
    save_slices,
    save_stack,
    stored_files,
    upload,
)
from tests.support.factories import make_batch, make_dataset, make_mask, make_patch, make_subject, simulated

IMAGE, LABELS = simulated()


@pytest.fixture
def dataset(client, tmp_path):
    return imported(client, save_stack(tmp_path / "image.tif"))


@pytest.fixture
def add_labels(client, tmp_path):
    def add(dataset, labels=LABELS, **options):
        tifffile.imwrite(tmp_path / "labels.tif", labels, photometric="minisblack")
        source = upload(client, tmp_path / "labels.tif", labels_for=dataset.pk)
        return finished(client.post(f"{SOURCES}{source}/import-labels/", {"use": "training", **options}))

    return add


def assert_masks_match(dataset, labels):
    subjects = Subject.objects.filter(patch__dataset=dataset)
    assert subjects
    for subject in subjects:
        patch = subject.patch
        plane = np.take(labels, patch.index, patch.axis)[patch.y0 : patch.y1, patch.x0 : patch.x1]
        centres = slice(patch.binning // 2, None, patch.binning)
        assert np.array_equal(mask_latest(subject).labels, connected_instances(plane[centres, centres]))


@pytest.mark.django_db(transaction=True)
def test_every_kept_patch_gets_a_verified_mask_and_the_volume_is_kept(dataset, add_labels):
    labels = np.where(LABELS, LABELS + 70_000, 0)
    assert add_labels(dataset, labels).status == "done"
    assert (
        list(Subject.objects.values_list("origin", "state", "is_gold", "masks__kind"))
        == [("imported", "verified", False, "imported")] * dataset.kept_count
    )
    assert_masks_match(dataset, labels)
    assert np.array_equal(open_volume(dataset.label_set.path), labels)
    assert stored_files("sources") == []


def test_masks_follow_binned_patches_in_all_three_planes(client, add_labels, tmp_path):
    image, labels = simulated((64, 96, 112))
    dataset = imported(client, save_stack(tmp_path / "cube.tif", image, 5, 5), pixel_size_nm=10)
    add_labels(dataset, labels, skip_empty_slices=False)
    assert set(Subject.objects.values_list("patch__axis", "patch__binning")) == {(0, 2), (1, 2), (2, 2)}
    assert_masks_match(dataset, labels)


def test_unlabelled_slices_do_not_become_empty_masks(client, add_labels, tmp_path):
    dataset = imported(client, save_stack(tmp_path / "same.tif", IMAGE[[3] * 7]))
    assert list(dataset.patches.filter(status="kept").values_list("index", flat=True)) == [2]
    labels = np.zeros_like(LABELS)
    labels[4:6] = LABELS[3]
    add_labels(dataset, labels)
    client.patch(f"/api/v1/label-sets/{dataset.label_set.pk}/", {"use": "gold"})
    finished(client.post(f"/api/v1/datasets/{dataset.pk}/cut/"))
    assert list(Subject.objects.values_list("patch__index", "patch__status")) == [(4, "kept")]


def test_one_value_of_a_class_map_can_be_picked(dataset, add_labels):
    classes = np.where(LABELS, 191, 255).astype(np.uint8)
    assert add_labels(dataset, classes, value=7).message == "labels.tif holds no pixel of value 7."
    add_labels(dataset, classes, value=191)
    assert_masks_match(dataset, LABELS > 0)


def test_gold_is_mixed_into_batches_and_then_cannot_be_removed(client, project, dataset, add_labels):
    add_labels(dataset, use="gold")
    batch = batch_open(batch=make_batch(make_dataset(project)), channel=Batch.Channel.CLASSROOM)
    assert batch.subjects.filter(gold_original__origin="imported").count() == 1
    for url in (f"/api/v1/label-sets/{dataset.label_set.pk}/", f"/api/v1/datasets/{dataset.pk}/"):
        assert client.delete(url).status_code == 409
    assert MaskVersion.objects.count() == dataset.kept_count


def test_benchmark_labels_only_score_models(client, dataset, add_labels):
    add_labels(dataset, use="benchmark")
    assert Dataset.objects.get().is_benchmark and not Subject.objects.exists()
    refused = client.patch(f"/api/v1/label-sets/{dataset.label_set.pk}/", {"use": "gold"})
    assert "can only score models" in refused.json()["detail"]


def test_work_already_done_on_a_patch_is_left_alone(dataset, add_labels):
    subject = make_subject(dataset, dataset.patches.filter(status="kept").first())
    make_mask(subject, np.zeros(subject.patch.shape, np.int32), MaskVersion.Kind.EDIT)
    add_labels(dataset)
    assert [mask.kind for mask in subject.masks.all()] == ["edit"]


def test_labels_that_arrive_before_the_patches_still_reach_them(client, project, curator, run_jobs, tmp_path):
    dataset = make_dataset(project)
    labels_import(dataset=dataset, by=curator, path=save_slices(tmp_path / "masks", LABELS > 0), use="gold")
    run_jobs()
    finished(client.post(f"/api/v1/datasets/{dataset.pk}/cut/"))
    assert_masks_match(dataset, LABELS > 0)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (LABELS[:, :, :200], "The labels labels.tif are 7 × 224 × 200, but the image is 7 × 224 × 256"),
        (IMAGE, "labels.tif looks like an image rather than labels"),
        (0 * LABELS, "labels.tif holds no objects"),
    ],
)
def test_unusable_labels_are_refused_by_name(dataset, add_labels, labels, message):
    assert add_labels(dataset, labels).message.startswith(message)
    assert not LabelSet.objects.exists() and stored_files("labels") == []


def test_labels_beside_the_image_come_from_the_same_upload(client, tmp_path):
    files = save_stack(tmp_path / "image.tif"), save_stack(tmp_path / "labels.tif", LABELS.astype(np.uint16))
    source = upload(client, *files)
    dataset = Dataset.objects.get(pk=import_job(client, source, array="image.tif").result["dataset"])
    finished(client.post(f"{SOURCES}{source}/reuse/", {"array": "labels.tif", "labels_for": dataset.pk}))
    finished(client.post(f"{SOURCES}{source}/import-labels/", {"array": "labels.tif", "use": "training"}))
    assert_masks_match(dataset, LABELS)


def test_masks_of_2d_images_pair_by_name(client, tmp_path):
    sizes = [(200, 256), (224, 180)]
    images = [IMAGE[z, :height, :width] for z, (height, width) in enumerate(sizes)]
    dataset = imported(client, save_slices(tmp_path / "images", images), kind="collection")
    masks = save_slices(tmp_path / "masks", [LABELS[0, :200] > 0], "slice1.tif")
    save_slices(masks, [LABELS[0] > 0], "a-stray.tif")

    def add():
        source = upload(client, masks, labels_for=dataset.pk)
        return finished(client.post(f"{SOURCES}{source}/import-labels/", {"use": "training"}))

    assert add().message == "slice2.png has no mask of the same name in masks."
    save_slices(masks, [LABELS[1, :, :180] > 0], "slice2.tif")
    assert add().status == "done"
    assert_masks_match(dataset, LABELS > 0)


def test_the_overlay_covers_exactly_the_objects_in_each_plane(client, project, add_labels):
    dataset = make_dataset(project)
    make_patch(dataset)
    add_labels(dataset)
    for axis, index in enumerate((3, 100, 120)):
        tile = client.get(f"/api/v1/label-sets/{dataset.label_set.pk}/tile/?axis={axis}&index={index}")
        opacity = np.asarray(Image.open(io.BytesIO(tile.content)).convert("RGBA"))[..., 3]
        assert np.array_equal(opacity > 0, np.take(LABELS, index, axis) > 0)


@pytest.mark.django_db(transaction=True)
def test_deleting_a_dataset_takes_its_unused_labels_along(client, dataset, add_labels):
    add_labels(dataset)
    assert client.delete(f"/api/v1/datasets/{dataset.pk}/").status_code == 204
    assert not Subject.objects.exists() and stored_files() == []

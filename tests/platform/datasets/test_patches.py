import io

import numpy as np
import pytest
from PIL import Image

from cristae.platform.datasets import cutting
from cristae.platform.datasets.models import Dataset, Overrule, Patch
from cristae.platform.jobs.models import Job
from tests.support.datasets import finished
from tests.support.factories import make_dataset, make_subject, simulated

CELLS = simulated()[0][3, :, :224]


def image_with_noise(seed=0):
    """Each of seven slices holds the same cells, then padding, then fresh noise."""
    noise = np.random.default_rng(seed).integers(60, 200, (7, 224, 224), np.uint8)
    return np.concatenate([np.broadcast_to(CELLS, noise.shape), 0 * noise, noise], axis=2)


def cut(client, dataset, **options):
    job = finished(client.post(f"/api/v1/datasets/{dataset.pk}/cut/", options))
    dataset.refresh_from_db()
    return job


def overrule(client, patch, keep):
    return client.post(f"/api/v1/patches/{patch.pk}/overrule/", {"keep": keep})


@pytest.fixture
def dataset(client, project):
    dataset = make_dataset(project, image_with_noise())
    cut(client, dataset)
    return dataset


def test_duplicates_and_blanks_are_dropped_and_the_gallery_says_why(client, dataset):
    assert (dataset.kept_count, dataset.duplicate_count, dataset.uninformative_count) == (1, 6, 14)
    page = client.get(f"/datasets/{dataset.pk}/patches/?show=uninformative").content.decode()
    assert (page.count("Mostly padding"), page.count("Noise without structure")) == (7, 7)
    assert (
        client.get(f"/datasets/{dataset.pk}/patches/?show=duplicate").content.count(b"Like xy 3 at 0, 0") == 6
    )
    (kept,) = client.get(f"/api/v1/datasets/{dataset.pk}/patches/").json()["results"]
    assert np.array_equal(
        Image.open(io.BytesIO(client.get(f"/api/v1/patches/{kept['id']}/image/").content)), CELLS
    )


def test_an_overrule_teaches_the_filter_of_its_own_project_until_it_is_undone(client, project, dataset):
    noise = dataset.patches.filter(reason="noise").first()
    assert overrule(client, noise, True).json()["overruled"]
    other = make_dataset(project, image_with_noise(seed=1))
    cut(client, other)
    assert set(other.patches.filter(status="uninformative").values_list("reason", flat=True)) == {"padding"}

    assert not overrule(client, noise, False).json()["overruled"]
    cut(client, other)
    assert other.uninformative_count == 14


def test_overrules_outlast_a_new_cut_and_a_kept_duplicate_teaches_nothing(client, dataset):
    duplicate = dataset.patches.filter(status="duplicate").first()
    overrule(client, duplicate, True)
    cut(client, dataset)
    assert (Patch.objects.get(pk=duplicate.pk).status, dataset.kept_count) == ("kept", 2)
    assert client.get(f"/datasets/{dataset.pk}/patches/").context["lesson_count"] == 0


def test_a_patch_in_use_cannot_be_dropped(client, dataset):
    subject = make_subject(dataset, dataset.patches.get(status="kept"))
    assert overrule(client, subject.patch, False).status_code == 409 and not Overrule.objects.exists()


def test_cutting_at_another_pixel_size_spares_patches_in_use_and_does_not_repeat_their_place(client, project):
    dataset = make_dataset(project)
    cut(client, dataset)
    used = make_subject(dataset, dataset.patches.get(index=2)).patch
    cut(client, dataset, pixel_size_nm=17)
    assert list(dataset.patches.filter(binning=1)) == [used]
    assert dataset.patches.filter(binning=2).count() == 7 and dataset.patch_pixel_nm == 17
    assert dataset.patches.get(binning=2, index=2).status == "duplicate"


def test_binning_without_a_pixel_size_is_refused_at_once(client, project):
    dataset = make_dataset(project, name="liver", voxel_x_nm=None, voxel_y_nm=None)
    response = client.post(f"/api/v1/datasets/{dataset.pk}/cut/", {"pixel_size_nm": 16})
    assert response.json()["detail"].startswith("liver does not state its pixel size")


def test_a_cancelled_cut_leaves_the_old_patches(client, dataset, monkeypatch):
    before, curate = list(dataset.patches.order_by("pk")), cutting.curate

    def cancelled_midway(*arguments, **options):
        yield from curate(*arguments, **options)
        Job.objects.update(cancel_requested=True)

    monkeypatch.setattr(cutting, "curate", cancelled_midway)
    monkeypatch.setattr("cristae.platform.jobs.runner._PROGRESS_SECONDS", 0)
    assert cut(client, dataset, pixel_size_nm=16).status == "cancelled"
    assert list(dataset.patches.order_by("pk")) == before and Dataset.objects.get().patch_pixel_nm is None

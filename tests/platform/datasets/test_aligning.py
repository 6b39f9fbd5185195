import numpy as np
import pytest

from cristae.imaging import open_volume
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume
from tests.support.datasets import SOURCES, finished, import_job, imported, inspected, save_stack, upload
from tests.support.stacks import CORNERS, jittered, textured


@pytest.fixture
def client(client_for, curator):
    return client_for(curator)


@pytest.mark.parametrize("drawn_on_aligned", [False, True])
def test_labels_imported_later_line_up_with_the_aligned_dataset(client, tmp_path, drawn_on_aligned):
    stack = jittered(textured())
    dataset = imported(client, save_stack(tmp_path / "a.tif", stack), align=True)
    assert client.get(f"/api/v1/datasets/{dataset.pk}/").json()["slice_shifts"] == CORNERS
    bright = dataset_volume(dataset)[:] > 160
    assert bright.shape == dataset.shape == textured().shape
    mask = save_stack(tmp_path / "b.tif", (bright if drawn_on_aligned else stack > 160).astype(np.uint8))
    source = upload(client, mask, labels_for=dataset.pk)
    job = finished(client.post(f"{SOURCES}{source}/import-labels/", {"use": "benchmark"}))
    assert job.status == "done", job.message
    assert np.array_equal(open_volume(dataset.label_set.path)[:] > 0, bright)


def test_the_import_page_offers_both_corrections(client, tmp_path, run_jobs):
    stack = jittered(textured())
    stack[2] //= 2
    page = inspected(client, upload(client, save_stack(tmp_path / "a.tif", stack)))["page_url"]
    assert b"Align the slices" in client.get(page).content
    form = {"name": "liver", "align": "on", "match_histograms": "on"}
    refused = client.post(page, form | {"kind": "collection"}, format="multipart")
    assert b"Only the slices of one volume" in refused.content
    client.post(page, form | {"kind": "volume"}, format="multipart")
    run_jobs()
    dataset = Dataset.objects.get()
    shared = dataset_volume(dataset)[:, 25:-25, 40:-40].astype(int)
    assert np.abs(shared - shared[0]).mean(axis=(1, 2)).max() < 2
    assert b"moved by up to 40 pixels" in client.get(dataset.get_absolute_url()).content


def test_one_image_cannot_be_aligned(client, tmp_path):
    job = import_job(client, upload(client, save_stack(tmp_path / "a.tif", textured()[:1])), align=True)
    assert "cannot be aligned" in job.message
    assert not Dataset.objects.exists()

import errno
import shutil
import zipfile

import numpy as np
import pytest
import tifffile

from cristae.platform.datasets import importing
from cristae.platform.datasets.models import Dataset, Source
from cristae.platform.datasets.pixels import dataset_volume, patch_frames
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_retry
from cristae.platform.rembi.models import Biosample
from tests.support.datasets import (
    SOURCES,
    import_job,
    imported,
    inspected,
    save_slices,
    save_stack,
    stored_files,
    upload,
)
from tests.support.factories import make_dataset, simulated

IMAGE = simulated()[0]


def assert_nothing_imported():
    assert not Dataset.objects.exists() and not Biosample.objects.exists()
    assert [path for path in stored_files() if "files" not in path.parts[-3:]] == []


@pytest.mark.django_db(transaction=True)
def test_a_stack_keeps_its_depth_and_voxel_size_and_is_described_and_cut(client, tmp_path):
    deep = IMAGE.astype(np.uint16) * 16
    source = upload(client, save_stack(tmp_path / "stack.tif", deep))
    found = inspected(client, source)["findings"]
    assert (found["shape"], found["voxel_size_nm"]) == ([7, 224, 256], [30, 11.24, 11.24])
    assert client.get(f"{SOURCES}{source}/preview/")["Content-Type"] == "image/jpeg"

    job = import_job(client, source, rembi={"organism": "mouse", "imaging_method": "FIB-SEM"})
    dataset = Dataset.objects.get(pk=job.result["dataset"])
    assert np.array_equal(dataset_volume(dataset), deep) and dataset.dtype == "uint16"
    assert (dataset.voxel_size_nm, dataset.biosample.taxon_id) == ((30, 11.24, 11.24), 10090)
    assert (
        dataset.kept_count > 0 and dataset.kept_count + dataset.dropped_count == dataset.patches.count() == 7
    )
    assert stored_files("sources") == []


def test_zipped_slices_are_stacked_in_natural_order(client, tmp_path):
    image = simulated((12, 64, 80))[0]
    (save_slices(tmp_path / "stack", image) / ".DS_Store").write_bytes(b"junk")
    archive = tmp_path / shutil.make_archive(tmp_path / "slices", "zip", tmp_path, "stack")
    dataset = imported(client, archive, kind="volume")
    assert np.array_equal(dataset_volume(dataset), image) and dataset.voxel_size_nm == (None, None, None)


def test_unequal_images_are_refused_as_a_volume_but_make_a_collection(client, tmp_path):
    source = upload(client, save_slices(tmp_path / "set", [IMAGE[0], IMAGE[3], IMAGE[6, :100, :150]]))
    assert import_job(client, source, kind="volume").message.startswith("set/slice3.png is 100 × 150 pixels")
    assert_nothing_imported()
    import_job(client, source, kind="collection")
    dataset = Dataset.objects.get()
    assert dataset.images[2] == ["slice3.png", 100, 150]
    assert np.array_equal(patch_frames(dataset.patches.get(index=2)), IMAGE[6:, :100, :150])


def test_a_channel_has_to_be_chosen_and_can_be_inverted(client, tmp_path):
    tifffile.imwrite(tmp_path / "two.tif", np.stack([IMAGE // 2, 255 - IMAGE], 1), imagej=True)
    source = upload(client, tmp_path / "two.tif")
    assert inspected(client, source)["findings"]["needs_choice"]
    assert "two.tif has 2 channels" in import_job(client, source).message
    import_job(client, source, channel=1, inverted=True)
    assert np.array_equal(patch_frames(Dataset.objects.get().patches.get(index=2)), IMAGE[:5, :, :224])


def _escaping_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("../outside.png", b"x")


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("notes.tif", lambda path: path.write_text("hello"), "is not an image"),
        ("empty.tif", lambda path: path.touch(), "is empty"),
        ("cut.tif", lambda path: path.write_bytes(save_stack(path).read_bytes()[:150_000]), "truncated"),
        ("slices.zip", _escaping_zip, "escapes"),
    ],
)
def test_a_bad_file_is_named_and_nothing_of_it_stays(client, tmp_path, name, write, cause):
    write(tmp_path / name)
    source = inspected(client, upload(client, tmp_path / name))
    assert source["state"] == "refused" and source["problem"].startswith(name) and cause in source["problem"]
    assert stored_files() == []
    assert client.post(f"{SOURCES}{source['id']}/import/", {"name": "x"}).status_code == 400


@pytest.mark.parametrize("step", ["write_ome_zarr", "cutting.patches_cut_start"])
def test_a_full_disk_leaves_nothing_and_the_import_can_be_tried_again(
    client, tmp_path, monkeypatch, run_jobs, step
):
    target = f"cristae.platform.datasets.importing.{step}"
    write = importing.write_ome_zarr

    def fill_up(*arguments, **options):
        if arguments:
            write(*arguments, **options)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(target, fill_up)
        job = import_job(
            client, upload(client, save_stack(tmp_path / "stack.tif")), rembi={"organism": "mouse"}
        )
    assert job.message.startswith("The disk is full while writing stack.tif")
    assert_nothing_imported()
    job_retry(job=job)
    run_jobs()
    assert Dataset.objects.get().kept_count


def test_jobs_that_run_twice_add_nothing(client, tmp_path, run_jobs):
    dataset = imported(client, save_stack(tmp_path / "stack.tif"))
    before = list(dataset.patches.order_by("pk").values_list("index", "status"))
    Job.objects.update(status="queued")
    assert [job.status for job in run_jobs()] == ["done", "done"]
    assert list(Dataset.objects.get().patches.order_by("pk").values_list("index", "status")) == before


def test_a_name_that_would_share_a_release_folder_is_refused_at_once(client, project, tmp_path):
    make_dataset(project, name="Mouse liver")
    source = upload(client, save_stack(tmp_path / "stack.tif"))
    response = client.post(f"{SOURCES}{source}/import/", {"name": "mouse_liver"})
    assert response.status_code == 409 and "Mouse liver" in response.json()["detail"]


def test_the_confirm_page_keeps_what_was_typed_after_a_failed_import(client, tmp_path):
    source = upload(client, save_stack(tmp_path / "stack.ome.tif"))
    page = inspected(client, source)["page_url"]
    assert client.get(page).context["form"]["name"].value() == "stack"
    import_job(client, source, name="typed", pixel_size_nm=900, rembi={"tissue": "heart"})
    shown = client.get(page).content.decode()
    assert "under 16 pixels wide" in shown and 'value="typed"' in shown and 'value="heart"' in shown


def test_a_trusted_path_is_imported_without_touching_it(project, curator, run_jobs, tmp_path):
    path = save_stack(tmp_path / "stack.tif")
    importing.dataset_import(project=project, by=curator, path=path, name="a", voxel_size_nm=(50, 4.6, 4.6))
    run_jobs()
    assert Dataset.objects.get().voxel_size_nm == (50, 4.6, 4.6)
    assert path.exists() and Source.objects.get().state == "imported"


@pytest.mark.parametrize(
    ("path", "choices", "shape", "size"),
    [
        ("rosettasciio/FEI-Helios-Ebeam-16bits.tif", {}, (1, 442, 512), (None, 3372.4, 3372.4)),
        ("ncem/dmTest_3D_int16_64,65,66.dm4", {}, (66, 65, 64), (4000, 3, 0.002)),
        ("mrc/EMD-3197.map", {}, (20, 20, 20), (1.14, 1.14, 1.14)),
        ("ome-zarr/v2.ome.zarr", {"channel": 1}, (1, 16, 16), (None, None, None)),
    ],
)
def test_microscope_files_upload_as_they_are(client, shared_data, path, choices, shape, size):
    dataset = imported(client, shared_data / "formats" / path, **choices)
    assert dataset.shape == shape
    assert dataset.voxel_size_nm == tuple(n and pytest.approx(n, rel=1e-3) for n in size)
    assert dataset.patch_job.status == "done"
    assert client.get(f"/datasets/{dataset.pk}/tile/").status_code == 200

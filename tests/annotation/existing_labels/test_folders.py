import shutil

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.releases.services import release_cut
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import patch_image
from tests.support.datasets import SOURCES, finished, inspected, save_stack, stored_files, upload
from tests.support.factories import make_dataset, simulated

IMAGE, LABELS = simulated()
PAIRS = {
    ("heart", "b10"): (IMAGE[0], LABELS[0]),
    ("heart", "b9"): (IMAGE[1, :150, :99], LABELS[1, :150, :99] * 0),
    ("kidney", "a"): (IMAGE[5], LABELS[5]),
}


@pytest.fixture
def folder(tmp_path):
    for (source, name), pair in PAIRS.items():
        for part, pixels in zip(("images", "masks"), pair, strict=True):
            (tmp_path / "cem" / source / part).mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(tmp_path / "cem" / source / part / f"{name}.tiff", pixels)
    (tmp_path / "cem/heart/masks/Thumbs.db").write_bytes(b"junk")
    return tmp_path / "cem"


def import_folder(client, path, **options):
    url = f"{SOURCES}{upload(client, path)}/import-labelled-folder/"
    return finished(client.post(url, {"use": "training", **options}))


def test_a_zipped_folder_comes_in_pixel_for_pixel(client, folder):
    archive = folder.parent / shutil.make_archive(folder, "zip", folder.parent, "cem")
    assert inspected(client, upload(client, archive))["findings"]["is_labelled_folder"]
    assert len(import_folder(client, archive, use="gold").result["datasets"]) == 2
    subjects = Subject.objects.filter(state="verified", is_gold=True)
    assert len(subjects) == len(PAIRS)
    for subject in subjects:
        mask = mask_latest(subject)
        image, labels = PAIRS[subject.patch.dataset.name, mask.provenance["image"].removesuffix(".tiff")]
        assert np.array_equal(patch_image(subject.patch), image)
        assert np.array_equal(mask.labels, labels)


def test_a_folder_of_images_without_masks_is_not_offered_as_labelled(client, folder):
    (folder / "heart/masks").rename(folder / "heart/thumbnails")
    assert not inspected(client, upload(client, folder / "heart"))["findings"]["is_labelled_folder"]


def test_a_release_comes_back_in_with_the_same_masks(client, project, curator, folder):
    import_folder(client, folder)
    release = release_cut(project=project, by=curator)
    assert client.delete(f"/api/v1/datasets/{Dataset.objects.first().pk}/").status_code == 409
    job = import_folder(client, release.path, prefix="again")
    returned = Subject.objects.filter(patch__dataset__in=job.result["datasets"])
    assert sorted(np.count_nonzero(mask_latest(subject).labels) for subject in returned) == sorted(
        np.count_nonzero(labels) for _, labels in PAIRS.values()
    )


def test_a_benchmark_folder_makes_no_subjects(client, folder):
    import_folder(client, folder, use="benchmark")
    assert Dataset.objects.filter(is_benchmark=True, label_set__use="benchmark").count() == 2
    assert not Subject.objects.exists()


def test_one_bad_pair_stops_the_whole_import(client, folder):
    tifffile.imwrite(folder / "kidney/masks/a.tiff", LABELS[5, :100])
    assert (
        import_folder(client, folder).message
        == "cem/kidney/masks/a.tiff is 100 × 256, but its image is 224 × 256."
    )
    assert not Dataset.objects.exists() and stored_files("datasets") == stored_files("labels") == []


def test_a_prefix_avoids_names_that_are_taken(client, project, folder):
    make_dataset(project, name="Kidney")
    assert "already a dataset named Kidney" in import_folder(client, folder).message
    import_folder(client, folder, prefix="CEM")
    assert set(Dataset.objects.values_list("name", flat=True)) == {"Kidney", "CEM heart", "CEM kidney"}


@pytest.mark.browser
def test_a_folder_and_then_labels_beside_an_image_are_imported_by_clicking(
    page_for, curator, worker, folder, tmp_path
):
    page = page_for(curator)
    page.goto("/datasets/new/")
    page.get_by_label("Choose a folder").set_input_files(folder)
    page.get_by_role("button", name="Import images and masks").click()
    expect(page.get_by_role("link", name="kidney")).to_be_visible()

    files = [
        save_stack(tmp_path / "image.tif"),
        save_stack(tmp_path / "labels.tif", LABELS.astype(np.uint16)),
    ]
    page.goto("/datasets/new/")
    page.get_by_label("Choose files").set_input_files(files)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_alt_text("A kept patch").first).to_be_visible()
    page.get_by_role("button", name="Use as labels").click()
    page.get_by_label("Gold:").check()
    page.get_by_role("button", name="Import the labels").click()
    kept = Dataset.objects.get(name="image").kept_count
    expect(page.get_by_text(f"They give {kept} patch")).to_be_visible()
    expect(page.get_by_label("Labels", exact=True)).to_be_visible()
    expect(page.locator(".viewer")).to_have_attribute("aria-busy", "false")
    expect(page.locator(".viewer-fault")).to_be_hidden()

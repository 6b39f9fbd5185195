import io

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from PIL import Image

from cristae.platform.datasets.forms import SizeField
from cristae.platform.datasets.models import Dataset
from cristae.platform.rembi.services import records_describe
from tests.support.datasets import SOURCES, stored_files
from tests.support.factories import make_dataset, make_patch, make_project, make_subject, make_user

TINY = np.zeros((1, 32, 32), np.uint8)


def described(project, name, pixel_nm=8, **description):
    return make_dataset(
        project, TINY, name=name, voxel_x_nm=pixel_nm, **records_describe(project=project, **description)
    )


def test_search_and_filters_agree_between_page_and_api(client, project):
    described(project, "a", 4, organism="Mouse", tissue="Liver", imaging_method="FIB-SEM")
    described(project, "b", 16, organism="Mus musculus", tissue="Brain", imaging_method="ssTEM")
    described(project, "c", None, organism="Human", tissue="liver", study_title="Fatty change")
    described(make_project(), "foreign", organism="Mouse")
    for query, names in [
        ("", "abc"),
        ("organism=mouse", "ab"),
        ("tissue=LIVER", "ac"),
        ("method=FIB-SEM", "a"),
        ("min_pixel_nm=5", "b"),
        ("max_pixel_nm=4&organism=Mus musculus", "a"),
        ("search=fatty liver", "c"),
        ("search=mouse brain", "b"),
        ("search=zebrafish", ""),
    ]:
        assert sorted(row.name for row in client.get(f"/datasets/?{query}").context["page"]) == list(names)
        assert sorted(
            row["name"] for row in client.get(f"/api/v1/datasets/?{query}").json()["results"]
        ) == list(names)


def test_lists_make_no_query_for_each_row(client, project):
    first = described(project, "first", organism="Mouse")

    def query_counts():
        for url in (
            "/datasets/",
            "/api/v1/datasets/",
            f"/datasets/{first.pk}/patches/",
            f"/api/v1/datasets/{first.pk}/patches/",
        ):
            with CaptureQueriesContext(connection) as queries:
                assert client.get(url).status_code == 200
            yield len(queries)

    make_patch(first, (16, 16))
    before = list(query_counts())
    for number in range(3):
        described(project, f"more{number}", organism="Human", imaging_method="TEM")
        make_subject(first, make_patch(first, (16, 16)))
        client.post(SOURCES, {"files": [{"path": f"{number}.tif", "size": 1}]})
    assert list(query_counts()) == before


@pytest.mark.parametrize("typed", ["11.24", "11,24", " 11.24 nm", "1.124e1"])
def test_sizes_are_read_as_people_type_them(typed):
    assert SizeField("Size").clean(typed) == 11.24


@pytest.mark.parametrize("typed", ["0", "-4", "nan", "inf", "4 µm", "1,000.5"])
def test_impossible_sizes_change_nothing(client, project, typed):
    dataset = make_dataset(project, TINY)
    page = client.post(
        f"/datasets/{dataset.pk}/edit/", {"name": "a", "voxel_x_nm": typed}, format="multipart"
    )
    assert "voxel_x_nm" in page.context["form"].errors
    assert (
        client.patch(f"/api/v1/datasets/{dataset.pk}/", {"voxel_size_nm": [1, 1, typed]}).status_code == 400
    )


def test_a_benchmark_keeps_its_relatives_held_out(client, project):
    benchmark, relative = make_dataset(project, TINY), make_dataset(project, TINY, name="next door")
    url, relative_url = (f"/api/v1/datasets/{dataset.pk}/" for dataset in (benchmark, relative))
    foreign = make_dataset(make_project(), TINY, is_benchmark=True)
    for not_ours in (benchmark, foreign):
        assert client.patch(relative_url, {"related_benchmark": not_ours.pk}).status_code == 400
    client.patch(url, {"is_benchmark": True})
    client.post(
        f"/datasets/{relative.pk}/edit/", {"name": "next door", "use": benchmark.pk}, format="multipart"
    )
    assert Dataset.objects.get(pk=relative.pk).is_held_out
    for refused in (client.patch(url, {"is_benchmark": False}), client.delete(url)):
        assert refused.status_code == 409 and "next door" in refused.json()["detail"]


@pytest.mark.django_db(transaction=True)
def test_a_dataset_is_deleted_with_its_files_unless_it_is_in_use(client, project):
    dataset = make_dataset(project)
    subject = make_subject(dataset)
    assert client.delete(f"/api/v1/datasets/{dataset.pk}/").status_code == 409 and stored_files()
    subject.delete()
    client.post(f"/datasets/{dataset.pk}/delete/")
    assert not Dataset.objects.exists() and stored_files() == []


def test_tiles_hold_the_right_pixels_in_each_plane(client, project):
    image = np.random.default_rng(0).integers(0, 256, (5, 601, 1100), np.uint8)
    url = f"/datasets/{make_dataset(project, image, inverted=True).pk}/tile/?"

    def tile(query):
        return 255 - np.asarray(Image.open(io.BytesIO(client.get(url + query).content)))

    assert np.array_equal(tile("index=4&row=1&column=2"), image[4, 512:, 1024:])
    assert np.array_equal(tile("axis=1&index=600&column=1"), image[:, 600, 512:1024])
    assert np.array_equal(tile("axis=2&index=7"), image[:, :512, 7])
    assert tile("axis=1&index=600&level=2").shape == (5, 275)
    for query in ("index=5", "index=-1", "axis=3", "level=3", "row=2", "column=-1", "row=x"):
        assert client.get(url + query).status_code == 404


def test_annotators_and_other_projects_see_nothing(client, client_for, project, annotator):
    dataset = make_dataset(project)
    patch, source = (
        make_patch(dataset),
        client.post(SOURCES, {"files": [{"path": "a", "size": 1}]}).json()["id"],
    )
    outsider = client_for(make_user(make_project(), "curator"))
    urls = [f"/datasets/{dataset.pk}/{page}" for page in ("", "edit/", "tile/", "patches/", "labels/new/")]
    urls += [
        f"/datasets/patches/{patch.pk}/image/",
        f"/datasets/sources/{source}/",
        f"{SOURCES}{source}/files/",
    ]
    urls += [f"/api/v1/datasets/{dataset.pk}/", f"/api/v1/patches/{patch.pk}/"]
    for url in urls:
        assert [one.get(url).status_code for one in (client, client_for(annotator), outsider)] == [
            200,
            403,
            404,
        ]
    labels = {"files": [{"path": "a", "size": 1}], "labels_for": dataset.pk}
    assert outsider.post(SOURCES, labels).status_code == 400

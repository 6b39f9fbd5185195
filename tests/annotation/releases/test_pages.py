import io
import zipfile

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from PIL import Image

from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.models import Release
from tests.support.factories import make_dataset, make_mask, make_project, make_user
from tests.support.releases import cut, make_verified, verify_slices


@pytest.fixture
def subjects(project):
    return verify_slices(make_dataset(project, name="liver"), [0, 1, 2, 3, 6])


def unzipped(response):
    assert response.streaming
    archive = zipfile.ZipFile(io.BytesIO(response.getvalue()))
    return {name.split("/", 1)[1]: archive.read(name) for name in archive.namelist()}


def test_a_curator_cuts_a_release_on_the_page(subjects, curator, client_for, run_jobs):
    client = client_for(curator)
    assert "10 verified masks can go into a new release" in client.get("/").text
    assert "No licence is stated yet" in client.get("/releases/").text
    assert "Cutting a release" in client.post("/releases/", {"notes": "A"}, "multipart", follow=True).text
    run_jobs()
    release = Release.objects.get(notes="A", created_by=curator)
    assert "0 of them new since release 1" in client.get("/releases/").text
    assert "validation takes z = 6, beyond a gap of" in client.get(release.get_absolute_url()).text
    assert "This is the first release." in client.get(f"/releases/{release.pk}/changes/").text
    picture = client.get(f"/releases/masks/{release.items.first().pk}.jpg")
    assert Image.open(io.BytesIO(picture.content)).size == (128, 96)


def test_an_empty_project_is_told_what_a_release_needs(curator, client_for):
    client = client_for(curator)
    assert "Nothing to release yet" in client.get("/releases/").text
    assert "no verified masks" in client.post("/releases/", {}, "multipart").text
    assert client.post("/api/v1/releases/").status_code == 400


def test_the_api_cuts_lists_and_compares(project, subjects, curator, client_for, run_jobs):
    client = client_for(curator)
    cut(project)
    make_mask(subjects[0], np.ones((96, 128), np.int32), MaskVersion.Kind.VERIFICATION)
    assert client.get("/api/v1/releases/pending/").json() == {"verified": 10, "since_last_release": 1}
    unlicensed = client.get("/api/v1/releases/unlicensed/").json()["results"]
    assert [one["id"] for one in unlicensed] == [subjects[0].patch.dataset_id]
    assert client.post("/api/v1/releases/", {"notes": "Second"}).status_code == 202
    pk = run_jobs()[-1].result["release"]
    url = f"/api/v1/releases/{pk}/"
    assert [one["version"] for one in client.get("/api/v1/releases/").json()["results"]] == [2, 1]
    assert "manifest.json" in client.get(url).json()["files"]
    assert b'"notes": "Second"' in client.get(url + "files/manifest.json/").getvalue()
    [changed] = client.get(url + "masks/?change=changed").json()["results"]
    assert (changed["subject"], changed["mask_version"]) == (subjects[0].pk, 2)
    assert client.get(url + "masks/?split=validation").json()["count"] == 2
    assert client.get(url + "masks/?split=other").status_code == 400
    page = client.get(f"/releases/{pk}/changes/").text
    assert f"Subject {subjects[0].pk}, before" in page and f"Subject {subjects[0].pk}, now" in page


@pytest.mark.parametrize("prefix", ["", "/api/v1"])
def test_zips_hold_the_stored_bytes(project, subjects, expert, client_for, prefix):
    release, client = cut(project), client_for(expert)
    url = f"{prefix}/releases/{release.pk}/download/"
    files = [path for path in release.path.rglob("*") if path.is_file()]
    assert unzipped(client.get(url)) == {
        p.relative_to(release.path).as_posix(): p.read_bytes() for p in files
    }
    for part, count in (("training", 8), ("validation", 2)):
        names = list(unzipped(client.get(url, {"part": part})))
        images, masks = ([n.split("/")[2] for n in names if f"/{kind}/" in n] for kind in ("images", "masks"))
        assert images == masks and len(images) == count
        assert {"README.md", f"coco-{part}.json"} <= set(names)
    assert client.get(url, {"part": "gap"}).status_code == 400

    (release.path / release.items.first().mask_file).unlink()
    refusal = client.get(url)
    assert refusal.status_code == 400 and "is missing from the stored files" in refusal.text


def test_who_may_see_and_cut(project, subjects, expert, annotator, client_for):
    release = cut(project)
    pages = [f"/releases/{release.pk}/{rest}" for rest in ("", "changes/", "download/", "files/README.md")]
    pages += [f"/releases/masks/{release.items.first().pk}.jpg", f"/api/v1/releases/{release.pk}/masks/"]
    for user, status in ((expert, 200), (annotator, 403), (make_user(make_project(), "curator"), 404)):
        assert {client_for(user).get(page).status_code for page in pages} == {status}
    assert client_for(expert).post("/releases/", {}, "multipart").status_code == 403
    assert client_for(expert).post("/api/v1/releases/").status_code == 403
    assert client_for(expert).get(f"/releases/{release.pk}/files/..").status_code == 404


def test_query_counts_do_not_grow_with_the_masks(project, curator, client_for):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            release = cut(project)
            for page in ("/releases/", release.get_absolute_url(), f"/releases/{release.pk}/changes/"):
                assert client.get(page).status_code == 200
        return len(captured)

    client, dataset = client_for(curator), make_dataset(project)
    make_verified(dataset)
    cut(project)
    make_verified(dataset)
    few = queries()
    verify_slices(dataset)
    assert queries() == few

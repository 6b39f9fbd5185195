import errno
import shutil
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.utils import timezone
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cristae import limits
from cristae.errors import ConflictError
from cristae.platform.datasets import uploads
from cristae.platform.datasets.models import Source
from cristae.platform.datasets.source_files import uploaded_folder
from cristae.platform.datasets.tasks import sweep_sources
from tests.support.datasets import SOURCES, save_stack, send_chunk, stored_files, upload
from tests.support.factories import make_user

FILE = {"path": "a.tif", "size": 10, "modified": 1}


def begin(client, *files):
    return client.post(SOURCES, {"files": list(files or [FILE])})


def test_the_same_files_resume_but_changed_files_and_other_people_start_afresh(client, client_for, project):
    source = begin(client).json()["id"]
    send_chunk(client, source, 0, 0, b"0123")
    assert begin(client).json()["id"] == source
    assert client.get(f"{SOURCES}{source}/files/").json()[0]["received"] == 4
    assert begin(client, FILE | {"modified": 2}).json()["id"] != source
    assert begin(client_for(make_user(project, "curator"))).json()["id"] != source


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.binary(min_size=1, max_size=30),
    st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), max_size=12),
)
def test_repeated_and_misplaced_chunks_never_corrupt_a_file(project, curator, content, attempts):
    Source.objects.all().delete()
    source = uploads.upload_begin(project=project, by=curator, files=[uploads.Promised("a", len(content))])
    file, received = source.files.get(), 0
    for offset, length in attempts:
        if offset > received:
            with pytest.raises(ConflictError):
                uploads.upload_write(file=file, offset=offset, chunk=content[offset : offset + length])
        else:
            received = uploads.upload_write(file=file, offset=offset, chunk=content[offset : offset + length])
    uploads.upload_write(file=file, offset=received, chunk=content[received:])
    assert (uploaded_folder(source) / "a").read_bytes() == content


def test_too_much_or_too_little_is_refused(client, monkeypatch):
    source = begin(client).json()["id"]
    assert "a.tif is longer than the 10 bytes" in send_chunk(client, source, 0, 0, bytes(11)).json()["detail"]
    send_chunk(client, source, 0, 0, bytes(4))
    assert (
        client.post(f"{SOURCES}{source}/inspect/").json()["detail"]
        == "Only 4 of the 10 bytes of a.tif have arrived."
    )
    monkeypatch.setattr(limits, "MAX_UPLOAD_CHUNK_BYTES", 3)
    assert "at most 3 bytes" in send_chunk(client, source, 0, 4, bytes(4)).json()["detail"]


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        *(([path], "not a plain path") for path in ("../a.tif", "/a.tif", "a/../../b", "a\\b.tif", "a//b")),
        (["a.tif", "a.tif"], "Two files are named a.tif"),
        (["a", "a/b.tif"], "both as a file and as a folder"),
        (["é" * 130], "too long a name"),
        ([], "no files"),
    ],
)
def test_unusable_file_lists_are_refused(client, paths, cause):
    response = client.post(SOURCES, {"files": [{"path": path, "size": 1} for path in paths]})
    assert cause in response.json()["detail"] and not Source.objects.exists()


def test_an_upload_that_cannot_fit_is_refused_before_it_starts(client, monkeypatch):
    assert "an upload can be 2.0" in begin(client, FILE | {"size": 2**50}).json()["detail"]
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=9))
    assert "disk is too full for a.tif" in begin(client).json()["detail"]


def test_a_disk_that_fills_names_the_file(client, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    response = send_chunk(client, begin(client).json()["id"], 0, 0, b"01")
    assert response.status_code == 507 and "The disk is full while writing a.tif" in response.json()["detail"]


@pytest.mark.django_db(transaction=True)
def test_only_abandoned_uploads_are_swept(client, tmp_path):
    _, busy, fresh = (
        upload(client, save_stack(tmp_path / f"{name}.tif")) for name in ("old", "busy", "fresh")
    )
    client.post(f"{SOURCES}{busy}/inspect/")
    Source.objects.exclude(pk=fresh).update(touched_at=timezone.now() - timedelta(days=8))
    sweep_sources()
    assert (
        {path.name for path in stored_files()}
        == set(Source.objects.values_list("name", flat=True))
        == {"busy.tif", "fresh.tif"}
    )

"""What is over a limit is refused quickly and in little memory; what people really send is not."""

import io
import json
import re
import struct
import time
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rest_framework.exceptions import ParseError
from rest_framework.test import APIClient

from cristae import limits
from cristae.errors import InputError
from cristae.imaging import open_volume
from cristae.platform.core.guards import Allowances
from cristae.platform.core.parsing import JsonParser
from tests.support.crowd import open_here
from tests.support.factories import make_dataset
from tests.support.proofreading import waiting_subject

MEGABYTE = 1024**2


@contextmanager
def capped(megabytes, cpu_seconds=10):
    """Work that ignored a limit would take gigabytes or minutes, so the caps leave room for tracing."""
    tracemalloc.start()
    started = time.thread_time()
    try:
        yield
        peak, seconds = tracemalloc.get_traced_memory()[1], time.thread_time() - started
    finally:
        tracemalloc.stop()
    assert peak < megabytes * MEGABYTE and seconds < cpu_seconds, (peak, seconds)


def test_the_docs_state_every_limit():
    text = (Path(limits.__file__).parent.parent / "docs/limits.md").read_text()
    units = {"": 1, "MiB": 1024**2, "GiB": 1024**3, "TiB": 1024**4}
    rows = re.findall(r"\| ([\d,]+) ?(\w*) \| `(\w+)` \|", text)
    stated = {name: int(number.replace(",", "")) * units[unit] for number, unit, name in rows}
    assert stated == {name: value for name, value in vars(limits).items() if name.isupper()}


def test_requests_over_a_limit_are_refused_within_the_caps(project, annotator, expert, curator, client_for):
    dataset = make_dataset(project)
    open_here(dataset, 1)
    student, reviewer, uploader = map(client_for, (annotator, expert, curator))
    answer = "/api/v1/classroom/{token}/answer/".format(
        **student.post("/api/v1/classroom/next/").json()["subject"]
    )
    submit = f"/api/v1/proofreading/subjects/{waiting_subject(dataset).pk}/submit/"
    uploader.get("/api/v1/me/"), reviewer.get("/api/v1/me/")
    wide = "x" * 20_000

    def outlines(*given):
        return student, answer, json.dumps({"confidence": 3, "outlines": given})

    def mask(shape, runs):
        return reviewer, submit, json.dumps({"base_number": 1, "mask": {"shape": shape, "runs": runs}})

    vast = {"files": [{"path": "a.tif", "size": limits.MAX_UPLOAD_BYTES + 1}]}
    for (client, url, body), cause in [
        ((student, answer, "[" * 1_000_000), "nested at most"),
        ((student, answer, "[" + "[]," * 2_100_000 + "[]]"), "values"),
        (outlines([[1, 2]] * (limits.MAX_OUTLINE_VERTICES + 1)), "points"),
        (outlines(*[[]] * (limits.MAX_OUTLINES_PER_CLASSIFICATION + 1)), "outlines"),
        (outlines([[1, wide], *[[1, 2]] * 2000]), "points"),
        (mask([100_000, 100_000], [0, 10**10]), "over the limit"),
        (mask([96, 128], [wide, *[1] * 3999]), "pairs of label and length"),
        ((uploader, "/api/v1/sources/", json.dumps(vast)), "an upload can be"),
    ]:
        with capped(megabytes=100):
            reply = client.post(url, body, content_type="application/json")
        assert (reply.status_code, cause in reply.text) == (400, True), reply.text[:200]


@pytest.mark.parametrize(
    ("kind", "most"),
    [("application/json", limits.MAX_REQUEST_BYTES), ("multipart/form-data", limits.MAX_FORM_UPLOAD_BYTES)],
)
@pytest.mark.parametrize("url", ["/api/v1/sign-in/", "/sign-in/"])
def test_a_body_that_is_too_long_is_refused_unread_and_without_the_database(client, url, kind, most):
    reply = client.generic("POST", url, b"x", kind, CONTENT_LENGTH=str(most + 1))
    assert (reply.status_code, "at most" in reply.text) == (413, True)


def test_images_that_claim_too_many_pixels_are_refused_within_the_caps(tmp_path):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    header = b"IHDR" + struct.pack(">IIBBBBB", 100_000, 100_000, 8, 0, 0, 0, 0)
    parts = [header, b"IDAT" + zlib.compress(bytes(9)), b"IEND"]
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, parts)))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.tif", bytes(5 * MEGABYTE))
    for name in ("a.png", "a.zip"):
        with capped(megabytes=20), pytest.raises(InputError, match="over the limit"):
            open_volume(tmp_path / name)


@given(st.text('[]{}"\\a,'), st.sampled_from([-1, 0, 1, 64, 200]))
def test_depth_is_that_of_the_structure_whatever_the_strings_hold(text, excess):
    value = text * 40
    for level in range(limits.MAX_JSON_DEPTH + excess):
        value = {text: value} if level % 2 else [text, value]
    stream = io.BytesIO(json.dumps(value).encode())
    if excess > 0:
        with pytest.raises(ParseError, match="nested"):
            JsonParser().parse(stream)
    else:
        assert JsonParser().parse(stream) == value


def test_real_use_stays_within_the_rate():
    now = 0
    allowances = Allowances(limits.MAX_REQUESTS_PER_MINUTE, clock=lambda: now)
    # A class of 200 signs in at once, in five requests each.
    asked = ["the school's address"] * 1000
    for now in range(0, 600, 5):  # noqa: B007
        asked += [*range(200)] * 3 + ["a viewer that draws 60 tiles a second"] * 300
        assert not any(map(allowances.seconds_to_wait, asked))
        asked = []


def test_a_flood_is_refused_until_it_slows():
    now = 0
    allowances = Allowances(60, clock=lambda: now)
    assert [allowances.seconds_to_wait("a") for _ in range(62)] == [0] * 60 + [1, 1]
    now = 2
    assert [allowances.seconds_to_wait("a") for _ in range(3)] == [0, 0, 1]


def test_a_flood_stops_only_its_sender(settings, annotator, expert, client_for, django_assert_num_queries):
    settings.REQUESTS_PER_MINUTE = 4
    server, (flooder, classmate) = APIClient(), (client_for(user).cookies for user in (annotator, expert))

    def ask(cookies, **headers):
        server.cookies = cookies
        return server.get("/api/v1/me/", **headers)

    assert [ask(flooder).status_code for _ in range(6)] == [200] * 5 + [429]
    with django_assert_num_queries(0):
        assert int(ask(flooder)["Retry-After"]) <= 15
    assert ask(classmate).status_code == 200
    invented = [ask(type(flooder)(), HTTP_AUTHORIZATION=f"Bearer {number}") for number in range(3)]
    assert [reply.status_code for reply in invented] == [401, 401, 429]
    assert ask(classmate).status_code == 200

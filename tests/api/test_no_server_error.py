"""Schemathesis asks every operation in the schema about real records, and none may fail.

`API_EXAMPLES=200 pytest --timeout 0 tests/api/test_no_server_error.py` is the long run, with new seeds.
`ROUTES=release` keeps to the paths that hold that word.
"""

import os
import re
import shutil
import traceback
from collections import Counter
from contextlib import suppress
from urllib.parse import quote, urlencode, urlsplit

import hypothesis
import requests
import schemathesis
from django.db import transaction
from django.test import Client
from drf_spectacular.generators import SchemaGenerator
from schemathesis import GenerationMode

from tests.access.table import table_rows

IS_LONG = "API_EXAMPLES" in os.environ
EXAMPLES = int(os.environ.get("API_EXAMPLES", 2))

# Values that a database fails on, which so short a run would seldom draw.
AWKWARD = {
    "integer": [2**31, 2**63],
    "number": [1e308, "nan"],
    "string": ["a\0b", "\ud800"],
    "date-time": ["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59"],
}


class Caller:
    """Sends each request as someone who may, and undoes it."""

    def __init__(self, world, document):
        self.world, self.faults, self.statuses = world, {}, Counter()
        self._rows = {urlsplit(row.url(world)).path: row for row in table_rows()}
        self._document, self._sessions = document, {}

    def real_path(self, template):
        if "{" not in template:
            return template
        pattern = re.sub(r"\{\w+\}", "[^/]+", template)
        return next(p for p in self._rows if re.fullmatch(pattern, p) and p not in self._document["paths"])

    def send(self, operation, path, query="", **options):
        method = operation.method.upper()
        admitted = self._rows[self.real_path(operation.path)].admits(method, self.world)
        person = next(one for one in ("curator", "expert", "annotator", "admin") if one in admitted)
        request = requests.Request(method, "http://testserver/", **options).prepare()
        client = Client(raise_request_exception=False)
        client.cookies["sessionid"] = self._session_of(person)
        kind = request.headers.get("Content-Type", "")
        with transaction.atomic():
            reply = client.generic(
                method, f"{path}?{request.url.partition('?')[2]}{query}", request.body or b"", kind
            )
            reply.getvalue()
            transaction.set_rollback(True)
        self.statuses[reply.status_code] += 1
        if reply.status_code >= 500:
            cause = traceback.format_exception(reply.exc_info[1])[-1][:200] if reply.exc_info else reply.text
            self.faults.setdefault(
                (operation.label, cause[:30]), f"{method} {path} {query} {options}: {cause}"
            )

    def _session_of(self, person):
        if person not in self._sessions:
            (client := Client()).force_login(getattr(self.world, person))
            self._sessions[person] = client.cookies["sessionid"].value
        return self._sessions[person]

    def fields(self, schema):
        """The name of each field of a body, with the awkward values of its kind."""
        if "$ref" in schema:
            return self.fields(self._document["components"]["schemas"][schema["$ref"].split("/")[-1]])
        return [(name, awkward(field)) for name, field in schema.get("properties", {}).items()]


def awkward(schema):
    if schema.get("type") == "array":
        return [[value] for value in awkward(schema["items"])]
    return AWKWARD.get(schema.get("format"), AWKWARD.get(schema.get("type"), []))


def cases_of(operation, mode):
    cases = []

    @hypothesis.settings(
        max_examples=EXAMPLES,
        derandomize=not IS_LONG,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(operation.as_strategy(generation_mode=mode))
    def collect(case):
        cases.append(case)

    # Some operations take nothing that could be wrong.
    with suppress(hypothesis.errors.Unsatisfiable, schemathesis.core.control.SkipTest):
        collect()
    return cases


def probe(caller, operation):
    path, described = caller.real_path(operation.path), operation.definition.raw
    query = [one for one in described.get("parameters", []) if one["in"] == "query"]
    if not (query or "requestBody" in described or IS_LONG):
        caller.send(operation, path)
        return
    simplest = {}
    for mode in GenerationMode if IS_LONG else [GenerationMode.POSITIVE]:
        for case in cases_of(operation, mode):
            sent = case.as_transport_kwargs(base_url="http://testserver")
            options = {
                name: sent[name] for name in ("params", "json", "data", "files", "headers") if name in sent
            }
            caller.send(operation, path, **options)
            if IS_LONG:
                caller.send(operation, urlsplit(sent["url"]).path, **options)
            simplest = simplest or (case.body if isinstance(case.body, dict) else {})
    for one in query:
        for value in awkward(one["schema"]) if one["name"] not in ("page", "page_size") or IS_LONG else []:
            caller.send(operation, path, urlencode({one["name"]: value}, errors="surrogatepass"))
    body = described.get("requestBody", {}).get("content", {}).get("application/json")
    for name, values in caller.fields(body["schema"]) if body else []:
        for value in values:
            caller.send(operation, path, json={**plain(simplest), name: value})


def plain(body):
    return {name: value for name, value in body.items() if isinstance(value, str | int | float | list | dict)}


def test_no_request_gets_a_server_error(world, settings, tmp_path):
    document = SchemaGenerator().get_schema(public=True)
    caller, files = Caller(world, document), shutil.copytree(settings.FILES_ROOT, tmp_path / "files")
    for found in schemathesis.openapi.from_dict(document).get_all_operations():
        if os.environ.get("ROUTES", "") in (operation := found.ok()).path:
            probe(caller, operation)
            if operation.method == "delete":
                shutil.copytree(files, settings.FILES_ROOT, dirs_exist_ok=True)
    assert not caller.faults, "\n".join(caller.faults.values())
    reached = sum(count for status, count in caller.statuses.items() if status < 300)
    assert reached > caller.statuses.total() / 10, caller.statuses
    assert not caller.statuses[401] + caller.statuses[429], caller.statuses


def test_no_address_reaches_the_database_with_what_it_cannot_hold(curator, client_for):
    client = client_for(curator)
    for url, status in [
        (f"/api/v1/proofreading/subjects/1/versions/{'9' * 5000}/", 404),
        (f"/batches/{2**63}/", 404),
        (f"/annotators/?batch={2**63}", 404),
        (f"/api/v1/jobs/?page={2**63}", 404),
        (f"/api/v1/jobs/?page_size={2**63}", 200),
        (f"/datasets/?search={quote(chr(0))}", 400),
        (f"/api/v1/releases/1/files/{quote(chr(0))}/", 400),
    ]:
        assert client.get(url).status_code == status, url

"""Checks on every route at once, so that a new one is covered without being listed."""

import re
import subprocess
import sys
import uuid

import pytest
from django.core.management import call_command
from django.urls import URLResolver, get_resolver

from tests.support.serving import environment


def routes(patterns=None, prefix="/", namespace=""):
    """The name of each route, and a URL that it matches."""
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        regex = pattern.pattern.regex.pattern.removeprefix("^").removesuffix("$").removesuffix("\\Z")
        url = prefix + re.sub(r"\(\?P<\w+>([^()]*)\)", example_of, regex).replace("\\", "")
        if isinstance(pattern, URLResolver):
            yield from routes(
                pattern.url_patterns, url, f"{pattern.namespace}:" if pattern.namespace else namespace
            )
        else:
            yield f"{namespace}{pattern.name}", url


def example_of(group):
    examples = ("1", str(uuid.UUID(int=1)), uuid.UUID(int=1).hex, group[1].split("|")[0])
    return next(example for example in examples if re.fullmatch(group[1], example))


@pytest.mark.parametrize("role", ["curator", "expert", "annotator"])
def test_no_page_of_an_empty_project_fails(role, request, client_for):
    client = client_for(request.getfixturevalue(role))
    statuses = {url: client.get(url).status_code for _, url in routes()}
    assert {url: status for url, status in statuses.items() if status >= 500} == {}
    assert statuses["/"] == 200


def test_the_api_schema_is_valid_and_complete(db, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert "/api/v1/models/{id}/promote/" in (tmp_path / "schema.yaml").read_text()


def test_the_migrations_match_the_models(db):
    call_command("makemigrations", "--check", "--dry-run")


def test_the_web_process_does_not_load_torch(tmp_path):
    script = "import sys, cristae.platform.wsgi, cristae.platform.urls; print('torch' in sys.modules)"
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment(tmp_path)).strip() == b"False"
    )

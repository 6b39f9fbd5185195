"""What docs/deployment.md tells an admin is true of the code."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest
import requests
import yaml

from cristae.cli import main
from cristae.errors import InputError
from cristae.platform import environment as reading
from tests.support.services import free_port
from tests.support.serving import environment, serving

ROOT = Path(__file__).parents[2]
PUBLIC = "https://cristae.example.org"
# Set by Cristae or by torch for their own child processes.
INTERNAL = {"DJANGO_SETTINGS_MODULE", "CELERY_SKIP_CHECKS"}


def documented():
    rows = re.findall(r"^\| (`[A-Z].*?) \|", (ROOT / "docs/deployment.md").read_text(), re.MULTILINE)
    return set(re.findall(r"`([A-Z][A-Z0-9_]+)`", " ".join(rows)))


def test_the_table_of_settings_is_whole():
    source = "".join(path.read_text() for path in (ROOT / "cristae").rglob("*.py"))
    ours = set(re.findall(r"[\"'](CRISTAE_[A-Z0-9_]+)[\"']", source))
    read = set(re.findall(r"(?:environ\.get\(|getenv\(|envvar=)\s*\"([A-Z][A-Z0-9_]+)\"", source))
    assert {"CRISTAE_HOME", "DATABASE_URL"} <= ours | read
    assert (ours | read) - INTERNAL - documented() == set()
    assert {name for name in documented() if name.startswith("CRISTAE_")} - ours == set()


def test_compose_runs_commands_that_exist_with_settings_that_exist():
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    ours = [service for service in services.values() if service["image"].startswith("cristae")]
    assert len(ours) == 4
    for service in ours:
        name, *arguments = shlex.split(re.sub(r"\$\{\w+:-(\w+)\}", r"\1", service["command"]))
        main.get_command(click.Context(main), name).make_context(name, arguments)
        assert set(service["environment"]) <= documented()
    assert [name for name, service in services.items() if "ports" in service] == ["proxy"]


@pytest.mark.slow
def test_the_deployment_check_is_clean(tmp_path):
    line = [sys.executable, ROOT / "manage.py", "check", "--deploy", "--fail-level", "WARNING"]
    env = environment(tmp_path, CRISTAE_URL=PUBLIC)
    result = subprocess.run(line, env=env, capture_output=True, text=True)
    assert result.stdout == "System check identified no issues (0 silenced).\n", result.stderr


@pytest.mark.slow
def test_only_the_proxy_is_believed_about_https_and_the_visitor(tmp_path, capfd):
    class FromElsewhere(requests.adapters.HTTPAdapter):
        def init_poolmanager(self, *arguments, **options):
            super().init_poolmanager(*arguments, source_address=("127.0.0.2", 0), **options)

    port, stranger = free_port(), requests.Session()
    stranger.mount("http://", FromElsewhere())
    direct = f"http://127.0.0.1:{port}"
    headers = {"Host": "cristae.example.org", "X-Forwarded-Proto": "https", "X-Forwarded-For": "127.9.9.9"}
    with serving("web", env=environment(tmp_path, CRISTAE_URL=PUBLIC), port=port) as site:
        assert site["setup_url"].startswith(f"{PUBLIC}/join/")
        page = requests.get(f"{direct}/sign-in/", headers=headers, allow_redirects=False)
        assert (page.status_code, "Strict-Transport-Security" in page.headers) == (200, True)
        assert "Secure" in page.headers["Set-Cookie"]
        assert requests.get(f"{direct}/healthz", allow_redirects=False).json()["workers"] == "missing"
        if sys.platform == "linux":
            bypassed = stranger.get(f"{direct}/sign-in/", headers=headers, allow_redirects=False)
            assert bypassed.headers["Location"] == f"{PUBLIC}/sign-in/"
    lines = [json.loads(line) for line in capfd.readouterr().err.splitlines()]
    assert [line["status"] for line in lines if line.get("address") == "127.9.9.9"] == [200]


@pytest.mark.parametrize(
    ("given", "origin"),
    [
        ("HTTPS://Cristae.Example.org/", PUBLIC),
        (f"{PUBLIC}:443", PUBLIC),
        ("http://[::1]:8000", "http://[::1]:8000"),
        *((wrong, None) for wrong in ("cristae.example.org", f"{PUBLIC}/lab", f"{PUBLIC}:x", "https://")),
    ],
)
def test_the_address_is_read_as_a_browser_writes_it(monkeypatch, given, origin):
    monkeypatch.setenv("CRISTAE_URL", given)
    if origin:
        assert reading.site_url() == origin
    else:
        with pytest.raises(InputError, match="CRISTAE_URL"):
            reading.site_url()


@pytest.mark.parametrize(
    ("read", "given"),
    [
        (reading.database, "postgress://lab:hunter22@host/db"),
        (reading.database, "mysql://lab:hunter22@host/db"),
        (reading.database, "postgres://lab:hunter22/x@host/db"),
        (reading.broker_url, "rabbit://lab:hunter22@host/"),
        (reading.broker_url, "amqp://lab:hunter22/x@host/"),
    ],
)
def test_a_wrong_address_of_a_service_is_refused_without_its_password(monkeypatch, read, given):
    for variable in ("DATABASE_URL", "CELERY_BROKER_URL"):
        monkeypatch.setenv(variable, given)
    with pytest.raises(InputError, match="_URL must") as refusal:
        read()
    assert "hunter22" not in str(refusal.value)

"""Whole sites, each with its own home and database, visited from the test's process."""

import json
import shutil
import tarfile
from contextlib import contextmanager
from pathlib import Path

import dj_database_url
import pytest
from django.conf import settings
from django.db import connections
from django.db.utils import ConnectionHandler
from django.test import override_settings

from cristae.platform.home import secret_key
from cristae.platform.upkeep.upgrade import site_upgrade
from tests.support import services

FIRST_RELEASE = Path(__file__).with_name("old_sites") / "5216783.tar.xz"


@pytest.fixture(scope="session")
def site_at(django_db_blocker):
    """`with site_at(home):` is as if CRISTAE_HOME were `home`. Keywords are settings."""

    @contextmanager
    def visit(home, url=None, **overrides):
        home.mkdir(exist_ok=True)
        database = dj_database_url.parse(url or f"sqlite:///{home}/cristae.sqlite3")
        if not url:
            pragmas = "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF"
            database["OPTIONS"] = {"init_command": pragmas, "transaction_mode": "IMMEDIATE", "timeout": 5}
        ours = {"CRISTAE_HOME": home, "FILES_ROOT": home / "files", "SECRET_KEY": secret_key(home)}
        usual = connections["default"]
        connections["default"] = ConnectionHandler({"default": database})["default"]
        try:
            with django_db_blocker.unblock(), override_settings(**ours | overrides):
                yield home
        finally:
            connections["default"].close()
            connections["default"] = usual

    return visit


@pytest.fixture(autouse=True)
def _django_is_started(monkeypatch):
    monkeypatch.setattr("django.setup", lambda: None)
    monkeypatch.setenv("DJANGO_SETTINGS_MODULE", settings.SETTINGS_MODULE or "tests.settings")
    monkeypatch.delenv("CRISTAE_SECRET_KEY", raising=False)


@pytest.fixture(scope="session")
def _upgraded(site_at, tmp_path_factory):
    home = tmp_path_factory.mktemp("upgraded")
    with tarfile.open(FIRST_RELEASE) as archive:
        archive.extractall(home, filter="data")
    with site_at(home):
        site_upgrade(back_up=False)
    return home


@pytest.fixture
def site(_upgraded, site_at, tmp_path):
    """A site with data of every kind. Nothing in it has a recorded checksum yet."""
    with site_at(shutil.copytree(_upgraded, tmp_path / "site")) as home:
        yield home


@pytest.fixture
def expected(_upgraded):
    return json.loads((_upgraded / "expected.json").read_text())


@pytest.fixture
def postgresql(unavailable):
    """The address of an empty database."""
    with services.running(services.PostgreSQL, unavailable) as server, services.new_database(server) as url:
        yield url


@pytest.fixture
def command(cristae):
    """Run a command that must end with `status`, and return its JSON, or its message if it printed none."""

    def run(*arguments, status=0):
        result = cristae(*arguments, "--json")
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if result.stdout else result.stderr

    return run

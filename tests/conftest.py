"""Fixtures for every test. Tests reach loopback only, apart from the pretrained weights."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from cristae.cli import main

pytest_plugins = ["tests.support.browser", "tests.support.bucket", "tests.support.site"]

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--database-only", action="store_true", help="only the tests that DATABASE_URL affects")


def pytest_collection_modifyitems(config, items):
    def uses_database(item):
        fixtures = {"db", "transactional_db", "live_server", "django_db_setup"}
        return item.get_closest_marker("django_db") or fixtures & set(getattr(item, "fixturenames", ()))

    if config.getoption("--database-only"):
        config.hook.pytest_deselected(items=[item for item in items if not uses_database(item)])
        items[:] = filter(uses_database, items)


@pytest.fixture(scope="session")
def unavailable():
    """Call with a reason to skip a test that lacks something; in CI, where all must run, it fails."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def shared_data(unavailable):
    folder = Path(os.environ.get("CRISTAE_DATA") or ROOT.parent / "shared" / "data").absolute()
    if not (folder / "em").is_dir():
        unavailable(f"needs the reference data; set CRISTAE_DATA (nothing at {folder})")
    return folder


@pytest.fixture
def cristae():
    """Run the command in this process. An exception that a user would see as a traceback fails the test."""

    def run(*arguments):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)

    return run

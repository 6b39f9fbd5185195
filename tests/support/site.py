"""Fixtures for tests of the site: a project, a person in each role, and ways to run jobs."""

import threading

import pytest


@pytest.fixture(autouse=True)
def _own_files(settings, tmp_path_factory):
    settings.FILES_ROOT = tmp_path_factory.mktemp("files")


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """PostgreSQL drops no database that a finished thread is still connected to."""
    from django.db import connection

    yield
    if connection.vendor == "postgresql":
        with django_db_blocker.unblock(), connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )


@pytest.fixture
def project(db):
    from tests.support.factories import make_project

    return make_project()


def _person(name, role):
    @pytest.fixture(name=name)
    def person(project):
        from tests.support.factories import make_user

        return make_user(project, role, username=name)

    return person


curator = _person("curator", "curator")
expert = _person("expert", "expert")
second_expert = _person("second_expert", "expert")
annotator = _person("annotator", "annotator")


@pytest.fixture
def client_for(db):
    """A client signed in as someone. It sends JSON; pass `format="multipart"` to post a page's form."""
    from rest_framework.test import APIClient

    def sign_in(user):
        client = APIClient()
        client.force_login(user)
        return client

    return sign_in


@pytest.fixture
def run_jobs(db):
    """Call it to run the waiting jobs; it returns them."""
    from cristae.platform.jobs.runner import jobs_run_waiting

    return jobs_run_waiting


@pytest.fixture
def worker(transactional_db):
    """Runs jobs in the background as they are queued, for tests of live pages."""
    from django.db import connection

    from cristae.platform.jobs.runner import jobs_run_waiting

    stop = threading.Event()

    def work():
        try:
            while not stop.wait(0.1):
                jobs_run_waiting()
        finally:
            connection.close()

    thread = threading.Thread(target=work)
    thread.start()
    yield
    stop.set()
    thread.join()

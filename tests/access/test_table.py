"""Every route, by every method, as every kind of person, against table.txt.

`ROUTES=release pytest tests/access/test_table.py` walks only the routes whose name holds that word.
"""

import csv
import io
import os
import shutil

import numpy as np
import pytest
from django.db import transaction
from django.test import Client

from cristae.annotation.zooniverse.services import connection_save
from cristae.annotation.zooniverse.standin import StandIn
from cristae.retraining.services import outlining
from tests.access.table import PEOPLE, route_methods, table_rows
from tests.access.world import FORMULA, MARKUP, SECRET, make_world, named


def test_every_route_is_in_the_table():
    routes, listed = set(dict(route_methods())), {row.route for row in table_rows()}
    assert sorted(routes - listed) == [], "Say in tests/access/table.txt who may use these."
    assert sorted(listed - routes) == []


@pytest.fixture
def world(db, settings, monkeypatch):
    world = make_world()
    # No worker runs here to answer a click.
    monkeypatch.setattr(outlining, "click_outline", lambda **_: np.zeros((1, 1), np.int32))
    with StandIn() as zooniverse:
        settings.PANOPTES_ENDPOINT = zooniverse.url
        remote = zooniverse.create_project(f"lab/{SECRET}", owner=SECRET, password="a-test-password")
        connection = connection_save(
            project=world.project,
            zooniverse_project=remote.slug,
            identity=SECRET,
            secret=remote.owner.password,
            retirement_limit=3,
        )
        connection.remote_project_name = connection.workflow.name = named("Zooniverse")
        connection.save()
        connection.workflow.save()
        yield world


def test_everyone_gets_what_the_table_says(world, settings, tmp_path):
    visitors = [Visitor(person, getattr(world, person, None)) for person in PEOPLE]
    files = shutil.copytree(settings.FILES_ROOT, tmp_path / "files")
    methods, faults = dict(route_methods()), []
    for row in table_rows():
        for method in methods[row.route] if os.environ.get("ROUTES", "") in row.route else []:
            url, admitted = row.url(world), row.admits(method, world)
            # If a page takes no such method from those whom it admits, it takes it from nobody.
            for visitor in sorted(visitors, key=lambda one: (one.person not in admitted, one.is_outside)):
                reply, body = visitor.ask(method, url)
                if reply.status_code == 405 and visitor.person in admitted:
                    break
                found = [
                    *_access_faults(reply, method, visitor.person, is_admitted=visitor.person in admitted),
                    *_text_faults(reply, body, may_know=visitor.person in {"curator", "expert", "admin"}),
                ]
                faults += [f"{method} {url} ({row.route}) as {visitor.person}: {fault}" for fault in found]
            if method == "DELETE" or row.route.endswith(("delete", "discard")):
                shutil.copytree(files, settings.FILES_ROOT, dirs_exist_ok=True)
    assert not faults, "\n".join(faults)


class Visitor:
    def __init__(self, person, user):
        self.person, self.is_outside = person, person in {"anonymous", "outsider"}
        self._client = Client(raise_request_exception=False)
        if user:
            self._client.force_login(user)
        self._cookies = {name: cookie.value for name, cookie in self._client.cookies.items()}

    def ask(self, method, url):
        """The reply and its body. Whatever the request changed is undone."""
        self._client.cookies.clear()
        self._client.cookies.load(self._cookies)
        with transaction.atomic():
            reply = self._client.generic(method, url)
            body = reply.getvalue()
            transaction.set_rollback(True)
        return reply, body


def _access_faults(reply, method, person, *, is_admitted):
    status = reply.status_code
    is_sent_to_sign_in = status == 401 or reply.get("Location", "").startswith("/sign-in/?next=")
    # The outsider's own project has no model, connection and so on.
    is_missing = status == 404 and not (is_admitted and person == "outsider")
    is_refused = is_sent_to_sign_in or is_missing or status == 403
    if status >= 500:
        yield f"failed with {status}"
    elif is_refused == is_admitted:
        yield f"{'refused' if is_refused else 'let in'} with {status}"
    elif is_admitted and method == "GET" and status >= 400 and person != "outsider":
        yield f"got {status}, so the row's arguments show nothing"
    if "default-src 'self'" not in reply.get("Content-Security-Policy", ""):
        yield "no content security policy"


def _text_faults(reply, body, *, may_know):
    kind, headers = reply.get("Content-Type", ""), str(reply.headers)
    is_text = kind.startswith(("text/", "application/json", "image/svg"))
    if not may_know and SECRET in (headers + (body.decode() if is_text else "")).lower():
        yield "saw a name that they must not"
    if kind.startswith(("text/html", "image/svg")) and MARKUP.encode() in body:
        yield "a name became markup"
    if kind.startswith("text/csv"):
        cells = [cell for row in csv.reader(io.StringIO(body.decode("utf-8-sig"))) for cell in row]
        if any(cell.startswith(FORMULA) for cell in cells):
            yield "a name became a formula"

import json
import re
import socketserver
import threading
from datetime import timedelta
from email import message_from_bytes

import pytest
from django.db.models import F
from django.test import Client
from rest_framework.test import APIClient

from cristae import limits
from cristae.errors import InputError
from cristae.platform.accounts.mail import mail_settings
from cristae.platform.accounts.models import Attempt, User
from cristae.platform.accounts.passwords import reset_link_create
from cristae.platform.accounts.services import token_create
from cristae.platform.audit.models import Entry
from tests.support.factories import PASSWORD

NEW = "another-test-password"
SCHOOL, ELSEWHERE = "192.0.2.1", "192.0.2.2"


def sign_in(name, password=PASSWORD, address=SCHOOL):
    """Through a handler of its own each time, as another process would be."""
    body = {"username": name, "password": password}
    return APIClient().post("/api/v1/sign-in/", body, REMOTE_ADDR=address).status_code


def set_password(link, password=NEW):
    return Client().post(link, {"new_password1": password, "new_password2": password})


@pytest.fixture
def mailbox(settings):
    """The messages that an SMTP server on loopback has received."""
    received = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.lower().startswith(b"data"):
                    self.wfile.write(b"354 go on\r\n")
                    received.append(message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n"))))
                self.wfile.write(b"221 bye\r\n" if line.lower().startswith(b"quit") else b"250 ok\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        for name, value in mail_settings(f"smtp://127.0.0.1:{server.server_address[1]}").items():
            setattr(settings, name, value)
        yield received
        server.shutdown()


def test_guesses_on_the_page_and_the_api_share_one_count_that_runs_out(expert, client):
    for _ in range(limits.MAX_SIGN_IN_FAILURES // 2):
        assert sign_in("expert", "wrong") == 400
        client.post("/sign-in/", {"username": "EXPERT", "password": "wrong"}, REMOTE_ADDR=SCHOOL)
    assert sign_in("expert") == 429
    page = client.post("/sign-in/", {"username": "expert", "password": PASSWORD}, REMOTE_ADDR=SCHOOL)
    assert "Wait 15 minutes" in page.text
    assert sign_in("expert", address=ELSEWHERE) == 201
    assert "expert" not in str(list(Attempt.objects.values())).lower()
    Attempt.objects.update(created_at=F("created_at") - timedelta(minutes=limits.SIGN_IN_WINDOW_MINUTES))
    assert sign_in("expert") == 201
    assert not Attempt.objects.exists()


def test_a_flood_of_guesses_gets_fewer_tries_but_does_not_lock_out_the_class(annotator, expert, monkeypatch):
    monkeypatch.setattr(limits, "SIGN_IN_FAILURES_BEFORE_CAUTION", 12)
    assert {sign_in(f"guess{number}", "wrong") for number in range(12)} == {400}
    assert [sign_in("expert", "wrong") for _ in range(4)] == [400, 400, 400, 429]
    assert [sign_in("annotator", "a typo"), sign_in("annotator")] == [400, 201]


def test_the_current_password_cannot_be_guessed_from_an_open_browser(expert, client_for):
    client, body = client_for(expert), {"current_password": "wrong", "password": NEW}
    statuses = [client.put("/api/v1/account/", body).status_code for _ in range(11)]
    assert statuses == [400] * 10 + [429]


def test_changing_a_password_signs_out_only_the_other_browsers(expert, client_for):
    here, there = client_for(expert), client_for(expert)
    form = {"form": "password", "old_password": PASSWORD, "new_password1": NEW, "new_password2": "other"}
    assert "differ" in here.post("/account/", form, format="multipart").text
    here.post("/account/", form | {"new_password2": NEW}, format="multipart")
    assert [client.get("/api/v1/me/").status_code for client in (here, there)] == [200, 401]
    assert sign_in("expert", NEW) == 201


def test_an_admins_link_works_once_and_ends_sessions_tokens_and_the_lockout(expert, client_for):
    browser, (_, token) = client_for(expert), token_create(user=expert, name="script")
    for _ in range(limits.MAX_SIGN_IN_FAILURES):
        sign_in("expert", "wrong")
    admin = client_for(User.objects.create_superuser("admin"))
    link = admin.post(f"/api/v1/users/{expert.pk}/reset-link/").json()["url"]
    assert "too short" in set_password(link, "short").text
    assert set_password(link).url == "/"
    assert set_password(link, "a-third-password").status_code == 404
    assert browser.get("/api/v1/me/").status_code == 401
    assert APIClient().get("/api/v1/me/", HTTP_AUTHORIZATION=f"Bearer {token}").status_code == 401
    assert [sign_in("expert"), sign_in("expert", NEW)] == [400, 201]
    assert link.split("/")[-2] not in str(list(Entry.objects.values()))


def test_a_link_is_for_one_account_and_expires(expert, curator, settings):
    link = reset_link_create(user=expert)
    assert set_password(link.replace(f"/{expert.pk}-", f"/{curator.pk}-")).status_code == 404
    settings.PASSWORD_RESET_TIMEOUT = -1
    assert set_password(link).status_code == 404


def test_a_link_comes_by_email_without_showing_who_has_an_account(expert, client_for, mailbox, settings):
    settings.SITE_URL = "https://cristae.example"
    client_for(expert).put("/api/v1/account/", {"current_password": PASSWORD, "email": "e@lab.example"})
    for email in ("nobody@lab.example", "E@lab.example"):
        assert "a link is on its way" in Client().post("/forgotten/", {"email": email}, follow=True).text
    (message,) = mailbox
    assert message["To"] == "e@lab.example"
    secret = re.search(r"https://cristae.example/reset/(\S+)/", message.get_payload())[1]
    assert APIClient().post("/api/v1/password/reset/", {"secret": secret, "password": NEW}).status_code == 204
    assert sign_in("expert", NEW) == 201
    asked = [APIClient().post("/api/v1/password/forgotten/", {"email": "e@lab.example"}) for _ in range(10)]
    assert (asked[-1].status_code, len(mailbox)) == (429, 10)


def test_without_email_people_are_sent_to_the_admin(db, client):
    assert "admin for a reset link" in client.get("/forgotten/").text
    assert APIClient().post("/api/v1/password/forgotten/", {"email": "e@lab.example"}).status_code == 409


def test_the_mail_address_is_read_or_refused():
    read = mail_settings("smtp+tls://me%40lab:p%2Fw@mail.example")
    wanted = {"EMAIL_PORT": 587, "EMAIL_HOST_USER": "me@lab", "EMAIL_HOST_PASSWORD": "p/w"}
    assert read.items() >= wanted.items() and read["EMAIL_USE_TLS"]
    with pytest.raises(InputError, match="CRISTAE_EMAIL_URL"):
        mail_settings("mail.example")


def test_a_command_lets_a_locked_out_admin_back_in(expert, cristae, monkeypatch):
    monkeypatch.setattr("cristae.cli.password.open_site", lambda: None)
    assert "has no admin" in cristae("password").stderr
    User.objects.update(is_active=False)
    cristae("password", "expert", "--admin")
    assert set_password(json.loads(cristae("password", "--json").stdout)["path"]).status_code == 302
    assert sign_in("expert", NEW) == 201
    first = Entry.objects.earliest("pk")
    assert (first.via, first.action) == ("command", "cristae password")
    assert first.changes[0]["fields"]["admin"] == [False, True]

from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils import timezone


def test_a_session_from_before_an_upgrade_lasts_until_it_expires(client, curator):
    client.force_login(curator, backend="django.contrib.auth.backends.ModelBackend")
    assert client.get("/api/v1/me/").status_code == 200
    Session.objects.update(expire_date=timezone.now() - timedelta(seconds=1))
    assert client.get("/api/v1/me/").status_code == 401


def test_a_closed_account_is_signed_out(client, curator):
    client.force_login(curator)
    curator.is_active = False
    curator.save()
    assert client.get("/api/v1/me/").status_code == 401

"""Django's sessions and sign-in, with the two queries that begin every request compiled."""

from datetime import datetime
from typing import Any

from django.contrib.auth import BACKEND_SESSION_KEY, backends
from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.utils import timezone

from cristae.platform.accounts.models import User
from cristae.platform.core.compiled import compiled


class SessionStore(db.SessionStore):
    def load(self) -> dict[str, Any]:
        if "\0" in (self.session_key or ""):
            self._session_key = None
            return {}
        for stored in _session_data(key=self.session_key, now=timezone.now()):
            session = self.decode(stored)
            # Whoever signed in before an upgrade stays signed in.
            if session.get(BACKEND_SESSION_KEY) == "django.contrib.auth.backends.ModelBackend":
                session[BACKEND_SESSION_KEY] = f"{__name__}.{ModelBackend.__name__}"
            return session
        return super().load()


class ModelBackend(backends.ModelBackend):
    def get_user(self, user_id: int) -> User | None:
        return next(filter(self.user_can_authenticate, _users(pk=user_id)), None)


@compiled
def _session_data(*, key: str | None, now: datetime) -> QuerySet:
    live = Session.objects.filter(session_key=key, expire_date__gt=now)
    return live.values_list("session_data", flat=True)


@compiled
def _users(*, pk: int) -> QuerySet[User]:
    return User.objects.filter(pk=pk)

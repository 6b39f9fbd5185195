import re
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from cristae.platform.audit.journal import Journal, journal_kept
from cristae.platform.audit.models import Entry
from cristae.platform.audit.services import entry_record

_READING = ("GET", "HEAD", "OPTIONS")
_SECRET = re.compile(r"[^/]{32,}")


class AuditMiddleware:
    """Logs every request that changes something, whichever app it belongs to."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response
        self._unlogged = re.compile("|".join(settings.UNAUDITED_REQUESTS))

    def __call__(self, request: HttpRequest) -> HttpResponse:
        line = f"{request.method} {request.path_info}"
        if request.method in _READING or self._unlogged.fullmatch(line):
            return self._get_response(request)
        with journal_kept() as journal:
            response = self._get_response(request)
        if journal.is_used:
            _record(request, journal, line)
        return response


def _record(request: HttpRequest, journal: Journal, line: str) -> None:
    member = getattr(request, "acting_member", None)
    journal.user_id = journal.user_id or request.user.pk
    journal.project_id = member.project.pk if member else journal.project_id
    entry_record(
        journal=journal,
        via=Entry.Via.API if request.path_info.startswith("/api/") else Entry.Via.PAGE,
        action=request.resolver_match.view_name if request.resolver_match else "",
        request=_SECRET.sub("…", line)[:300],
    )

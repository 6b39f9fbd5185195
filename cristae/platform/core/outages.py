"""Telling a database that is away or full from a bug."""

import sqlite3
import sys

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from cristae.platform.core.refusals import as_refusal

DATABASE_FULL = "The database's disk is full. Free some space and try again."
DATABASE_AWAY = "The database is not answering. Try again in a moment."
_POSTGRESQL_DISK_FULL = "53100"


def database_outage(error: BaseException | None) -> str | None:
    """`DATABASE_FULL` or `DATABASE_AWAY` if that is the cause of `error`."""
    if not isinstance(error, OperationalError | InterfaceError):
        return None
    cause = error.__cause__
    if not isinstance(cause, sqlite3.Error):
        return DATABASE_FULL if getattr(cause, "sqlstate", None) == _POSTGRESQL_DISK_FULL else DATABASE_AWAY
    code = getattr(cause, "sqlite_errorcode", 0)
    # Without room for its log's index, or over a quota, SQLite reports only that a write failed.
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE, sqlite3.SQLITE_IOERR_WRITE):
        return DATABASE_FULL
    return DATABASE_AWAY if code & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED) else None


def server_error(request: HttpRequest) -> HttpResponse:
    """The answer to an exception that nothing caught. It makes no query, as the database may be the cause."""
    error = sys.exception()
    status, message = 500, ""
    if outage := database_outage(error):
        status, message = 507 if outage == DATABASE_FULL else 503, outage
    elif isinstance(error, Exception) and (refusal := as_refusal(error)):
        status, message = refusal
    request_id = getattr(request, "id", "")
    headers = {"Retry-After": "5"} if status == 503 else {}
    if request.path.startswith("/api/"):
        detail = message or f"Something went wrong on the server. Its log has the details under {request_id}."
        return JsonResponse({"detail": detail}, status=status, headers=headers)
    page = render_to_string("500.html", {"message": message, "request_id": request_id})
    return HttpResponse(page, status=status, headers=headers)

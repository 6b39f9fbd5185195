"""Refusing requests that are too large or too many, before anything reads them or asks the database."""

import math
import time
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.defaultfilters import filesizeformat
from django.template.loader import render_to_string
from django.utils.functional import LazyObject

from cristae import limits

_MOST_REMEMBERED = 100_000


class Allowances:
    """A minute's requests for each key, refilled steadily. A race can only leave one uncounted."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._step, self._clock = 60 / per_minute, clock
        self._full_at: dict[object, float] = {}

    def seconds_to_wait(self, key: object) -> float:
        """0 if a request may go ahead, which is then counted."""
        now = self._clock()
        full_at = max(self._full_at.get(key, now), now) + self._step
        if full_at - now > 60 + self._step / 2:
            return full_at - now - 60
        if len(self._full_at) >= _MOST_REMEMBERED:
            self._full_at.clear()
        self._full_at[key] = full_at
        return 0


class LimitsMiddleware:
    """Each person has an allowance, so a class can share an address. Strangers share their address's."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response
        self._allowances = Allowances(settings.REQUESTS_PER_MINUTE)
        # Only credentials that have worked, or else inventing one would buy a fresh allowance.
        self._owners: dict[int, int] = {}

    def __call__(self, request: HttpRequest) -> HttpResponse:
        credential = hash(
            (request.META.get("HTTP_AUTHORIZATION"), request.COOKIES.get(settings.SESSION_COOKIE_NAME))
        )
        owner = self._owners.get(credential)
        if seconds := math.ceil(self._allowances.seconds_to_wait(owner or request.META.get("REMOTE_ADDR"))):
            message = f"That is more than {settings.REQUESTS_PER_MINUTE:,} requests a minute. Wait a moment."
            return _refusal(request, 429, message, {"Retry-After": str(seconds)})
        is_form = request.content_type == "multipart/form-data"
        most = limits.MAX_FORM_UPLOAD_BYTES if is_form else limits.MAX_REQUEST_BYTES
        length = str(request.META.get("CONTENT_LENGTH", ""))[:20]
        if length.isdecimal() and int(length) > most:
            return _refusal(request, 413, f"A request like this can be at most {filesizeformat(most)}.", {})
        response = self._get_response(request)
        if owner is None and (owner := _signed_in_as(request)):
            if len(self._owners) >= _MOST_REMEMBERED:
                self._owners.clear()
            self._owners[credential] = owner
        return response


def _signed_in_as(request: HttpRequest) -> int | None:
    """Whose credential the request carried, if anything has had to find out."""
    if "HTTP_AUTHORIZATION" not in request.META and settings.SESSION_COOKIE_NAME not in request.COOKIES:
        return None
    user = getattr(request, "user", None)
    if isinstance(user, LazyObject):
        user = getattr(request, "_cached_user", None)
    return user and user.pk


def _refusal(request: HttpRequest, status: int, message: str, headers: dict[str, str]) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": message}, status=status, headers=headers)
    page = render_to_string("core/refusal.html", {"message": message})
    return HttpResponse(page, status=status, headers=headers)

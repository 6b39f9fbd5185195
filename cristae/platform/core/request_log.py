"""An id for each request, in its response and in every line logged on its behalf."""

import logging
import re
import time
import uuid
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse
from django.utils.functional import LazyObject

from cristae.platform.logs import log_context

_FROM_PROXY = re.compile(r"[\w-]{8,64}", re.ASCII)

logger = logging.getLogger("cristae.requests")


class RequestLogMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        started = time.perf_counter()
        given = request.META.get("HTTP_X_REQUEST_ID", "")
        request_id = given if _FROM_PROXY.fullmatch(given) else uuid.uuid4().hex[:16]
        request.id = request_id  # type: ignore[attr-defined]
        with log_context(request_id=request_id):
            response = self._get_response(request)
            response["X-Request-ID"] = request_id
            if logger.isEnabledFor(logging.INFO):
                _log(request, response, time.perf_counter() - started)
        return response


def _log(request: HttpRequest, response: HttpResponse, seconds: float) -> None:
    # The route's name rather than the path, since some paths are keys.
    route = request.resolver_match.view_name if request.resolver_match else None
    # Asking `request.user` would query the database for a request that never needed to.
    user = getattr(request, "user", None)
    if isinstance(user, LazyObject):
        user = getattr(request, "_cached_user", None)
    fields = {
        "method": request.method,
        "route": route,
        "status": response.status_code,
        "ms": round(seconds * 1000, 1),
        "user": user and user.pk,
        "address": request.META.get("REMOTE_ADDR"),
    }
    logger.info("Request", extra={"fields": fields})

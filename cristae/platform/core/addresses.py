"""Refusing addresses that a database would fail on, once for every route."""

import re

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.deprecation import MiddlewareMixin

# A 64-bit key has at most 19 digits, and no table will reach 18.
_VAST_NUMBER = re.compile(r"/\d{19,}(?=[/.]|$)")


class AddressMiddleware(MiddlewareMixin):
    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return JsonResponse({"detail": "The address holds a NUL character."}, status=400)
        if _VAST_NUMBER.search(request.path):
            return JsonResponse({"detail": "The address holds a number too large to be an id."}, status=404)
        return None

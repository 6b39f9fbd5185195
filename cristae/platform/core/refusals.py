"""Turning the exceptions of services into a status and a sentence, for pages and the API alike."""

import errno
from typing import Any

from django.core.exceptions import ValidationError
from rest_framework.response import Response

from cristae.errors import ConflictError, CristaeError, NotAllowedError, TooOftenError, describe_os_error
from cristae.platform.storage.backend import MissingFileError, StorageError


def as_refusal(error: Exception) -> tuple[int, str] | None:
    """The HTTP status and message of an expected failure; None for a bug."""
    if isinstance(error, NotAllowedError):
        return 403, str(error)
    if isinstance(error, ConflictError):
        return 409, str(error)
    if isinstance(error, StorageError):
        return 503, str(error)
    if isinstance(error, MissingFileError):
        return 404, describe_os_error(error)
    if isinstance(error, TooOftenError):
        return 429, str(error)
    if isinstance(error, CristaeError):
        return 400, str(error)
    if isinstance(error, ValidationError):
        return 400, " ".join(error.messages)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return 507, describe_os_error(error)
    return None


def api_refusal(error: Exception, context: dict[str, Any]) -> Response | None:
    # Importing the views module loads the authentication classes, which need the models.
    from rest_framework.views import exception_handler

    if refusal := as_refusal(error):
        return Response({"detail": refusal[1]}, status=refusal[0])
    return exception_handler(error, context)

"""Failures that a user can act on. Their messages are shown as they are; any other exception is a bug."""

import errno
import os


class CristaeError(Exception):
    """A refusal whose message names the cause and, where it can, the fix."""


class InputError(CristaeError, ValueError):
    """A file or value that cannot be used."""


class ConflictError(CristaeError):
    """A request that was valid until someone else changed the same thing."""


class NotAllowedError(CristaeError):
    """An action that this person may not take."""


class TooOftenError(CristaeError):
    """An action that will be allowed again after a wait."""


def full_disk_behind(error: BaseException | None) -> OSError | None:
    """The full disk that caused `error`, if one did. torch and safetensors raise errors of their own."""
    while error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return error
        if os.strerror(errno.ENOSPC) in str(error):
            return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        error = error.__cause__ or error.__context__
    return None


def describe_os_error(error: OSError) -> str:
    """Plain words for what the operating system refused."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        target = f" while writing {error.filename}" if error.filename else ""
        return f"The disk is full{target}. Free some space and try again."
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}." if error.filename else cause

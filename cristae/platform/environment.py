"""Reading the environment's settings, so that a wrong one stops the start and names itself."""

import math
import os
import re
from contextlib import suppress
from urllib.parse import urlsplit

from cristae.errors import InputError


def site_url() -> str:
    """CRISTAE_URL as browsers write an origin, or nothing."""
    given = os.environ.get("CRISTAE_URL", "").strip()
    if not given:
        return ""
    try:
        parts = urlsplit(given.lower().rstrip("/"))
        usual_port = parts.port == {"http": 80, "https": 443}[parts.scheme]
    except (KeyError, ValueError):
        parts = None
    if not parts or not parts.hostname or parts.path or parts.query or parts.username:
        raise InputError(
            "CRISTAE_URL must be an address without a path, such as https://cristae.example.org."
        )
    return f"{parts.scheme}://{parts.netloc.rpartition(':')[0] if usual_port else parts.netloc}"


def host_of(url: str) -> str:
    host = urlsplit(url).hostname or ""
    return f"[{host}]" if ":" in host else host


def count(variable: str, default: int) -> int:
    given = os.environ.get(variable, "").strip() or str(default)
    if not given.isdecimal() or int(given) < 1:
        raise InputError(f"{variable} must be a whole number, 1 or more; it is {given!r}.")
    return int(given)


def seconds(variable: str, default: float) -> float:
    given = os.environ.get(variable, "").strip() or str(default)
    with suppress(ValueError):
        if 0 < float(given) < math.inf:
            return float(given)
    raise InputError(f"{variable} must be a number of seconds above 0; it is {given!r}.")


def queue_prefix() -> str:
    given = os.environ.get("CRISTAE_QUEUE_PREFIX", "").strip()
    if not re.fullmatch(r"[\w-]{0,100}", given, re.ASCII):
        raise InputError(f"CRISTAE_QUEUE_PREFIX may hold letters, digits, - and _; it is {given!r}.")
    return given


def choice(variable: str, choices: tuple[str, ...], default: str) -> str:
    given = os.environ.get(variable, "").strip().lower() or default
    if given not in choices:
        raise InputError(f"{variable} must be one of {', '.join(choices)}; it is {given!r}.")
    return given

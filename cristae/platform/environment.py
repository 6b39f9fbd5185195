"""Reading the environment's settings, so that a wrong one stops the start and names itself."""

import math
import os
import re
from contextlib import suppress
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

import dj_database_url
from kombu.transport import TRANSPORT_ALIASES

from cristae.errors import CristaeError, InputError

_ESCAPING = "Percent-encode any / @ # or ? in the password."


def site_url() -> str:
    """CRISTAE_URL as browsers write an origin, or nothing."""
    given = os.environ.get("CRISTAE_URL", "").strip()
    if not given:
        return ""
    with suppress(KeyError, ValueError):
        parts = urlsplit(given.lower().rstrip("/"))
        usual_port = parts.port == {"http": 80, "https": 443}[parts.scheme]
        if parts.hostname and not (parts.path or parts.query or parts.username):
            return f"{parts.scheme}://{parts.netloc.rpartition(':')[0] if usual_port else parts.netloc}"
    raise InputError("CRISTAE_URL must be an address without a path, such as https://cristae.example.org.")


def host_of(url: str) -> str:
    host = urlsplit(url).hostname or ""
    return f"[{host}]" if ":" in host else host


def database() -> dict[str, Any]:
    """Django's settings for DATABASE_URL, or nothing."""
    if not (given := os.environ.get("DATABASE_URL", "").strip()):
        return {}
    with suppress(ValueError):
        found: dict[str, Any] = dict(dj_database_url.parse(given))
        if found["ENGINE"].endswith("sqlite3"):
            return found
        if found["ENGINE"].endswith(("postgresql", "postgis")):
            _require_extra("DATABASE_URL", module="psycopg", extra="postgres")
            return found
    raise InputError(f"DATABASE_URL must look like postgres://user:password@host/database. {_ESCAPING}")


def broker_url() -> str:
    if not (given := os.environ.get("CELERY_BROKER_URL", "").strip()):
        return ""
    try:
        for address in given.split(";"):
            urlsplit(address).port  # noqa: B018
        TRANSPORT_ALIASES[urlsplit(given).scheme.partition("+")[0]]
    except (KeyError, ValueError):
        raise InputError(
            f"CELERY_BROKER_URL must look like redis://host/0 or amqp://user:password@host/vhost. {_ESCAPING}"
        ) from None
    if given.startswith("redis"):
        _require_extra("CELERY_BROKER_URL", module="redis", extra="redis")
    return given


def _require_extra(variable: str, *, module: str, extra: str) -> None:
    if not find_spec(module):
        raise CristaeError(f"This {variable} needs the extra `{extra}`: pip install '.[{extra}]'")


def count(variable: str, default: int, least: int = 1) -> int:
    given = os.environ.get(variable, "").strip() or str(default)
    if not given.isdecimal() or int(given) < least:
        raise InputError(f"{variable} must be a whole number, {least} or more; it is {given!r}.")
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

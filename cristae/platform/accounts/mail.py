"""Django's e-mail settings, from one address."""

from typing import Any
from urllib.parse import unquote, urlsplit

from cristae.errors import InputError

_PORTS = {"smtp": 25, "smtp+tls": 587, "smtps": 465}


def mail_settings(url: str) -> dict[str, Any]:
    """From `smtp+tls://name:password@host:port`. Without one, no e-mail is sent."""
    if not url:
        return {"EMAIL_HOST": ""}
    try:
        parts = urlsplit(url)
        usual_port = _PORTS[parts.scheme]
        port = parts.port or usual_port
    except (KeyError, ValueError):
        parts = None
    if not parts or not parts.hostname:
        raise InputError("CRISTAE_EMAIL_URL must start smtp://, smtp+tls:// or smtps://, and name a server.")
    return {
        "EMAIL_HOST": parts.hostname,
        "EMAIL_PORT": port,
        "EMAIL_HOST_USER": unquote(parts.username or ""),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or ""),
        "EMAIL_USE_TLS": parts.scheme == "smtp+tls",
        "EMAIL_USE_SSL": parts.scheme == "smtps",
        "EMAIL_TIMEOUT": 10,
    }

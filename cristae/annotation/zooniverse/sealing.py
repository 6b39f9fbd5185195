"""Credentials at rest, encrypted with a key derived from the site's secret key."""

from base64 import urlsafe_b64encode

from cryptography.fernet import Fernet, InvalidToken
from django.utils.crypto import salted_hmac

from cristae.errors import ConflictError


def seal(secret: str) -> str:
    return _cipher().encrypt(secret.encode()).decode()


def unseal(sealed: str, *, key: str | None = None) -> str:
    try:
        return _cipher(key).decrypt(sealed).decode()
    except InvalidToken:
        raise ConflictError(
            "The site's secret key has changed, so the Zooniverse password cannot be read. "
            "Enter it again in the Zooniverse settings."
        ) from None


def _cipher(key: str | None = None) -> Fernet:
    return Fernet(urlsafe_b64encode(salted_hmac("cristae.zooniverse", "1", key, algorithm="sha256").digest()))

"""Checking where a result will go before the long work that makes it."""

import tempfile
from pathlib import Path

from cristae.errors import InputError
from cristae.files import require_replaceable
from cristae.training.card import CARD_FILE


def require_writable(target: Path) -> None:
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from error


def require_model_destination(out: Path) -> None:
    require_replaceable(out, marker=CARD_FILE)
    require_writable(out)

"""Removing stored files. While a backup runs they stay, because its rows may still name them."""

import io
import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cristae.platform.storage import checksums
from cristae.platform.storage.backend import StorageError, backend
from cristae.platform.storage.folder import Folder
from cristae.platform.storage.keys import UNIT, stored_path, unit_of

HOLDS = "holds"
POSTPONED = "postponed"
_RENEW_SECONDS = 60
_HOLD_SECONDS = 15 * 60

logger = logging.getLogger(__name__)


def delete_stored(key: str) -> None:
    """Remove what a key from `new_key` names, with all that is stored beside it."""
    if not key:
        return
    try:
        if is_held():
            backend().extend(f"{POSTPONED}/{unit_of(key).replace('/', '.')}", 0, b"")
        else:
            remove_unit(unit_of(key))
    except (StorageError, OSError) as error:
        # Its row has gone, so the caller has succeeded. `cristae check` reports what is left.
        logger.warning("%s could not be deleted: %s", key, error)


def remove_unit(unit: str) -> None:
    backend().remove(unit)
    backend().remove(f"{checksums.FOLDER}/{unit}")
    Folder(stored_path("")).remove(unit)


def is_held() -> bool:
    return any(time.time() - hold.modified < _HOLD_SECONDS for hold in backend().files(HOLDS))


def postponed_units() -> list[str]:
    units = (name.replace(".", "/") for name in backend().children(POSTPONED))
    return [unit for unit in units if UNIT.fullmatch(unit)]


def delete_postponed() -> None:
    for unit in postponed_units():
        if is_held():
            return
        remove_unit(unit)
        backend().remove(f"{POSTPONED}/{unit.replace('/', '.')}")


@contextmanager
def holding_deletions() -> Iterator[None]:
    """Keep every machine from deleting until the block ends. The hold of a killed process lapses."""
    place, key, done = backend(), f"{HOLDS}/{uuid.uuid4().hex}", threading.Event()

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            with suppress(StorageError, OSError):
                place.write(key, io.BytesIO())

    place.write(key, io.BytesIO())
    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        place.remove(key)
        delete_postponed()

"""Where stored files live. Rows hold a relative key, so that a site's folder can move."""

import shutil
import uuid
from pathlib import Path

from django.conf import settings


def new_key(kind: str, name: str) -> str:
    """A key that nothing has used, such as `datasets/3f2a…/image.ome.zarr`."""
    return f"{kind}/{uuid.uuid4().hex}/{name}"


def stored_path(key: str) -> Path:
    """The file or folder of a key. Write to it through `cristae.files.staged`."""
    return Path(settings.FILES_ROOT) / key


def delete_stored(key: str) -> None:
    """Remove what a key from `new_key` names, with the folder made for it."""
    if key:
        kind, unique, _ = key.split("/", 2)
        shutil.rmtree(stored_path(f"{kind}/{unique}"), ignore_errors=True)

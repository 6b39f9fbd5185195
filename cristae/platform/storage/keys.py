"""A key is `<kind>/<unique>/<name>`. Its first two parts name a unit, which is kept or deleted as a whole."""

import re
import uuid
from pathlib import Path

from django.conf import settings

SCRATCH = "scratch"
UNIT = re.compile(r"[\w-]+/[0-9a-f]{32}")
_WORK_FOLDERS = ("blocks", "drafts", "unpacked")


def new_key(kind: str, name: str) -> str:
    """A key that nothing has used, such as `datasets/3f2a…/image.ome.zarr`."""
    return f"{kind}/{uuid.uuid4().hex}/{name}"


def key_beside(key: str, name: str) -> str:
    """Another key in the same unit, so that it goes when `key` is deleted."""
    return f"{unit_of(key)}/{name}"


def unit_of(key: str) -> str:
    kind, unique, _ = key.split("/", 2)
    return f"{kind}/{unique}"


def stored_path(key: str) -> Path:
    """Where a key lies on this machine. With a bucket, nothing is there until it is `fetched`."""
    return Path(settings.FILES_ROOT) / key


def is_unfinished_work(key: str) -> bool:
    """Whether a file is a draft or a job's working file, which the job makes again if it has to."""
    parts = key.split("/")
    if parts[2] in _WORK_FOLDERS or parts[2].startswith("."):
        return True
    # People's own uploads may have any name.
    return parts[0] != "sources" and any(part.startswith(".partial-") for part in parts)

"""The versions of the images and releases that Cristae writes. Those of a newer Cristae are refused."""

import re
from pathlib import Path
from typing import Any

from cristae.errors import InputError

IMAGE_VERSION = 1
RELEASE_VERSION = 1

_RELEASE_HEAD = re.compile(rb'\s*\{\s*"format":\s*"cristae-release",\s*"format_version":\s*(\d{1,9})')


def require_known_image(attributes: dict[str, Any], name: str) -> None:
    """An OME-Zarr image without the attribute is of version 1, or another program's."""
    ours = attributes.get("cristae")
    if isinstance(ours, dict) and ours.get("format_version", 1) > IMAGE_VERSION:
        raise _newer(name)


def require_known_release(folder: Path) -> None:
    """Any folder may be given. A manifest can be very long, so only its first entries are read."""
    if (manifest := folder / "manifest.json").is_file():
        with manifest.open("rb") as file:
            head = _RELEASE_HEAD.match(file.read(200))
        if head and int(head[1]) > RELEASE_VERSION:
            raise _newer(str(folder))


def _newer(name: str) -> InputError:
    return InputError(f"{name} was written by a newer Cristae; upgrade to use it.")

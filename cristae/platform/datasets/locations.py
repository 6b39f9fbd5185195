"""The server folders and URLs that the admin has opened to imports."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nrrd
from django.conf import settings

from cristae.errors import InputError, NotAllowedError
from cristae.imaging.formats import is_array_folder
from cristae.imaging.formats.folder import image_files, visible_children
from cristae.imaging.formats.stored import reading

_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Entry:
    name: str
    path: str
    can_open: bool


def is_url(location: str) -> bool:
    return "://" in location


def url_is_allowed(url: str) -> bool:
    """Whether a URL has the scheme, host and port of an allowed prefix, and lies under its path."""
    asked = _url_parts(url)
    prefixes = filter(None, map(_url_parts, settings.IMPORT_URL_PREFIXES))
    return asked is not None and any(asked[: len(prefix)] == prefix for prefix in prefixes)


def allowed_url(url: str) -> str:
    if not url_is_allowed(url):
        raise NotAllowedError(
            f"{url} is not an address that this site imports from. "
            "An admin can add it to CRISTAE_IMPORT_URLS."
        )
    return url


def allowed_path(location: str | Path) -> Path:
    """The real path of a file or folder inside an allowed folder."""
    if "\0" in str(location) or not Path(location).is_absolute() or not _is_inside(Path(location)):
        raise NotAllowedError(
            f"{location} is not in a folder that this site imports from. "
            "An admin can add one to CRISTAE_IMPORT_FOLDERS."
        )
    # Unlike Path.exists, this says no to a name that is too long or cannot be read.
    if not os.path.exists(location):  # noqa: PTH110
        raise InputError(f"{location} does not exist, or the server may not read it.")
    return Path(os.path.realpath(location))


def allowed_tree(location: str | Path) -> Path:
    """As `allowed_path`, also refusing a folder if any link within it leads outside."""
    root = allowed_path(location)
    _refuse_reaching_the_site(root)
    waiting, seen = [root] if root.is_dir() else [], {root}
    while waiting:
        with os.scandir(waiting.pop()) as entries:
            for entry in entries:
                path = Path(entry.path)
                if entry.is_symlink():
                    if not _is_inside(path):
                        raise NotAllowedError(f"{path} is a link that leads out of the allowed folders.")
                    path = Path(os.path.realpath(path))
                    _refuse_reaching_the_site(path)
                if os.path.isdir(entry) and path not in seen:  # noqa: PTH112
                    seen.add(path)
                    waiting.append(path)
    return root


def folder_entries(location: str = "") -> list[Entry]:
    """What can be imported from a folder, with folders first. With no location: the allowed folders."""
    if not location:
        return [Entry(str(folder), str(folder), True) for folder in settings.IMPORT_FOLDERS]
    folder = allowed_path(location)
    try:
        children = visible_children(folder)
        folders = [path for path in children if path.is_dir()]
        files = image_files(folder) + [path for path in children if path.suffix.lower() == ".zip"]
        return [
            Entry(path.name, str(path), path.is_dir() and not _is_one_image(path))
            for path in folders + files
            if not path.is_symlink() or _is_inside(path)
        ]
    except PermissionError:
        raise InputError(f"The server may not read {location}.") from None


def folder_above(location: str) -> str:
    """The folder one level up, or nothing at the top of an allowed folder."""
    parent = allowed_path(location).parent
    return str(parent) if _is_inside(parent) else ""


def _is_one_image(folder: Path) -> bool:
    return os.access(folder, os.X_OK) and is_array_folder(folder)


def _is_inside(path: Path) -> bool:
    real = Path(os.path.realpath(path))
    # The site's folder holds every project's data, so allowing a folder above it does not open it.
    sites = [site for site in _site_folders() if real.is_relative_to(site)]
    allowed = (Path(os.path.realpath(folder)) for folder in settings.IMPORT_FOLDERS)
    return any(
        real.is_relative_to(folder) and not any(site.is_relative_to(folder) for site in sites)
        for folder in allowed
    )


def _site_folders() -> list[Path]:
    return [Path(os.path.realpath(folder)) for folder in (settings.CRISTAE_HOME, settings.FILES_ROOT)]


def _refuse_reaching_the_site(path: Path) -> None:
    """A folder is read with all that it holds, and an NRRD header can name any file below its own folder."""
    is_above = any(site.is_relative_to(path if path.is_dir() else path.parent) for site in _site_folders())
    if is_above and (path.is_dir() or _is_detached_header(path)):
        raise NotAllowedError(
            f"{path} could reach this site's own files. Put the images in a folder of their own."
        )


def _is_detached_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(4) != b"NRRD":
            return False
        file.seek(0)
        with reading(path):
            return not {"data file", "datafile"}.isdisjoint(nrrd.read_header(file))


def _url_parts(url: str) -> list[object] | None:
    """Scheme, host, port and path segments; None for a URL that servers could read in different ways."""
    try:
        parts = urlsplit(url)
        port = parts.port or _DEFAULT_PORTS[parts.scheme]
    except (ValueError, KeyError):
        return None
    path = unquote(unquote(parts.path))
    segments = [segment for segment in path.split("/") if segment]
    climbs = any(segment.split(";")[0] == ".." for segment in segments)
    if climbs or "@" in parts.netloc or "\\" in parts.netloc + path or not url.isprintable():
        return None
    return [parts.scheme, parts.hostname, port, *segments]

"""From a path to a volume."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cristae.errors import InputError
from cristae.imaging.archives import extract_zip, is_zip
from cristae.imaging.channels import Channels, ChoiceNeededError
from cristae.imaging.formats import is_array_folder, read_arrays
from cristae.imaging.formats.folder import image_files, visible_children
from cristae.imaging.formats.stored import Stored
from cristae.imaging.stack import stack_slices
from cristae.imaging.volume import Volume

_DEEPEST_FOLDER = 6
_CHOICES_SHOWN = 10


def open_volume(
    path: Path | str,
    *,
    array: str | None = None,
    channel: int | None = None,
    allow_url: Callable[[str], bool] | None = None,
) -> Volume:
    """Open an image file, or a folder or zip of slices, without reading its pixels.

    When the source holds several arrays or channels, `array` and `channel` say which; without them
    `ChoiceNeededError` is raised. Anything unreadable raises `InputError`, naming the file and the cause.
    `path` may be the URL of an OME-Zarr image if `allow_url` accepts it, each chunk and each redirect.
    """
    return Source(path, allow_url).choose(array).volume(channel)


@dataclass
class Choice:
    """One array of a file, or one folder of files."""

    name: str
    label: str
    files: list[Channels]

    def volume(self, channel: int | None, *, as_labels: bool = False) -> Volume:
        parts = self.parts(channel, as_labels=as_labels)
        return parts[0] if len(parts) == 1 else stack_slices(parts, name=self.label)

    def parts(self, channel: int | None, *, as_labels: bool = False) -> list[Volume]:
        return [file.volume(channel, as_labels=as_labels) for file in self.files]


class Source:
    """What a path holds, as named arrays. In a tree of folders, each folder of images counts as one."""

    def __init__(self, path: Path | str, allow_url: Callable[[str], bool] | None = None) -> None:
        self.label = str(path)
        self._root = Path(path)
        self._found: dict[str, tuple[Stored, str] | list[Path]] = {}
        if re.match(r"[a-z][a-z\d]+://", self.label, re.IGNORECASE):
            from cristae.imaging.formats import web

            arrays = web.read(self.label, allow_url or (lambda url: False))
            self._found = {stored.name or ".": (stored, self.label) for stored in arrays}
            return
        if is_zip(self._root):
            folder = tempfile.mkdtemp(prefix="cristae-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._root = Path(folder) / "unpacked"
            extract_zip(path, self._root)
        self._search(self._root, "")
        if not self._found:
            raise InputError(f"{self.label} holds no images.")

    @property
    def names(self) -> list[str]:
        return list(self._found)

    def choose(self, array: str | None) -> Choice:
        name = self.names[0] if array is None else array.strip("/")
        listed = ", ".join(self.names[:_CHOICES_SHOWN]) + (", …" if len(self.names) > _CHOICES_SHOWN else "")
        if array is None and len(self.names) > 1:
            raise ChoiceNeededError(f"{self.label} holds {len(self.names)} arrays; choose one of: {listed}.")
        if name not in self._found:
            advice = f"; choose one of: {listed}" if listed else ""
            raise InputError(f"{self.label} has no array named {array}{advice}.")
        found = self._found[name]
        files = (
            [(self._main_array(path), self._shown(path)) for path in found]
            if isinstance(found, list)
            else [found]
        )
        return Choice(name, self.label, [Channels(stored, label, owner=self) for stored, label in files])

    def _search(self, path: Path, name: str) -> None:
        if not path.is_dir() or is_array_folder(path):
            self._add_arrays(path, name)
            return
        files = image_files(path)
        if len(files) > 1 and not all(self._is_stack(file) for file in (files[0], files[-1])):
            self._found[name or "."] = files
            # Folders beside the slices hold thumbnails and the like.
            return
        folders = filter(Path.is_dir, visible_children(path)) if name.count("/") < _DEEPEST_FOLDER else []
        for child in [*files, *folders]:
            self._search(child, f"{name}/{child.name}".lstrip("/"))

    def _add_arrays(self, path: Path, name: str) -> None:
        for stored in self._read(path):
            self._found[f"{name}/{stored.name}".strip("/") or "."] = (stored, self._shown(path))

    def _is_stack(self, path: Path) -> bool:
        return Channels(self._main_array(path), "").shape[0] > 1

    def _main_array(self, path: Path) -> Stored:
        return max(self._read(path), key=lambda stored: stored.length("y") * stored.length("x"))

    def _read(self, path: Path) -> list[Stored]:
        try:
            return read_arrays(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), self._shown(path))) from error

    def _shown(self, path: Path) -> str:
        """A file in a zip goes by the zip's name, not by that of the folder it was unpacked to."""
        return str(self.label / path.relative_to(self._root))

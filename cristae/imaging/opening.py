"""From a path to a volume."""

from dataclasses import dataclass
from pathlib import Path

from cristae.errors import InputError
from cristae.imaging.channels import Channels, ChoiceNeededError
from cristae.imaging.formats import is_array_folder, read_arrays
from cristae.imaging.formats.folder import image_files, visible_children
from cristae.imaging.formats.stored import Stored
from cristae.imaging.stack import stack_slices
from cristae.imaging.volume import Volume

_DEEPEST_FOLDER = 6
_CHOICES_SHOWN = 10


def open_volume(path: Path | str, *, array: str | None = None, channel: int | None = None) -> Volume:
    """Open an image file, or a folder or zip of slices, without reading its pixels.

    When the source holds several arrays or channels, `array` and `channel` say which; without them
    `ChoiceNeededError` is raised. Anything unreadable raises `InputError`, naming the file and the cause.
    """
    return Source(path).choose(array).volume(channel)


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

    def __init__(self, path: Path | str) -> None:
        self.label = str(path)
        self._found: dict[str, Stored | list[Path]] = {}
        self._search(Path(path), "")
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
        if isinstance(found, Stored):
            return Choice(name, self.label, [Channels(found, self.label)])
        return Choice(name, self.label, [Channels(_main_array(path), str(path)) for path in found])

    def _search(self, path: Path, name: str) -> None:
        files = image_files(path)
        if not path.is_dir() or is_array_folder(path):
            self._add_arrays(path, name)
            return
        if len(files) == 1:
            self._add_arrays(files[0], name)
        elif files:
            self._found[name or "."] = files
        # Folders beside the slices hold thumbnails and the like.
        if len(files) <= 1 and name.count("/") < _DEEPEST_FOLDER:
            for child in visible_children(path):
                if child.is_dir():
                    self._search(child, f"{name}/{child.name}".lstrip("/"))

    def _add_arrays(self, path: Path, name: str) -> None:
        for stored in read_arrays(path):
            self._found[f"{name}/{stored.name}".strip("/") or "."] = stored


def _main_array(path: Path) -> Stored:
    return max(read_arrays(path), key=lambda stored: stored.length("y") * stored.length("x"))

"""Handing a release out: as folders to train on, or as files to download."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.releases import files
from cristae.annotation.releases.models import Release
from cristae.annotation.releases.selectors import outside_benchmarks
from cristae.annotation.releases.split import TRAINING, VALIDATION
from cristae.errors import InputError
from cristae.imaging.cem import CLASSES_FILE, write_classes
from cristae.imaging.versions import require_known_release
from cristae.instances.classes import DEFAULT_CLASSES
from cristae.platform.storage import StoredFile, open_stored, scratch_folder, stored_files, stored_names


@dataclass(frozen=True)
class ReleaseFolder:
    """Two CEM-MitoLab roots, and the width of a pixel in each of their source folders."""

    training: Path
    validation: Path | None
    pixel_sizes_nm: dict[str, float | None]


@contextmanager
def release_folder(release: Release) -> Iterator[ReleaseFolder]:
    """Separate roots for training and validation, linked to the release's files until the block ends.

    Datasets that have become benchmarks since the release was cut are left out, and classes go by their
    present names.
    """
    items = list(release.items.filter(outside_benchmarks("mask__subject__")).order_by("pk"))
    if not any(item.split == TRAINING for item in items):
        raise InputError(f"The training data of {release} has since become a benchmark. Cut a new release.")
    # Hard links work only within one file system, so the roots sit beside the stored files.
    root = release.path
    require_known_release(root)
    then = release.classes
    now = project_classes(release.project_id)[: len(then)]
    with scratch_folder("release") as folder:
        training, validation = Path(folder, TRAINING), Path(folder, VALIDATION)
        for item in items:
            if item.split in (TRAINING, VALIDATION):
                renamed = zip(item.mask_files(then), item.mask_files(now), strict=True)
                for name, link in [(item.image_file, item.image_file), *renamed]:
                    _link(_file_in(root, release, name), Path(folder, item.split, link))
        for part in filter(Path.exists, (training, validation)):
            write_classes(part, now)
        yield ReleaseFolder(training, validation if validation.exists() else None, release.pixel_sizes_nm)


def stored_file(release: Release, name: str) -> Path:
    return _file_in(release.path, release, name)


def read_file(release: Release, name: str) -> bytes:
    try:
        with open_stored(f"{release.storage_key}/{name}") as file:
            return file.read()
    except FileNotFoundError:
        raise _missing(release, name) from None


def root_files(release: Release) -> list[str]:
    """The names of the data card, manifest and the other files beside the source folders."""
    names = (name for name in stored_names(release.storage_key) if "." in name)
    return sorted(set(names) - set(release.pixel_sizes_nm), key=str.casefold)


def release_files(release: Release, use: str | None = None) -> dict[str, Path]:
    """The stored files of the whole release, or of its training or validation part, by name."""
    root = release.path
    return {name: _file_in(root, release, name) for name in _names(release, use)}


def release_streams(release: Release, use: str | None = None) -> dict[str, StoredFile]:
    """As `release_files`, without copying anything from a bucket."""
    names, stored = _names(release, use), stored_files(release.storage_key)
    try:
        return {name: stored[name] for name in names}
    except KeyError as error:
        raise _missing(release, error.args[0]) from None


def _names(release: Release, use: str | None) -> list[str]:
    items = (release.items.filter(split=use) if use else release.items).order_by("pk")
    classes = release.classes
    pairs = [name for item in items for name in (item.image_file, *item.mask_files(classes))]
    if not pairs:
        raise InputError(f"{release} has no {use} set.")
    described_by = [files.DATA_CARD, files.LORENZ_CURVE, files.METADATA_SHEET, files.MANIFEST]
    described_by += [] if classes == DEFAULT_CLASSES else [CLASSES_FILE]
    others = [*described_by, files.coco_file(use)] if use else {*described_by, *root_files(release)}
    return [*sorted(others), *pairs]


def _file_in(root: Path, release: Release, name: str) -> Path:
    if not (root / name).is_file():
        raise _missing(release, name)
    return root / name


def _missing(release: Release, name: str) -> InputError:
    return InputError(f"{name} is missing from the stored files of {release}. Restore it from a backup.")


def _link(target: Path, link: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    try:
        link.hardlink_to(target)
    except OSError:
        link.symlink_to(target.absolute())

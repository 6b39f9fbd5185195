"""The CEM-MitoLab layout, `<source>/images/<name>.tiff` beside `<source>/masks/`, and its names."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.folder import image_files, visible_children
from cristae.imaging.labels import open_labels
from cristae.imaging.opening import open_volume
from cristae.imaging.patches import FLIPBOOK_FRAMES, Region
from cristae.imaging.volume import describe_shape
from cristae.imaging.window import estimate_window

_MARKERS = re.compile(r"-(ROI|LOC)(?=-|$)")
_LOCATION = re.compile(r"-LOC-(?:([012])_(\d+)(?:-(\d+))?|2d[-_](?:(\d+)_)?)_?(\d+)-(\d+)_(\d+)-(\d+)$")
_LONGEST_SOURCE_BYTES = 150
_PROBLEMS_SHOWN = 5


def source_name(dataset_name: str) -> str:
    """A dataset's name made safe as a folder on any system, and free of the markers `-ROI-` and `-LOC-`."""
    safe = re.sub(r"[^\w.-]+", "_", dataset_name)
    safe = safe.encode()[:_LONGEST_SOURCE_BYTES].decode(errors="ignore").strip("._")
    return _MARKERS.sub(r"_\1", safe) or "dataset"


def cem_name(dataset_name: str, region: Region, *, is_2d: bool = False, flipbook: bool = False) -> str:
    """The name of a patch, without a suffix. `is_2d` is for image `region.index` of a set of 2D images.

    >>> cem_name("liver 3", Region(1, 42, 0, 224, 224, 448))
    'liver_3-LOC-1_0042_0-224_224-448'
    """
    if is_2d:
        plane = f"2d-{region.index:04d}"
    elif flipbook and region.index >= FLIPBOOK_FRAMES // 2:
        first = region.index - FLIPBOOK_FRAMES // 2
        plane = f"{region.axis}_{first}-{first + FLIPBOOK_FRAMES}"
    else:
        plane = f"{region.axis}_{region.index:04d}"
    return f"{source_name(dataset_name)}-LOC-{plane}_{region.y0}-{region.y1}_{region.x0}-{region.x1}"


def parse_name(name: str) -> tuple[str, Region | None]:
    """The source that a patch's name starts with, and its place in that source if the name gives one."""
    stem = re.sub(r"\.(tiff?|png|jpe?g)$", "", name, flags=re.IGNORECASE)
    source = re.split("-ROI-|-LOC-", stem)[0]
    found = _LOCATION.search(stem)
    if not found:
        return source, None
    axis, first, end, image, *corners = found.groups()
    index = (int(first) + int(end)) // 2 if end else int(first or image or 0)
    return source, Region(int(axis or 0), index, *map(int, corners))


@dataclass(frozen=True)
class Pair:
    """One image and its mask."""

    source: str
    name: str
    image_path: Path
    mask_path: Path

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The image as 2D uint8, and its labels as 2D int32."""
        image = open_volume(self.image_path)[0]
        return estimate_window(image).apply(image), open_labels(self.mask_path)[0]


def is_cem_folder(root: Path) -> bool:
    return bool(_source_folders(Path(root)))


def find_pairs(root: Path | str) -> list[Pair]:
    """Every image under `root` with the mask of the same name, in natural order, checked by their headers.

    `root` holds source folders, or is one. Files that are not images are skipped. An image without a mask,
    a mask without an image and a mask of another shape are refused by name.
    """
    root = Path(root)
    if not root.is_dir():
        raise InputError(f"{root} is not a folder." if root.exists() else f"{root} does not exist.")
    pairs: list[Pair] = []
    problems: list[str] = []
    for folder in _source_folders(root):
        images, masks = (_by_name(_child(folder, part), problems) for part in ("images", "masks"))
        problems += [f"{images[name]} has no mask of the same name." for name in images if name not in masks]
        problems += [f"{masks[name]} has no image of the same name." for name in masks if name not in images]
        source = folder.resolve().name if folder == root else folder.name
        pairs += [Pair(source, name, images[name], masks[name]) for name in images if name in masks]
    problems += filter(None, map(_shape_problem, pairs))
    if problems:
        more = [f"There are {len(problems)} problems in all."] if len(problems) > _PROBLEMS_SHOWN else []
        raise InputError(" ".join(problems[:_PROBLEMS_SHOWN] + more))
    if not pairs:
        raise InputError(f"{root} holds no labelled images. Expected <source>/images/ and <source>/masks/.")
    return pairs


def _child(folder: Path, name: str) -> Path | None:
    return next((path for path in visible_children(folder) if path.name.lower() == name), None)


def _source_folders(root: Path) -> list[Path]:
    if not root.is_dir():
        return []
    candidates = [root, *(path for path in visible_children(root) if path.is_dir())]
    return [
        folder
        for folder in candidates
        if any((part := _child(folder, name)) and image_files(part) for name in ("images", "masks"))
    ]


def _by_name(folder: Path | None, problems: list[str]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in image_files(folder) if folder else []:
        if files.setdefault(path.stem, path) != path:
            problems.append(f"{path} and {files[path.stem].name} have the same name; remove one.")
    return files


def _shape_problem(pair: Pair) -> str | None:
    image, mask = (open_volume(path, channel=0).shape for path in (pair.image_path, pair.mask_path))
    if image[0] != 1:
        return f"{pair.image_path} has {image[0]} slices; images in this layout are 2D."
    if image != mask:
        mask_size = describe_shape(mask[1:] if mask[0] == 1 else mask)
        return f"{pair.mask_path} is {mask_size}, but its image is {describe_shape(image[1:])}."
    return None

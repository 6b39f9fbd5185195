"""The CEM-MitoLab layout, `<source>/images/<name>.tiff` beside `<source>/masks/`, and its names.

With a `classes.json` at the root, `masks/` holds the first class alone and `masks_<class>/` each further one.
"""

import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.folder import image_files, visible_children
from cristae.imaging.labels import open_labels
from cristae.imaging.opening import open_volume
from cristae.imaging.patches import FLIPBOOK_FRAMES, Region
from cristae.imaging.versions import require_known_release
from cristae.imaging.volume import describe_shape
from cristae.imaging.window import estimate_window
from cristae.instances.classes import (
    DEFAULT_CLASSES,
    Classes,
    LabelClass,
    classes_from_json,
    classes_to_json,
    combine_classes,
)

CLASSES_FILE = "classes.json"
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
    """One image and its mask. `further_mask_paths` are those of the classes after the first."""

    source: str
    name: str
    image_path: Path
    mask_path: Path
    classes: Classes = DEFAULT_CLASSES
    further_mask_paths: tuple[Path, ...] = ()

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The image as 2D uint8, and the labels of all classes as 2D int32."""
        image = open_volume(self.image_path)[0]
        return estimate_window(image).apply(image), self.read_labels()

    def read_labels(self) -> np.ndarray:
        layers = [open_labels(path)[0] for path in (self.mask_path, *self.further_mask_paths)]
        return combine_classes(layers, self.classes)


def mask_folders(classes: Sequence[LabelClass]) -> list[str]:
    """The name of each class's folder beside `images`."""
    return ["masks", *(f"masks_{label_class.slug}" for label_class in classes[1:])]


def read_classes(root: Path | str) -> Classes:
    """The classes of a CEM-MitoLab folder or of one source folder in it; by default, mitochondria."""
    root = Path(root)
    path = _child(root, CLASSES_FILE)
    if path is None and _child(root, "images"):
        path = root.resolve().parent / CLASSES_FILE
    return read_classes_file(path) if path and path.is_file() else DEFAULT_CLASSES


def read_classes_file(path: Path) -> Classes:
    """The classes in a JSON file: a list of them, or an object with that list under `classes`."""
    try:
        document = json.loads(path.read_bytes())
        return classes_from_json(document.get("classes") if isinstance(document, dict) else document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None


def write_classes(root: Path, classes: Sequence[LabelClass]) -> None:
    """Name the classes of a folder. Mitochondria alone need no file."""
    if tuple(classes) != DEFAULT_CLASSES:
        text = json.dumps({"classes": classes_to_json(classes)}, indent=2, ensure_ascii=False)
        (root / CLASSES_FILE).write_text(text + "\n", encoding="utf-8")


def is_cem_folder(root: Path) -> bool:
    return bool(_source_folders(Path(root)))


def find_pairs(root: Path | str, *, for_training: bool = False) -> list[Pair]:
    """Every image under `root` with the mask of the same name, in natural order, checked by their headers.

    `root` holds source folders, or is one. Files that are not images are skipped. An image without a mask,
    a mask without an image and a mask of another shape are refused by name. `for_training` also allows
    stacks, and a source with a `classes.json` of its own.
    """
    root = Path(root)
    if not root.is_dir():
        raise InputError(f"{root} is not a folder." if root.exists() else f"{root} does not exist.")
    require_known_release(root)
    pairs: list[Pair] = []
    problems: list[str] = []
    classes = read_classes(root)
    for folder in _source_folders(root):
        own = read_classes(folder) if for_training and _child(folder, CLASSES_FILE) else classes
        pairs += _pairs_in(folder, folder.resolve().name if folder == root else folder.name, own, problems)
    problems += filter(None, (_shape_problem(pair, stacks=for_training) for pair in pairs))
    if problems:
        more = [f"There are {len(problems)} problems in all."] if len(problems) > _PROBLEMS_SHOWN else []
        raise InputError(" ".join(problems[:_PROBLEMS_SHOWN] + more))
    if not pairs:
        raise InputError(f"{root} holds no labelled images. Expected <source>/images/ and <source>/masks/.")
    return pairs


def _pairs_in(folder: Path, source: str, classes: Classes, problems: list[str]) -> list[Pair]:
    images = _by_name(_child(folder, "images"), problems)
    layers = []
    for part in mask_folders(classes):
        masks = _by_name(_child(folder, part), problems)
        where = "" if part == "masks" else f" in {part}"
        problems += [
            f"{images[name]} has no mask of the same name{where}." for name in images if name not in masks
        ]
        problems += [f"{masks[name]} has no image of the same name." for name in masks if name not in images]
        layers.append(masks)
    return [
        Pair(source, name, path, layers[0][name], classes, tuple(masks[name] for masks in layers[1:]))
        for name, path in images.items()
        if all(name in masks for masks in layers)
    ]


def _child(folder: Path, name: str) -> Path | None:
    return next((path for path in visible_children(folder) if _folded(path.name) == _folded(name)), None)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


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


def _shape_problem(pair: Pair, *, stacks: bool) -> str | None:
    image = open_volume(pair.image_path, channel=0).shape
    if image[0] != 1 and not stacks:
        return f"{pair.image_path} has {image[0]} slices; images in this layout are 2D."
    for path in (pair.mask_path, *pair.further_mask_paths):
        if (mask := open_volume(path, channel=0).shape) != image:
            sizes = [describe_shape(shape[1:] if shape[0] == 1 else shape) for shape in (mask, image)]
            return f"{path} is {sizes[0]}, but its image is {sizes[1]}."
    return None

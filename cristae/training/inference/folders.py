"""Segmenting a folder of unrelated images, each into a file of its own."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from cristae.errors import InputError
from cristae.files import require_replaceable, staged
from cristae.imaging.formats.folder import image_files
from cristae.progress import Progress, portion
from cristae.training.destinations import require_writable
from cristae.training.inference.summary import Summary

_MARKER = ".cristae-labels"


def segment_each(
    folder: Path, out: Path, segment_file: Callable[[Path, Path, Progress], Summary], progress: Progress
) -> dict[str, Summary]:
    """Call `segment_file(image, labels, progress)` for each image. `out` gets all the labels or none."""
    files = image_files(folder)
    if not files:
        raise InputError(f"{folder} holds no images.")
    require_replaceable(out, marker=_MARKER)
    require_writable(out)
    stems = Counter(path.stem.casefold() for path in files)
    summaries = {}
    with staged(out) as draft:
        draft.mkdir()
        (draft / _MARKER).touch()
        for index, path in enumerate(files):
            name = f"{path.stem if stems[path.stem.casefold()] == 1 else path.name}.tif"
            summaries[name] = segment_file(
                path, draft / name, portion(progress, index / len(files), (index + 1) / len(files))
            )
    return summaries

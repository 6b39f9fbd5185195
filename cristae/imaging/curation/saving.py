"""Curated patches as a folder of TIFF files."""

import csv
from pathlib import Path

from cristae.files import require_replaceable, staged
from cristae.imaging.cem import cem_name
from cristae.imaging.collection import Collection
from cristae.imaging.curation.layout import Settings
from cristae.imaging.curation.pipeline import Status, curate_with_pixels
from cristae.imaging.formats.stored import writing
from cristae.imaging.patches import Region
from cristae.imaging.volume import Volume
from cristae.imaging.window import Window
from cristae.progress import Progress, silent
from cristae.tables import spreadsheet_safe

_TABLE = "patches.csv"


def save_patches(
    volume: Volume,
    window: Window,
    settings: Settings,
    folder: Path,
    *,
    name: str,
    progress: Progress = silent,
) -> dict[str, int]:
    """Write the kept patches under their CEM names, and a table of all verdicts. Returns their counts."""
    import tifffile

    require_replaceable(folder, marker=_TABLE)
    images = volume.image_names if isinstance(volume, Collection) else None
    counts = {status.value: 0 for status in Status}

    def patch_name(region: Region | None) -> str:
        return cem_name(name, region, is_2d=bool(images) or len(volume) == 1) if region else ""

    with writing(folder), staged(folder) as draft:
        draft.mkdir()
        with (draft / _TABLE).open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(["name", "status", "reason", "duplicate_of", "score", "binning", "image"])
            for verdict, pixels in curate_with_pixels(volume, window, settings, progress=progress):
                region = verdict.region
                counts[verdict.status] += 1
                if verdict.status is Status.KEPT:
                    tifffile.imwrite(draft / f"{patch_name(region)}.tiff", pixels, metadata=None)
                why = [
                    verdict.status,
                    verdict.reason,
                    patch_name(verdict.duplicate_of),
                    f"{verdict.score:.2f}",
                ]
                table.writerow(
                    [
                        patch_name(region),
                        *why,
                        region.binning,
                        spreadsheet_safe(images[region.index]) if images else "",
                    ]
                )
    return counts

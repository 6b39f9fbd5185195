"""The data card with its Lorenz curve, and the metadata sheet."""

import re
from pathlib import Path

from django.template.loader import render_to_string
from django.utils.text import capfirst

from cristae.annotation.releases import statements
from cristae.annotation.releases.contents import Source
from cristae.annotation.releases.files import DATA_CARD, LORENZ_CURVE, METADATA_SHEET
from cristae.annotation.releases.models import Release
from cristae.platform.rembi.exporting import sheet_as_csv
from cristae.platform.rembi.sheets.entries import Entry

_MITOCHONDRIA_VALUES = "one connected mitochondrion (GO:0005739)"
_CLASS_VALUES = "one connected object, or the area.\n  `classes.json` lists the classes"
_FILES = """\
- `<source>/images/` and `<source>/masks/` hold pairs of the same name, in the CEM-MitoLab layout. Images are
  8-bit grey. In a mask, 0 is background and each other value is {values}.
- `manifest.json` has the SHA-256 of every other file, and each mask's use and provenance.
- `metadata.csv` describes each source.
- `coco.json` has the same objects as COCO run lengths, and `coco-<use>.json` those of one use.
- `bioimage-archive.yaml` and the `file-list-*.tsv` files are for a submission to the BioImage Archive."""


def write_data_card(root: Path, release: Release) -> None:
    summary = release.summary
    lowered = statements.lowered_review_statement(release)
    matter = _text(capfirst(statements.subject_matter(release)))
    by_class = statements.class_statements(release)
    blocks = [
        f"# {_text(summary['project'])}: release {release.version}",
        summary["notice"] and f"> **{_text(summary['notice'])}**",
        f"{matter} in electron microscopy, released on {release.created_at:%Y-%m-%d}. "
        + statements.changes_statement(release),
        _text(release.notes),
        "## Contents",
        _table(
            ["Masks", release.objects_heading, "Masks with none", "Datasets", "Training", "Validation"],
            [_totals(release)],
        ),
        _table(
            ["Source", "Organism", "Tissue", "Method", "Pixel (nm)", "Masks", release.objects_heading],
            _columns(release, "organism", "tissue", "imaging_method", "pixel_size_nm", "masks", "objects"),
        ),
        *(["## Classes", _bullets(by_class)] if by_class else []),
        "## Balance",
        f"The Gini coefficient of masks per dataset is {summary['gini']:.2f}; 0 means equal shares.",
        f"![Lorenz curve of masks per dataset]({LORENZ_CURVE})",
        "## How the masks were made",
        _bullets(statements.method_statements(release)),
        lowered and f"**{lowered}**",
        "## Training and validation",
        _bullets(statements.split_statements(release)),
        "## Licences and credits",
        _table(
            ["Source", "Licence", "Credit", "Authors", "Publication"],
            _columns(release, "licence", "credit", "authors", "publication"),
        ),
        _text(statements.volunteers_statement(release)),
        "## Files",
        _FILES.format(values=_CLASS_VALUES if by_class else _MITOCHONDRIA_VALUES),
    ]
    (root / DATA_CARD).write_text("\n\n".join(filter(None, blocks)) + "\n", encoding="utf-8")
    points = " ".join(f"{50 + 240 * x:.1f},{250 - 240 * y:.1f}" for x, y in summary["lorenz"])
    (root / LORENZ_CURVE).write_text(render_to_string("releases/lorenz.svg", {"points": points}), "utf-8")


def write_metadata_sheet(root: Path, sources: list[Source]) -> None:
    (root / METADATA_SHEET).write_bytes(sheet_as_csv([_entry(source) for source in sources]))


def _entry(source: Source) -> Entry:
    """Pixel sizes are those of the released images, so after binning."""
    dataset = source.dataset
    z, y, x = dataset.voxel_size_nm
    other_columns = {
        "Dimension": "2D" if dataset.is_collection else "3D",
        "CMM Bin XY": str(source.binning),
        "CMM Invert": "Y" if dataset.inverted else "N",
        "Source Channel information": dataset.dtype,
        "Number of Images": str(len(source.items)),
    }
    size = z, y and y * source.binning, x and x * source.binning
    return Entry(source.name, source.description, size, other_columns)


def _totals(release: Release) -> list[object]:
    summary = release.summary
    counts = [release.mask_count, release.object_count, summary["empty_masks"], summary["datasets"]]
    return [*counts, release.training_count, release.validation_count]


def _columns(release: Release, *keys: str) -> list[list[object]]:
    return [[source[key] for key in ("name", *keys)] for source in release.summary["sources"]]


def _table(headings: list[str], rows: list[list[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *([_cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
    return _text(str(value or "not stated"))


def _bullets(lines: list[str]) -> str:
    return "\n".join(f"- {_text(line)}" for line in lines)


def _text(text: str) -> str:
    """One line in which nothing that people typed acts as Markdown or HTML."""
    return re.sub(r"[\\`*\[\]<>|#&]|\b_|_\b", lambda mark: "\\" + mark[0], " ".join(text.split()))

"""A BioImage Archive submission: REMBI 1.5 and MIFA metadata as YAML, and its file lists.

A required field that the records lack is left empty, and listed at the top of the file.
"""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml
from django.utils.text import capfirst

from cristae import __version__
from cristae.annotation.releases import statements
from cristae.annotation.releases.contents import Source
from cristae.annotation.releases.files import ARCHIVE_METADATA
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.platform.rembi import ontology
from cristae.platform.rembi.authors import Author, given_and_family_names, parse_authors
from cristae.platform.rembi.fields import biological_entity, missing_fields

_REMBI_VERSION = "1.5"
_ANNOTATION_TYPE = "segmentation_mask"
_MASK_LIST = "file-list-masks.tsv"


def write_archive_files(root: Path, release: Release, sources: list[Source]) -> None:
    title = f"{capfirst(statements.subject_matter(release))} masks"
    document = {
        "study": _study(release, sources),
        "biosamples": {source.name: _biosample(source.description) for source in sources},
        "specimens": {source.name: _specimen(source.description) for source in sources},
        "acquisitions": {source.name: _acquisition(source) for source in sources},
        "annotations": {title: _annotations(release)},
        "version": {title: _version(release)},
        "study_component": {source.name: _component(source) for source in sources},
        "associations": {
            source.name: dict.fromkeys(("biosample_id", "specimen_id", "acquisition_id"), source.name)
            for source in sources
        },
    }
    comments = "".join(f"# {line}\n" for line in _still_needed(sources, document["study"]["authors"]))
    text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=110)
    (root / ARCHIVE_METADATA).write_text(comments + text, encoding="utf-8")

    for source in sources:
        rows = ([item.image_file, source.name, item.split] for item in source.items)
        _write_list(root / _image_list(source), ["Files", "Source", "Split"], rows)
    headings = ["Files", "source_image", "Annotation Type", "Creation Time", "Source", "Split", "Objects"]
    classes = release.classes
    masks = (row for one in sources for item in one.items for row in _mask_rows(item, classes))
    _write_list(
        root / _MASK_LIST, headings if classes == DEFAULT_CLASSES else [*headings[:-1], "Class"], masks
    )


def _still_needed(sources: list[Source], authors: list[dict[str, Any]]) -> list[str]:
    # The release supplies the study's title, description and keywords itself.
    lines = [
        f"{source.name}: {', '.join(lacking)}"
        for source in sources
        if (
            lacking := [
                one.label.lower() for one in missing_fields(source.description) if one.kind != "study"
            ]
        )
    ]
    if not authors or not all(author["affiliation"]["name"] for author in authors):
        lines.insert(0, "study: authors, each with an affiliation")
    return ["Complete these before you submit:", *(f"  {line}" for line in lines)] if lines else []


def _study(release: Release, sources: list[Source]) -> dict[str, Any]:
    def distinct(key: str) -> list[str]:
        return list(dict.fromkeys(filter(None, (source.description.get(key) for source in sources))))

    authors = {author["name"]: author for text in distinct("authors") for author in parse_authors(text)}
    keywords = [word.strip() for text in distinct("keywords") for word in re.split("[,;]", text)]
    keywords = [
        *(one.name for one in release.classes),
        "electron microscopy",
        "instance segmentation",
        *filter(None, keywords),
    ]
    description = [_overview(release), release.summary["notice"], release.notes]
    credit = [*distinct("credit"), statements.volunteers_statement(release)]
    return {
        "title": f"{capfirst(statements.subject_matter(release))} in electron microscopy: "
        f"{release.summary['project']}, v{release.version}",
        "description": " ".join(filter(None, description + distinct("study_description"))),
        "private_until_date": release.created_at.date(),
        "keywords": list(dict.fromkeys(keywords)),
        "authors": [_author(author) for author in authors.values()],
        "funding": {"funding_statement": " ".join(distinct("funding")), "grant_references": []},
        "publications": [],
        "links": [
            {"link_url": url, "link_description": "Source of the images"}
            for text in distinct("publication")
            if (url := _url(text))
        ],
        "acknowledgements": "\n".join(filter(None, credit)),
        "rembi_version": _REMBI_VERSION,
    }


def _url(publication: str) -> str | None:
    if found := re.search(r"https?://\S+", publication):
        return found[0]
    found = re.search(r"\b10\.\d{4,9}/\S+", publication)
    return found and f"https://doi.org/{found[0]}"


def _author(author: Author) -> dict[str, Any]:
    given, family = given_and_family_names(author["name"])
    return {
        "first_name": given,
        "last_name": family,
        "role": "author",
        **{key: value for key, value in (("email", author["email"]), ("orcid", author["orcid"])) if value},
        "affiliation": {"name": author["affiliation"], "address": ""},
    }


def _biosample(description: dict[str, str]) -> dict[str, Any]:
    taxon = description.get("taxon_id")
    known = ontology.organism_of_taxon(int(taxon)) if taxon else None
    variables = ("intrinsic_variables", "extrinsic_variables", "experimental_variables")
    return {
        "organism": {
            "scientific_name": known.scientific_name if known else description.get("organism", ""),
            "common_name": known.common_name if known else "",
            "ncbi_taxon": f"NCBI:txid{taxon}" if taxon else "",
        },
        "biological_entity": biological_entity(description),
        "description": ", ".join(filter(None, map(description.get, ("organism", "tissue", "cell_type")))),
        **{key: description[key].splitlines() for key in variables if key in description},
    }


def _specimen(description: dict[str, str]) -> dict[str, Any]:
    return {
        "sample_preparation": description.get("preparation", ""),
        "growth_protocol": description.get("growth_protocol", ""),
    }


def _acquisition(source: Source) -> dict[str, Any]:
    """REMBI has no field for pixel size, so it joins the parameters."""
    description, term = source.description, source.description.get("method_id", "")
    prefix = term.partition(":")[0]
    size = f"Pixel size of the released images: {source.pixel_size_nm:g} nm." if source.pixel_size_nm else ""
    return {
        "imaging_method": {
            "value": description.get("imaging_method", ""),
            "ontology_id": term and ontology.term_url(term),
            "ontology_name": "Biological Imaging Methods Ontology (FBbi)" if prefix == "FBbi" else prefix,
        },
        "imaging_instrument": description.get("instrument", ""),
        "image_acquisition_parameters": "\n".join(filter(None, [description.get("parameters"), size])),
    }


def _overview(release: Release) -> str:
    images = statements.counted(release.mask_count, "electron micrograph")
    if release.classes != DEFAULT_CLASSES:
        return f"Masks of {statements.subject_matter(release)} in {images}."
    return f"Instance masks of mitochondria (GO:0005739): {release.object_count:,} in {images}."


def _annotations(release: Release) -> dict[str, str]:
    method = [release.summary["notice"], *statements.method_statements(release)]
    values = statements.class_statements(release) or [
        "Each other value is one mitochondrion, connected in 2D."
    ]
    review = statements.lowered_review_statement(release)
    return {
        "annotation_overview": _overview(release),
        "annotation_type": _ANNOTATION_TYPE,
        "annotation_method": " ".join(filter(None, [f"Made with Cristae {__version__}.", *method, review])),
        "annotation_confidence_level": "manifest.json gives each mask's number of annotators and experts, "
        "and the strength of its consensus where it had one.",
        "annotation_criteria": " ".join(["0 is background.", *values]),
        "annotation_coverage": f"Every image has a mask; {release.summary['empty_masks']:,} hold no object.",
    }


def _version(release: Release) -> dict[str, str]:
    changes = release.summary["changes"]
    return {
        "version": f"v{release.version}",
        "timestamp": release.created_at.isoformat(timespec="seconds"),
        "changes": statements.changes_statement(release),
        **({"previous_version": f"v{changes['since']}"} if changes else {}),
    }


def _component(source: Source) -> dict[str, str]:
    images = statements.counted(len(source.items), "image")
    return {
        "name": source.name,
        "description": f"{images} from {source.dataset.name}, listed in {_image_list(source)}. "
        f"Licence: {source.description.get('licence', 'not stated')}.",
        "rembi_version": _REMBI_VERSION,
    }


def _image_list(source: Source) -> str:
    return f"file-list-images-{source.name}.tsv"


def _mask_rows(item: ReleasedMask, classes: Classes) -> Iterable[list[object]]:
    made = item.mask.created_at.isoformat(timespec="seconds")
    for name, label_class in zip(item.mask_files(classes), classes, strict=True):
        last = item.object_count if classes == DEFAULT_CLASSES else label_class.name
        yield [name, item.image_file, _ANNOTATION_TYPE, made, item.source, item.split, last]


def _write_list(path: Path, headings: list[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([headings, *rows])

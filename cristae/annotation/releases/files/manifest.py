"""`manifest.json`: a checksum of every other file, and each mask's use and provenance."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path, PureWindowsPath
from typing import Any

import orjson

from cristae import __version__
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.files import MANIFEST
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.summary import experts_behind, was_disputed
from cristae.files import sha256
from cristae.imaging.versions import RELEASE_VERSION
from cristae.instances.classes import Classes, classes_to_json
from cristae.progress import Progress

FORMAT_VERSION = RELEASE_VERSION
_SUBJECTS_PER_QUERY = 500


def write_manifest(root: Path, release: Release, items: list[ReleasedMask], progress: Progress) -> None:
    masks = list(_masks(items, release.classes))
    files = sorted(path for path in root.rglob("*") if path.is_file())
    checksums = {}
    for index, path in enumerate(files):
        progress(index / len(files), "Taking checksums")
        checksums[path.relative_to(root).as_posix()] = sha256(path)
    document = {
        "format": "cristae-release",
        "format_version": FORMAT_VERSION,
        "cristae_version": __version__,
        "version": release.version,
        "created_at": release.created_at,
        "notes": release.notes,
        "classes": classes_to_json(release.classes),
        "summary": release.summary,
        "masks": masks,
        "sha256": checksums,
    }
    (root / MANIFEST).write_bytes(orjson.dumps(document, option=orjson.OPT_INDENT_2))


def _masks(items: list[ReleasedMask], classes: Classes) -> Iterator[dict[str, Any]]:
    for start in range(0, len(items), _SUBJECTS_PER_QUERY):
        some = items[start : start + _SUBJECTS_PER_QUERY]
        versions = MaskVersion.objects.filter(subject__in=[item.mask.subject_id for item in some])
        histories = defaultdict(list)
        for version in versions.defer("data", "object_details").order_by("number"):
            histories[version.subject_id].append(version)
        for item in some:
            yield {
                "source": item.source,
                "image": item.image_file,
                "mask": item.mask_file,
                **({"masks": item.mask_files(classes)} if len(classes) > 1 else {}),
                "split": item.split,
                "objects": item.object_count,
                "provenance": _provenance(item.mask, histories[item.mask.subject_id]),
            }


def _provenance(mask: MaskVersion, history: list[MaskVersion]) -> dict[str, Any]:
    """People appear by id only: the site can name them, and a published file cannot."""
    subject, dataset = mask.subject, mask.subject.patch.dataset
    return {
        "dataset_id": dataset.pk,
        "region": asdict(subject.patch.region),
        "window": asdict(dataset.window),
        "subject_id": subject.pk,
        "batch_id": subject.batch_id,
        "origin": subject.origin,
        "annotators": subject.annotator_count,
        "strength": subject.strength,
        "doubt": subject.doubt,
        "experts": experts_behind(mask),
        "disputed": was_disputed(mask),
        "versions": [
            {
                "number": version.number,
                "kind": version.kind,
                "author_id": version.author_id,
                "created_at": version.created_at,
                "details": _without_folders(version.provenance),
            }
            for version in history
            if version.number <= mask.number
        ],
    }


def _without_folders(details: dict[str, Any]) -> dict[str, Any]:
    """Where imported labels lay on the lab's server is not for publication. Either kind of slash counts."""
    return details | {"file": PureWindowsPath(details["file"]).name} if "file" in details else details

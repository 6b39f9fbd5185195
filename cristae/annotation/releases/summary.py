"""The facts of a release's data card. They are stored with it, so later edits cannot change them."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
from django.conf import settings

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.contents import Contents, Source
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.selectors import volunteers_behind
from cristae.annotation.releases.split import Holdout
from cristae.imaging.sampling import gini, lorenz
from cristae.instances.classes import DEFAULT_CLASSES, Classes, split_classes
from cristae.platform.accounts.models import Project

USUAL_EXPERTS_TO_VERIFY = 2
USUAL_EXPERTS_TO_SETTLE = 3


class ClassTally:
    """Each class's objects and pixels, over the masks that are added."""

    def __init__(self, classes: Classes) -> None:
        self._classes, self._all_pixels, self._empty = classes, 0, 0
        self._objects, self._pixels = [0] * len(classes), [0] * len(classes)

    def add(self, labels: np.ndarray) -> None:
        """The objects of each class are numbered from 1 without gaps."""
        self._all_pixels += labels.size
        self._empty += not labels.any()
        for index, layer in enumerate(split_classes(labels, self._classes)):
            self._objects[index] += int(layer.max())
            self._pixels[index] += int(np.count_nonzero(layer))

    def facts(self) -> dict[str, Any]:
        """What a summary gains, unless it is of mitochondria alone."""
        if self._classes == DEFAULT_CLASSES:
            return {}
        rows = zip(self._classes, self._objects, self._pixels, strict=True)
        entries = [
            asdict(one) | {"objects": None if one.is_area else objects, "share": pixels / self._all_pixels}
            for one, objects, pixels in rows
        ]
        return {"classes": entries, "empty_masks": self._empty}


def summarise(project: Project, contents: Contents, previous: Release | None) -> dict[str, Any]:
    items = contents.items
    per_dataset = list(Counter(item.mask.subject.patch.dataset_id for item in items).values())
    origins = Counter(item.mask.subject.origin for item in items)
    return {
        "project": project.name,
        "notice": settings.SITE_NOTICE,
        "datasets": len(per_dataset),
        "empty_masks": sum(not item.object_count for item in items),
        "gini": round(float(gini(per_dataset)), 4),
        "lorenz": np.column_stack(lorenz(per_dataset)).round(4).tolist(),
        "sources": [_source(one, contents.holdouts.get(one.dataset.pk)) for one in contents.sources],
        "origins": {origin: origins[origin] for origin in Subject.Origin.values if origins[origin]},
        "review": _review(project, [item.mask for item in items]),
        "volunteers": asdict(volunteers_behind(item.mask.subject_id for item in items)),
        "changes": _changes(items, previous) if previous else None,
    }


def experts_behind(mask: MaskVersion) -> int:
    """How many experts had judged it when it was saved, whatever the project's settings are now."""
    by_expert = mask.kind in (MaskVersion.Kind.EDIT, MaskVersion.Kind.VERIFICATION) and mask.author_id
    return mask.provenance.get("experts", 1 if by_expert else 0)


def was_disputed(mask: MaskVersion) -> bool:
    return "settled_on" in mask.provenance


def _review(project: Project, masks: list[MaskVersion]) -> dict[str, Any]:
    agreed = Counter(experts_behind(mask) for mask in masks if not was_disputed(mask))
    settled = Counter(experts_behind(mask) for mask in masks if was_disputed(mask))
    lowered = sum(count for experts, count in agreed.items() if 0 < experts < USUAL_EXPERTS_TO_VERIFY)
    lowered += sum(count for experts, count in settled.items() if experts < USUAL_EXPERTS_TO_SETTLE)
    return {
        "experts_to_verify": project.experts_to_verify,
        "experts_to_settle": project.experts_to_settle,
        "masks_with_fewer_experts": lowered,
        "masks": [
            {"experts": experts, "disputed": disputed, "count": count}
            for disputed, counts in ((False, agreed), (True, settled))
            for experts, count in sorted(counts.items(), reverse=True)
        ],
    }


def _source(source: Source, holdout: Holdout | None) -> dict[str, Any]:
    uses = Counter(item.split for item in source.items)
    shown = ("organism", "tissue", "imaging_method", "licence", "credit", "authors", "publication")
    return {
        "name": source.name,
        "dataset": source.dataset.name,
        "dataset_id": source.dataset.pk,
        "pixel_size_nm": source.pixel_size_nm,
        "masks": len(source.items),
        "objects": sum(item.object_count for item in source.items),
        **{use: uses[use] for use in ReleasedMask.Use.values},
        "holdout": holdout and asdict(holdout),
        **{key: source.description.get(key, "") for key in shown},
    }


def _changes(items: list[ReleasedMask], previous: Release) -> dict[str, int]:
    before = dict(previous.items.values_list("mask__subject", "labels_sha256"))
    now = {item.mask.subject_id: item.labels_sha256 for item in items}
    return {
        "since": previous.version,
        "added": len(now.keys() - before.keys()),
        "changed": sum(now[subject] != before[subject] for subject in now.keys() & before.keys()),
        "removed": len(before.keys() - now.keys()),
    }

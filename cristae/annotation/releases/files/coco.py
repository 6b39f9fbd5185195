"""COCO JSON. Objects are run lengths rather than polygons, so holes and single pixels survive."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from scipy.ndimage import find_objects

from cristae.annotation.releases.files import coco_file
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.split import TRAINING, VALIDATION
from cristae.annotation.releases.statements import subject_matter
from cristae.instances.classes import DEFAULT_CLASSES, Classes, LabelClass, split_classes

_CATEGORY = {"id": 1, "name": "mitochondrion", "supercategory": "organelle", "ontology_id": "GO:0005739"}


class CocoWriter:
    def __init__(self, classes: Classes = DEFAULT_CLASSES) -> None:
        self._classes = classes
        self._images: list[dict[str, Any]] = []
        # Encoded at once, as lists of Python numbers would take ten times the memory.
        self._annotations: list[tuple[str, orjson.Fragment]] = []
        self._licences: dict[str, int] = {}

    def add(self, item: ReleasedMask, labels: np.ndarray, licence: str) -> None:
        image = {
            "id": len(self._images) + 1,
            "file_name": item.image_file,
            "height": labels.shape[0],
            "width": labels.shape[1],
            "license": self._licences.setdefault(licence or "Not stated", len(self._licences) + 1),
            "split": item.split,
        }
        self._images.append(image)
        for index, layer in enumerate(split_classes(labels, self._classes)):
            for found in _objects(layer):
                ids = {"id": len(self._annotations) + 1, "image_id": image["id"], "category_id": index + 1}
                self._annotations.append((item.split, orjson.Fragment(orjson.dumps(ids | found).decode())))

    def write(self, root: Path, release: Release) -> None:
        """One file of everything, and one for each use that has images."""
        info = {
            "description": f"{release.summary['project']}: {subject_matter(release)} in electron microscopy",
            "version": str(release.version),
            "year": release.created_at.year,
            "date_created": release.created_at.date().isoformat(),
        }
        for use in (None, TRAINING, VALIDATION):
            document = {
                "info": info,
                "licenses": [{"id": key, "name": name, "url": ""} for name, key in self._licences.items()],
                "categories": [_category(index, one) for index, one in enumerate(self._classes)],
                "images": [image for image in self._images if use in (None, image["split"])],
                "annotations": [text for split, text in self._annotations if use in (None, split)],
            }
            if document["images"]:
                (root / coco_file(use)).write_bytes(orjson.dumps(document))


def _category(index: int, label_class: LabelClass) -> dict[str, Any]:
    """`isthing` is the panoptic format's word for what is counted as objects."""
    named = (
        _CATEGORY
        if label_class in DEFAULT_CLASSES
        else {"name": label_class.name, "supercategory": "structure"}
    )
    return named | {"id": index + 1, "isthing": int(not label_class.is_area)}


def _objects(labels: np.ndarray) -> Iterator[dict[str, Any]]:
    """Labels run from 1 without gaps. COCO counts down the columns, starting with background."""
    height = labels.shape[0]
    for label, (rows, columns) in enumerate(find_objects(labels), start=1):
        inside = (labels[:, columns] == label).ravel(order="F")
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)) + columns.start * height
        counts = np.diff(edges, prepend=0, append=labels.size).tolist()
        yield {
            "label": label,
            "iscrowd": 0,
            "area": int(inside.sum()),
            "bbox": [columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start],
            "segmentation": {"size": labels.shape, "counts": counts if counts[-1] else counts[:-1]},
        }

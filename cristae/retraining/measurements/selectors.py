from collections.abc import Sequence
from typing import Any

from django.db.models import FloatField, QuerySet
from django.db.models.fields.json import KT
from django.db.models.functions import Cast

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.errors import ConflictError, InputError
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_from_json
from cristae.instances.measuring.columns import COLUMNS
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.retraining.measurements.models import Labels, MeasuredObject, Measurement
from cristae.retraining.models import Prediction

# One for each colour of a chart.
MOST_COMPARED = 6
SORTABLE = ["voxels", "branches", "label", *(column.name for column in COLUMNS if column.plotted)]
ORDERINGS = [f"{sign}{name}" for name in SORTABLE for sign in ("", "-")]


def measurements_of(project: Project) -> QuerySet[Measurement]:
    rows = Measurement.objects.filter(project=project).order_by("-pk")
    return rows.select_related("dataset", "job", "prediction__model", "label_set")


def measurements_to_compare(project: Project, ids: Sequence[int]) -> list[Measurement]:
    if len(set(ids)) > MOST_COMPARED:
        raise InputError(f"At most {MOST_COMPARED} measurements can be compared at once.")
    chosen = list(measurements_of(project).filter(pk__in=ids).reverse())
    if len(chosen) < len(set(ids)):
        raise InputError("One of these measurements no longer exists.")
    if not all(one.is_ready for one in chosen):
        raise ConflictError("One of these measurements is not finished yet.")
    if len({one.by_slice for one in chosen}) > 1:
        raise InputError("Measurements in 2D cannot be compared with those in 3D.")
    return chosen


def summary_of(measurement: Measurement, *, whole: bool) -> dict[str, Any]:
    return measurement.summary | (measurement.whole_summary if whole else {})


def objects_of(
    measurement: Measurement, *, ordering: str = "-voxels", whole: bool = False
) -> QuerySet[MeasuredObject]:
    ordering = ordering if ordering in ORDERINGS else "-voxels"
    value = Cast(KT(f"values__{ordering.lstrip('-')}"), FloatField())
    rows = measurement.rows.filter(values__touches_border=False) if whole else measurement.rows.all()
    return rows.order_by((value.desc if ordering[0] == "-" else value.asc)(nulls_last=True), "pk")


def stored_classes_of(labels: Labels) -> Classes:
    """The classes by which these labels are numbered."""
    if isinstance(labels, LabelSet):
        return project_classes(labels.project_id)[: 1 if labels.class_indices == [0] else None]
    listed = labels.model.card.get("classes")
    return classes_from_json(listed) if listed else DEFAULT_CLASSES


def classes_in(labels: Labels) -> Classes:
    """Those that were labelled. Imported labels may leave some of a project's classes out."""
    classes = stored_classes_of(labels)
    return (
        tuple(classes[index] for index in labels.class_indices) if isinstance(labels, LabelSet) else classes
    )


def labels_of(dataset: Dataset) -> list[Labels]:
    """All of a dataset's labels that can be measured."""
    predictions = Prediction.objects.filter(dataset=dataset, object_count__isnull=False).order_by("-pk")
    return [*LabelSet.objects.filter(dataset=dataset), *predictions.select_related("model")[:20]]

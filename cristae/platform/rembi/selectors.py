from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet

from cristae.platform.accounts.models import Project
from cristae.platform.rembi.descriptions import name_key
from cristae.platform.rembi.fields import KINDS
from cristae.platform.rembi.models import RECORD_MODELS, Record, SheetEntry


def records_in(project: Project, kind: str) -> QuerySet[Any]:
    return RECORD_MODELS[kind].objects.filter(project=project).order_by("name", "pk")


def records_of(described: object) -> dict[str, Any]:
    """The four records of a dataset or a sheet entry, by kind. Select them with `select_related(*KINDS)`."""
    return {kind: getattr(described, kind) for kind in KINDS}


def description_of(records: Mapping[str, Record | None]) -> dict[str, str]:
    parts = (record.as_description() for record in records.values() if record)
    return {key: value for part in parts for key, value in part.items()}


def sheet_entry_for(project: Project, dataset_name: str) -> SheetEntry | None:
    alike = SheetEntry.objects.filter(project=project, key=name_key(dataset_name)).order_by("pk")
    return min(alike, key=lambda entry: entry.name != dataset_name, default=None)

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.db.models import ProtectedError
from django.utils.text import Truncator

from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.rembi.authors import parse_authors
from cristae.platform.rembi.descriptions import amended, tidy_text, tidy_value, with_ids
from cristae.platform.rembi.fields import FIELDS, KINDS, fields_of
from cristae.platform.rembi.models import RECORD_MODELS, Record, Study
from cristae.platform.rembi.selectors import records_in, sheet_entry_for

_NAMED_AFTER = {
    "biosample": ("organism", "tissue", "cell_type", "biological_entity", "extrinsic_variables"),
    "specimen": ("preparation", "experimental_status"),
    "acquisition": ("imaging_method", "instrument"),
}


@transaction.atomic
def records_describe(
    *, project: Project, by: User | None = None, dataset_name: str = "", **given: Any
) -> dict[str, Any]:
    """The four records (or None) for a description, by kind, ready for `Dataset(**records)`.

    Keywords are any of `fields.FIELDS`, such as `organism="Mouse"`, and existing records, such as
    `study=study`. A record that is given with fields of its own is copied, not changed. Equal records are
    reused. Where none is given, a sheet imported earlier supplies those of `dataset_name`.
    """
    picked = {kind: given.pop(kind, None) for kind in KINDS}
    typed = {key: text for key, value in given.items() if (text := tidy_value(key, value))}
    entry = sheet_entry_for(project, dataset_name) if dataset_name else None
    records = {}
    for kind in KINDS:
        record = picked[kind] or getattr(entry, kind, None)
        records[kind] = record_with(project=project, by=by, kind=kind, record=record, changes=typed)
    return records


def record_with(
    *,
    project: Project,
    by: User | None,
    kind: str,
    record: Record | None,
    changes: Mapping[str, str],
    may_change: bool = False,
) -> Record | None:
    """`record` after the tidied `changes`: an equal one, else a copy, or itself if it `may_change`."""
    if record and record.project_id != project.pk:
        raise InputError(f"That {kind} belongs to another project.")
    before = record.as_description() if record else {}
    after = amended(before, {key: text for key, text in changes.items() if FIELDS[key].kind == kind})
    if after == before:
        return record
    if not after:
        return None
    if equal := records_in(project, kind).filter(**_columns(kind, after)).first():
        return equal
    if record and may_change:
        return record_update(record=record, **{field.key: after.get(field.key) for field in fields_of(kind)})
    return record_create(project=project, by=by, kind=kind, **after)


def record_create(*, project: Project, by: User | None, kind: str, name: str = "", **fields: Any) -> Record:
    """A new record from the fields of its kind. Without a name, it is named after them."""
    description = with_ids({key: tidy_value(key, value) for key, value in fields.items()})
    if not description and not name:
        raise InputError(f"Fill in at least one field of the {kind}.")
    columns = {"name": tidy_text(name) or _name(kind, description), **_columns(kind, description)}
    return RECORD_MODELS[kind].objects.create(project=project, created_by=by, **columns)


def record_update(*, record: Record, name: str | None = None, **fields: Any) -> Record:
    """Change a record for every dataset that shares it. Releases keep what it said when they were cut."""
    before = record.as_description()
    after = amended(before, {key: tidy_value(key, value) for key, value in fields.items()})
    name = record.name if name is None else tidy_text(name)
    if not name or name == _name(record.kind, before):
        name = _name(record.kind, after)
    for attribute, value in {"name": name, **_columns(record.kind, after)}.items():
        setattr(record, attribute, value)
    record.save()
    return record


def record_delete(*, record: Record) -> None:
    try:
        record.delete()
    except ProtectedError as error:
        raise ConflictError(f"“{record}” still describes a dataset, so it cannot be deleted.") from error


def _columns(kind: str, description: Mapping[str, str]) -> dict[str, Any]:
    columns: dict[str, Any] = {field.attribute: description.get(field.key, "") for field in fields_of(kind)}
    if kind == "study":
        columns |= {"name": _name(kind, description), "authors": parse_authors(columns["authors"])}
    if kind == "biosample":
        columns["taxon_id"] = int(columns["taxon_id"]) if columns["taxon_id"] else None
    return columns


def _name(kind: str, description: Mapping[str, str]) -> str:
    if kind == "study":
        return description.get("study_title", Study.UNTITLED)
    parts = dict.fromkeys(description[key] for key in _NAMED_AFTER[kind] if key in description)
    return Truncator(" ".join(", ".join(parts).split())).chars(100) or f"Unnamed {kind}"

"""Seeing changes where they all pass, in the database connection, so that no route has to report its own."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.apps import apps
from django.db import connection, models, transaction
from django.db.backends.signals import connection_created
from django.db.models.signals import post_save, pre_delete, pre_save

from cristae.platform.audit.journal import LONGEST_LIST, Journal, current
from cristae.platform.core.models import ProjectRecord

_WRITE = re.compile(r'(INSERT|UPDATE|DELETE)(?: OR IGNORE)?(?: INTO| FROM)? "(\w+)"')
_VERBS = {"INSERT": "added", "UPDATE": "changed", "DELETE": "deleted"}
_UNWATCHED = {"audit.entry", "accounts.attempt"}
# Nothing that these hold is copied into the log, so erasing a person never has to rewrite it.
_PERSONAL = {"accounts.user", "accounts.apitoken", "crowd.annotator", "zooniverse.connection"}
_PRIVATE_FIELD = re.compile("password|secret|hash|token|key|stamp")
_PLAIN_FIELDS = (
    models.BooleanField,
    models.CharField,
    models.FloatField,
    models.IntegerField,
    models.ForeignKey,
)
_LONGEST_VALUE = 150


@dataclass(frozen=True)
class _Pending:
    """Enters the journal when its transaction commits, and never if that is rolled back."""

    journal: Journal
    enter: Callable[[], None]

    def __call__(self) -> None:
        self.enter()


def start_watching() -> None:
    connection_created.connect(_watch_connection)
    for model in _watched().values():
        pre_save.connect(_before_save, model)
        post_save.connect(_after_save, model)
        # Listening to every model would stop Django deleting a dataset's patches in one query.
        if issubclass(model, ProjectRecord):
            pre_delete.connect(_before_delete, model)


def settle(journal: Journal) -> None:
    """Take in the writes of a transaction that outlasts the journal. The entry then shares their fate."""
    for _, callback, _ in list(connection.run_on_commit):
        if isinstance(callback, _Pending) and callback.journal is journal:
            callback()


def describe(journal: Journal, did: str, record: models.Model, fields: Mapping[str, Any]) -> None:
    change = {"did": did, "kind": _kind(record), "id": record.pk, "name": "", "fields": dict(fields)}
    if record._meta.label_lower not in _PERSONAL:
        change["name"] = str(vars(record).get("name") or vars(record).get("title") or "")[:_LONGEST_VALUE]
    project_id = record.pk if change["kind"] == "project" else vars(record).get("project_id")

    def enter() -> None:
        journal.project_id = journal.project_id or project_id
        for earlier in journal.changes:
            if did == "changed" and (earlier["kind"], earlier["id"]) == (change["kind"], change["id"]):
                earlier["fields"] |= fields
                return
        if len(journal.changes) < LONGEST_LIST:
            journal.changes.append(change)

    _on_commit(journal, enter)


def _on_commit(journal: Journal, enter: Callable[[], None]) -> None:
    journal.is_used = True
    transaction.on_commit(_Pending(journal, enter))


@cache
def _watched() -> dict[str, type[models.Model]]:
    ours = (model for model in apps.get_models() if model.__module__.startswith("cristae."))
    return {model._meta.db_table: model for model in ours if model._meta.label_lower not in _UNWATCHED}


def _kind(model: models.Model | type[models.Model]) -> str:
    return str(model._meta.verbose_name)


def _watch_connection(connection: Any, **signal: Any) -> None:
    if _count_rows not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _count_rows)


def _count_rows(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any) -> Any:
    result = execute(sql, params, many, context)
    journal = current.get()
    write = (
        journal and isinstance(sql, str) and context["connection"].alias == "default" and _WRITE.match(sql)
    )
    if journal and write and (model := _watched().get(write[2])):
        # SQLite cannot count the rows of an INSERT … RETURNING until they have been fetched.
        is_unknown = context["connection"].vendor == "sqlite" and " RETURNING " in sql
        count = sql.count("), (") + 1 if is_unknown else context["cursor"].rowcount
        key = _VERBS[write[1]], _kind(model)
        if count > 0:
            _on_commit(journal, lambda: journal.rows.update({key: journal.rows.get(key, 0) + count}))
    return result


def _before_save(sender: Any, instance: Any, raw: bool, update_fields: Any, **signal: Any) -> None:
    journal = current.get()
    if journal is None or raw or instance._state.adding or len(journal.changes) >= LONGEST_LIST:
        return
    saved = [
        field
        for field in sender._meta.concrete_fields
        if not isinstance(field, models.BinaryField)
        and (update_fields is None or {field.name, field.attname} & update_fields)
    ]
    before = sender._base_manager.filter(pk=instance.pk).values("pk", *(one.attname for one in saved)).first()
    instance._audited_fields = {
        field.name: _shown(field, before[field.attname], getattr(instance, field.attname))
        for field in saved
        if before and before[field.attname] != getattr(instance, field.attname)
    }


def _after_save(instance: Any, created: bool, raw: bool, **signal: Any) -> None:
    fields = vars(instance).pop("_audited_fields", {})
    if (journal := current.get()) and not raw and (created or fields):
        describe(journal, "added" if created else "changed", instance, fields)


def _before_delete(instance: Any, origin: Any, **signal: Any) -> None:
    if (journal := current.get()) and (origin is instance or isinstance(origin, models.QuerySet)):
        describe(journal, "deleted", instance, {})


def _shown(field: Any, *values: Any) -> list[Any] | None:
    """The old and the new value, or None where the log says only that it changed."""
    is_private = field.model._meta.label_lower in _PERSONAL or _PRIVATE_FIELD.search(field.name)
    if is_private or not isinstance(field, _PLAIN_FIELDS):
        return None
    return [value if isinstance(value, int | None) else str(value)[:_LONGEST_VALUE] for value in values]

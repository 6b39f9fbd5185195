"""Queries that run many times a second. Their SQL is kept, as building it costs more than running it.

    @compiled
    def open_in(*, batch: int) -> QuerySet[Subject]:
        return Subject.objects.filter(batch=batch, state="open")

    open_in(batch=3)  # a list

The function is called with placeholders, so it must hand its arguments to the ORM without looking at them.
They are numbers, text, times, UUIDs, or lists of those for `__in`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from datetime import datetime
from functools import cache, wraps
from typing import Any, ParamSpec
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Expression, IntegerField, QuerySet, sql
from django.db.models.constants import OnConflict

Arguments = ParamSpec("Arguments")


class _Slot(Expression):
    def __init__(self, name: str) -> None:
        # The type matters only in sums.
        super().__init__(output_field=IntegerField())
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return "%s", [self]


def compiled(build: Callable[Arguments, QuerySet[Any, Any]]) -> Callable[Arguments, list[Any]]:
    """Runs the query that `build` returns. One with a list of several values is built afresh.

    PostgreSQL keeps its plan too, which suits lookups by key.
    """
    return _select(build, keep_plan=True)


def compiled_search(build: Callable[Arguments, QuerySet[Any, Any]]) -> Callable[Arguments, list[Any]]:
    """As `compiled`, but planned each time: a plan made for empty tables would crawl once they fill."""
    return _select(build, keep_plan=False)


def _select(build: Callable[..., QuerySet[Any, Any]], *, keep_plan: bool) -> Callable[..., list[Any]]:
    @cache
    def prepared(*names: str) -> tuple[Any, Any, str, Any]:
        rows = _with_slots(build, names)
        compiler = rows.query.get_compiler(DEFAULT_DB_ALIAS)
        text, parameters = compiler.as_sql()
        if parameters != _with_slots(build, names).query.sql_with_params()[1]:
            raise TypeError(f"{build.__name__} reads a value that changes. Make it an argument.")
        converters = compiler.get_converters([column[0] for column in compiler.select[: compiler.col_count]])
        compiler.get_converters = lambda _: converters
        return rows, compiler, text, parameters

    @wraps(build)
    def run(*_: Any, **values: Any) -> list[Any]:
        if _has_long_list(values):
            return list(build(*_, **values))
        rows, compiler, text, parameters = prepared(*values)
        with _cursor(keep_plan) as cursor:
            cursor.execute(text, _filled(parameters, values))
            found = cursor.fetchall()
        # Copies, because threads share what was prepared and each has its own connection.
        compiler, query = copy(compiler), copy(rows.query)
        compiler.connection = connections[DEFAULT_DB_ALIAS]
        compiler.execute_sql = lambda *_, **__: [found]
        query.get_compiler = lambda *_, **__: compiler
        ready: Any = QuerySet(rows.model, query, DEFAULT_DB_ALIAS)
        ready._fields = rows._fields
        return list(rows._iterable_class(ready))

    return run


def compiled_update(build: Callable[Arguments, tuple[QuerySet, dict[str, Any]]]) -> Callable[Arguments, int]:
    """`build` returns rows and their new values. Running it updates them and gives their number."""

    @cache
    def prepared(*names: str) -> tuple[str, Any]:
        rows, changes = _with_slots(build, names)
        query = rows.query.chain(sql.UpdateQuery)
        query.add_update_values(changes)
        return query.get_compiler(DEFAULT_DB_ALIAS).as_sql()

    @wraps(build)
    def run(*_: Any, **values: Any) -> int:
        if _has_long_list(values):
            rows, changes = build(*_, **values)
            return rows.update(**changes)
        text, parameters = prepared(*values)
        with _cursor(keep_plan=True) as cursor:
            cursor.execute(text, _filled(parameters, values))
            return cursor.rowcount

    return run


def compiled_insert(rows: list[Any]) -> Callable[[], None]:
    """A call that inserts the `rows` that conflict with nothing. Make it before a lock, and run it within."""
    connection, model = connections[DEFAULT_DB_ALIAS], type(rows[0])
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    most, statements = connection.ops.bulk_batch_size(fields, rows), []
    for start in range(0, len(rows), most):
        query = sql.InsertQuery(model, on_conflict=OnConflict.IGNORE)
        query.insert_values(fields, rows[start : start + most])
        statements += query.get_compiler(DEFAULT_DB_ALIAS).as_sql()

    def run() -> None:
        with connection.cursor() as cursor:
            for text, parameters in statements:
                cursor.execute(text, parameters)

    return run


@contextmanager
def _cursor(keep_plan: bool) -> Iterator[Any]:
    connection: Any = connections[DEFAULT_DB_ALIAS]
    with connection.cursor() as cursor:
        # Django's query log cannot read the text of a prepared statement.
        if not keep_plan or connection.vendor != "postgresql" or connection.queries_logged:
            yield cursor
            return
        from django.db.backends.postgresql.base import ServerBindingCursor

        # Django's own cursors write values into the text, so no two statements are alike.
        link, usual = connection.connection, connection.connection.prepare_threshold
        cursor.cursor, link.prepare_threshold = ServerBindingCursor(link), 0  # type: ignore[call-arg]
        try:
            yield cursor
        finally:
            link.prepare_threshold = usual


def _has_long_list(values: dict[str, Any]) -> bool:
    return any(isinstance(value, list) and len(value) != 1 for value in values.values())


def _with_slots(build: Callable[..., Any], names: tuple[str, ...]) -> Any:
    return build(**{name: _Slot(name) for name in names})


def _filled(parameters: Any, values: dict[str, Any]) -> list[Any]:
    return [_adapted(values[item.name]) if isinstance(item, _Slot) else item for item in parameters]


def _adapted(value: Any) -> Any:
    if isinstance(value, list):
        return _adapted(value[0])
    if isinstance(value, datetime):
        return connections[DEFAULT_DB_ALIAS].ops.adapt_datetimefield_value(value)
    if isinstance(value, UUID) and not connections[DEFAULT_DB_ALIAS].features.has_native_uuid_field:
        return value.hex
    return value

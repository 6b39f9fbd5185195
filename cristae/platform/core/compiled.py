"""Queries that run many times a second. Their SQL is kept, as building it costs more than running it.

    @compiled
    def open_in(*, batch: int) -> QuerySet[Subject]:
        return Subject.objects.filter(batch=batch, state="open")

    open_in(batch=3)  # a list

The function is called with placeholders, so it must hand its arguments to the ORM without looking at them.
They are numbers, text, times, UUIDs, or lists of those for `__in`.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
    fetched = threading.local()

    @cache
    def prepared(*names: str) -> tuple[str, Any, Any]:
        """The SQL, its parameters, and an iterable that makes the query's objects out of `fetched.rows`."""
        rows = _with_slots(build, names)
        compiler = rows.query.get_compiler(DEFAULT_DB_ALIAS)
        text, parameters = compiler.as_sql()
        if parameters != _with_slots(build, names).query.sql_with_params()[1]:
            raise TypeError(f"{build.__name__} reads a value that changes. Make it an argument.")
        converters = compiler.get_converters([column[0] for column in compiler.select[: compiler.col_count]])
        compiler.get_converters = lambda _: converters
        compiler.execute_sql = lambda *_, **__: [vars(fetched).pop("rows")]
        rows.query.get_compiler = lambda *_, **__: compiler
        return text, parameters, rows._iterable_class(rows)

    @wraps(build)
    def run(*_: Any, **values: Any) -> list[Any]:
        if _has_long_list(values):
            return list(build(*_, **values))
        text, parameters, objects = prepared(*values)
        with _executed(text, _filled(parameters, values), keep_plan=keep_plan) as cursor:
            fetched.rows = cursor.fetchall()
        return list(objects) if fetched.rows else []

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
        with _executed(text, _filled(parameters, values), keep_plan=True) as cursor:
            return cursor.rowcount

    return run


def compiled_insert(rows: list[Any]) -> Callable[[], None]:
    """A call that inserts the `rows` that conflict with nothing. Make it before a lock, and run it within."""
    connection, model = connections[DEFAULT_DB_ALIAS], type(rows[0])
    fields = _inserted_fields(model)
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


def compiled_create(rows: list[Any]) -> None:
    """As `bulk_create`, but quicker for the one row that most calls have."""
    if not rows:
        return
    row, connection = rows[0], connections[DEFAULT_DB_ALIAS]
    model = row._meta.model
    if len(rows) > 1 or not connection.features.can_return_columns_from_insert:
        model.objects.bulk_create(rows)
        return
    values = [
        field.get_db_prep_save(field.pre_save(row, True), connection) for field in _inserted_fields(model)
    ]
    with _executed(_insert_text(model), values, keep_plan=True) as cursor:
        [(row.pk,)] = cursor.fetchall()
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS


def _inserted_fields(model: Any) -> list[Any]:
    return [field for field in model._meta.concrete_fields if not field.primary_key]


@cache
def _insert_text(model: Any) -> str:
    quoted, meta = connections[DEFAULT_DB_ALIAS].ops.quote_name, model._meta
    columns = [quoted(field.column) for field in _inserted_fields(model)]
    return (
        f"INSERT INTO {quoted(meta.db_table)} ({', '.join(columns)}) "
        f"VALUES ({', '.join(['%s'] * len(columns))}) RETURNING {quoted(meta.pk.column)}"
    )


@contextmanager
def _executed(text: str, parameters: list[Any], *, keep_plan: bool) -> Iterator[Any]:
    connection: Any = connections[DEFAULT_DB_ALIAS]
    # Django's query log cannot read the text of a prepared statement.
    if not keep_plan or connection.vendor != "postgresql" or connection.queries_logged:
        with connection.cursor() as cursor:
            cursor.execute(text, parameters)
            yield cursor
        return
    cursor = _own_cursor(connection, text)
    link = connection.connection
    usual, link.prepare_threshold = link.prepare_threshold, 0
    try:
        cursor.execute(text, parameters)
    finally:
        link.prepare_threshold = usual
    yield cursor


def _own_cursor(connection: Any, text: str) -> Any:
    """A cursor that runs this statement alone, and so keeps what psycopg has worked out about its types."""
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    cursors = vars(connection).setdefault("compiled_cursors", {})
    if text not in cursors or cursors[text].cursor.connection is not connection.connection:
        from django.db.backends.postgresql.base import ServerBindingCursor

        # Django's own cursors write values into the text, so no two statements are alike.
        cursors[text] = connection.make_cursor(ServerBindingCursor(connection.connection))  # type: ignore[call-arg]
    return cursors[text]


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

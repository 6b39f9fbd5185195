"""A table as lines of JSON that either database can load: a heading, then a list for each row."""

import base64
import datetime
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import DataError, connection, connections, models, transaction
from django.utils.duration import duration_iso_string

from cristae.errors import InputError

_ROWS_AT_ONCE = 500


@contextmanager
def snapshot() -> Iterator[None]:
    """Every read in the block sees the same moment, and no writer waits for it."""
    connection.ensure_connection()
    database: Any = connections["default"]
    if connection.vendor == "sqlite":
        usual, database.transaction_mode = database.transaction_mode, "DEFERRED"
    try:
        with transaction.atomic(durable=True):
            if connection.vendor == "postgresql":
                _run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield
    finally:
        if connection.vendor == "sqlite":
            database.transaction_mode = usual


def table_lines(model: type[models.Model]) -> Iterator[bytes]:
    names = [field.attname for field in model._meta.local_concrete_fields if not field.generated]
    yield _line({"columns": names, "last_id": _last_id(model)})
    yield from map(_line, model._base_manager.order_by("pk").values_list(*names).iterator(_ROWS_AT_ONCE))


def table_load(model: type[models.Model], lines: Iterable[bytes]) -> int:
    """Replace the table's rows, and return their number. Plain inserts keep every id and time as it was."""
    rows = map(json.loads, lines)
    heading, quote, count = next(rows), connection.ops.quote_name, 0
    by_name = {field.attname: field for field in model._meta.local_concrete_fields}
    fields = [by_name[name] for name in heading["columns"]]
    table, columns = quote(model._meta.db_table), ", ".join(quote(str(field.column)) for field in fields)
    insert = f"INSERT INTO {table} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
    database = connections["default"]

    def prepared() -> Iterator[list[Any]]:
        nonlocal count
        for row in rows:
            count += 1
            yield [_prepared(*pair, database) for pair in zip(fields, row, strict=True)]

    _run(f"DELETE FROM {table}")
    try:
        with connection.cursor() as cursor:
            cursor.executemany(insert, prepared())  # type: ignore[arg-type]
    except (DataError, UnicodeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"This database will not take a row of {table}: {cause}") from error
    _continue_ids(model, heading["last_id"])
    return count


def _line(value: object) -> bytes:
    return json.dumps(value, default=_plain, separators=(",", ":")).encode() + b"\n"


def _plain(value: object) -> str:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return duration_iso_string(value) if isinstance(value, datetime.timedelta) else str(value)


def _prepared(field: models.Field, value: Any, database: Any) -> Any:
    if value is None and field.null:
        return None
    if database.vendor == "postgresql":
        value = _without_nul(value)
    return field.get_db_prep_value(field.to_python(value), database)


def _without_nul(value: Any) -> Any:
    """SQLite stores this character, which a volunteer's comment may hold. PostgreSQL cannot."""
    if isinstance(value, str):
        return value.replace("\0", "\ufffd")
    if isinstance(value, dict):
        return {_without_nul(key): _without_nul(item) for key, item in value.items()}
    return list(map(_without_nul, value)) if isinstance(value, list) else value


def _last_id(model: type[models.Model]) -> int | None:
    """The highest id ever given. Logs and Zooniverse subjects name deleted rows, so none may come back."""
    if not (field := model._meta.auto_field):
        return None
    if connection.vendor == "sqlite":
        return _run("SELECT seq FROM sqlite_sequence WHERE name = %s", model._meta.db_table)
    return _run("SELECT pg_sequence_last_value(pg_get_serial_sequence(%s, %s))", _quoted(model), field.column)


def _continue_ids(model: type[models.Model], last_id: int | None) -> None:
    if not (field := model._meta.auto_field):
        return
    last = max(last_id or 0, model._base_manager.aggregate(last=models.Max("pk"))["last"] or 0)
    if last and connection.vendor == "sqlite":
        _run("DELETE FROM sqlite_sequence WHERE name = %s", model._meta.db_table)
        _run("INSERT INTO sqlite_sequence (name, seq) VALUES (%s, %s)", model._meta.db_table, last)
    elif last:
        _run("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", _quoted(model), field.column, last)


def _quoted(model: type[models.Model]) -> str:
    return connection.ops.quote_name(model._meta.db_table)


def _run(statement: str, *values: Any) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(statement, values or None)
        row = cursor.fetchone() if cursor.description else None
    return row and row[0]

"""No page or API route makes more queries for more rows. New routes and tables join by themselves."""

import os
import re
import uuid
from collections import Counter
from contextlib import suppress
from copy import copy

from django.apps import apps
from django.db import IntegrityError, connection, models, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from cristae.platform.accounts.models import Project
from tests.access.table import route_methods, table_rows


def unique_fields(model):
    groups = [
        *(one.fields for one in model._meta.constraints if hasattr(one, "fields")),
        *model._meta.unique_together,
    ]
    names = {name for group in groups for name in group}
    return [f for f in model._meta.concrete_fields if (f.unique or f.name in names) and not f.primary_key]


def added(row, **changes):
    twin = copy(row)
    twin.pk = None
    for name, value in changes.items():
        setattr(twin, name, value)
    with suppress(IntegrityError), transaction.atomic():
        return type(row)._base_manager.bulk_create([twin])[0]
    return None


def twin_of(row, twins, generation):
    """A copy under the same parents if that is allowed, else under one of their twins."""
    unique, renamed = unique_fields(type(row)), {}
    for field in unique:
        if isinstance(field, models.UUIDField):
            renamed[field.name] = uuid.uuid4()
        elif isinstance(field, models.CharField) and not field.choices:
            renamed[field.name] = f"{generation}{getattr(row, field.name)}"[: field.max_length]
    parents = {
        f.attname: twins.get((f.related_model, getattr(row, f.attname))) for f in unique if f.is_relation
    }
    moves = [{}, *({name: pk} for name, pk in reversed(parents.items()) if pk)]
    return next(filter(None, (added(row, **renamed, **move) for move in moves)), None)


def multiply(rows, generation):
    """Add a twin of each row, and a later sibling of each numbered one."""
    twins = {}
    for _ in range(4):
        for row in rows:
            if (type(row), row.pk) not in twins and (twin := twin_of(row, twins, generation)):
                twins[type(row), row.pk] = twin.pk
    for row in rows:
        if numbers := [f.name for f in unique_fields(type(row)) if isinstance(f, models.IntegerField)]:
            added(row, **{numbers[-1]: getattr(row, numbers[-1]) + 1000 * generation})


def queries_by_url(world):
    methods, clients, found = dict(route_methods()), {}, {}
    for person in ("curator", "expert", "annotator", "admin"):
        clients[person] = Client()
        clients[person].force_login(getattr(world, person))
    for row in table_rows():
        if "GET" not in methods[row.route] or os.environ.get("ROUTES", "") not in row.route:
            continue
        admitted = [person for person in clients if person in row.admits("GET", world)]
        for person in admitted if row.who == "member" else admitted[: 1 + ("proofreading:" in row.route)]:
            with CaptureQueriesContext(connection) as captured:
                reply = clients[person].get(row.url(world))
                reply.getvalue()
            if reply.status_code == 200:
                shapes = (re.sub(r"'[^']*'|\d+", "", query["sql"]) for query in captured)
                found[f"{row.url(world)} as {person}"] = Counter(shapes)
    return found


def test_query_counts_do_not_grow_with_rows(world):
    tables = [m for m in apps.get_models() if m.__module__.startswith("cristae.") and m is not Project]
    rows = [row for table in tables for row in table._base_manager.order_by("pk")]
    # Once beforehand, so that pages have already taken whatever branch a second row leads to.
    multiply(rows, 1)
    sizes, before = [table._base_manager.count() for table in tables], queries_by_url(world)
    multiply(rows, 2)
    after = queries_by_url(world)

    assert after.keys() == before.keys()
    grown = [
        f"{url}: {before[url].total()} to {queries.total()}, with {(queries - before[url]).most_common(1)}"
        for url, queries in after.items()
        if queries.total() > before[url].total()
    ]
    assert not grown, "\n".join(grown)
    stuck = [
        table for table, size in zip(tables, sizes, strict=True) if table._base_manager.count() == size > 0
    ]
    # A project has one of each of these.
    assert [
        t for t in stuck if not any(f.one_to_one and f.related_model is Project for f in t._meta.fields)
    ] == []

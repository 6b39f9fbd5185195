"""The database's version, which is the set of migrations that it has had."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from django.apps.registry import Apps
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from cristae import __version__
from cristae.errors import CristaeError

Migrations = set[tuple[str, str]]


def applied_migrations() -> Migrations:
    return set(MigrationRecorder(connection).applied_migrations())


def known_migrations() -> Migrations:
    return set(MigrationLoader(None).graph.nodes)


def require_known(migrations: Migrations, holder: str = "This site's database") -> None:
    if unknown := migrations - known_migrations():
        raise CristaeError(
            f"{holder} was written by a newer Cristae than this one ({__version__}): it has the migration "
            f"{'.'.join(min(unknown))}. Upgrade Cristae to use it. Nothing was changed."
        )


def require_site() -> Migrations:
    if not (applied := applied_migrations()):
        raise CristaeError(
            f"There is no site in {connection.settings_dict['NAME']}. Check CRISTAE_HOME and DATABASE_URL."
        )
    require_known(applied)
    return applied


def apps_at(migrations: Migrations) -> Apps:
    """The models as they were after these migrations, so that an older database can be read and written."""
    return MigrationLoader(None).project_state(sorted(migrations)).apps


def tables_of(apps: Apps) -> dict[str, type[Model]]:
    models = apps.get_models(include_auto_created=True)
    return {one._meta.db_table: one for one in models if one._meta.managed and not one._meta.proxy}


def create_tables(migrations: Migrations) -> None:
    executor = MigrationExecutor(connection)
    plan = executor.migration_plan(executor.loader.graph.leaf_nodes(), clean_start=True)
    executor.migrate([], [step for step in plan if (step[0].app_label, step[0].name) in migrations])


def drop_tables(names: Iterable[str]) -> None:
    with connection.schema_editor() as editor:
        for name in names:
            editor.execute(editor.sql_delete_table % {"table": editor.quote_name(name)})


@contextmanager
def database_errors() -> Iterator[None]:
    try:
        yield
    except Error as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise CristaeError(
            f"The database {connection.settings_dict['NAME']} cannot be used: {cause}."
        ) from error

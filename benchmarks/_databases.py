"""A PostgreSQL database that lasts as long as one benchmark."""

import argparse
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit


def add_postgres_option(arguments: argparse.ArgumentParser) -> None:
    default = os.environ.get("DATABASE_URL") or "postgres://127.0.0.1/postgres"
    arguments.add_argument("--postgres", default=default, help="a server on which to make a scratch database")


def postgres_problem(server_url: str) -> str | None:
    import psycopg

    try:
        psycopg.connect(server_url, connect_timeout=5).close()
    except psycopg.Error as error:
        return f"not measured: {str(error).splitlines()[0]}"
    return None


@contextmanager
def scratch_database(server_url: str) -> Iterator[str]:
    import psycopg

    name = f"cristae_benchmark_{secrets.token_hex(4)}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")

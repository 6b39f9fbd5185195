"""Drawing a batch and listing records at the size of CEM1.5M: 1.5 million patches in 500 datasets.

Runs on SQLite, then on the PostgreSQL server named by --postgres, in a database that it creates and drops.
Pages are timed through Django's test client. A full run takes about three minutes.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from _databases import add_postgres_option, postgres_problem, scratch_database
from _report import Row, parser, print_table

DATASETS = 500
DRAW_TARGET_MS, PAGE_TARGET_MS = 2000, 300
SLOWEST_SHOWN = 4
ORGANISMS = ("Mus musculus", "Homo sapiens", "Drosophila melanogaster", "Caenorhabditis elegans")


def median_ms(action: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times)


def dataset_sizes(patches: int) -> list[int]:
    """Log-normal sizes whose Gini coefficient is about the paper's 0.8."""
    from scipy.stats import norm

    weights = np.exp(1.85 * norm.ppf((np.arange(DATASETS) + 0.5) / DATASETS))
    return (
        np.random.default_rng(0).permutation(np.ceil(patches * weights / weights.sum())).astype(int).tolist()
    )


def add_patches(dataset: Any, count: int) -> None:
    """Copy one patch to `count` slices inside the database, far faster than sending each row."""
    from django.db import connection

    from cristae.platform.datasets.models import Patch

    first = Patch.objects.create(dataset=dataset, index=0, y0=0, y1=224, x0=0, x1=224, features=[0.125] * 6)
    columns = [
        f'"{field.column}"' for field in Patch._meta.concrete_fields if field.name not in ("id", "index")
    ]
    table, listed = Patch._meta.db_table, ", ".join(columns)
    with connection.cursor() as cursor:
        cursor.execute(
            "WITH RECURSIVE slices(z) AS (SELECT 1 UNION ALL SELECT z + 1 FROM slices WHERE z < %s) "
            f'INSERT INTO {table} ("index", {listed}) SELECT z, {listed} FROM slices, {table} '
            "WHERE id = %s AND z < %s",
            [count, first.pk, count],
        )


def fill(project: Any, user: Any, patches: int) -> None:
    from django.db import connection, transaction

    from cristae.platform.datasets.models import Dataset
    from cristae.platform.rembi.services import records_describe

    with transaction.atomic():
        for number, count in enumerate(dataset_sizes(patches)):
            described = {"organism": ORGANISMS[number % len(ORGANISMS)], "tissue": f"Tissue {number % 30}"}
            dataset = Dataset.objects.create(
                project=project,
                name=f"Dataset {number}",
                size_z=count,
                size_y=224,
                size_x=224,
                window_low=0,
                window_high=255,
                kept_count=count,
                **records_describe(project=project, by=user, **described),
            )
            add_patches(dataset, count)
    with connection.cursor() as cursor:
        # What PostgreSQL's autovacuum does by itself soon after an import.
        cursor.execute("VACUUM ANALYZE" if connection.vendor == "postgresql" else "PRAGMA wal_checkpoint")


def list_urls(project: Any) -> list[str]:
    """Every page or list that takes no argument, and the lists of the largest dataset and of a batch."""
    from django.urls import get_resolver

    from cristae.annotation.batches.models import Batch
    from cristae.platform.datasets.models import Dataset

    def walk(patterns: list[Any], prefix: str) -> Iterator[str]:
        for entry in patterns:
            route = prefix + str(entry.pattern).strip("^$")
            yield from walk(entry.url_patterns, route) if hasattr(entry, "url_patterns") else [route]

    plain = [url for url in walk(get_resolver().url_patterns, "/") if not re.search("<|schema|/csv/", url)]
    largest = Dataset.objects.filter(project=project).latest("kept_count").pk
    batch = Batch.objects.filter(project=project).latest("pk").pk
    return [
        *plain,
        *(f"/datasets/{largest}/{part}" for part in ("", "patches/", "patches/?page=999999")),
        f"/api/v1/datasets/{largest}/patches/",
        f"/batches/{batch}/",
        f"/api/v1/batches/{batch}/subjects/",
    ]


def measure(patches: int) -> dict[str, Any]:
    """Runs in a process of its own, whose environment names the database."""
    import django

    django.setup()
    from django.core.management import call_command
    from django.test import Client

    from cristae.annotation.batches.models import Subject
    from cristae.annotation.batches.services import batch_draw
    from cristae.platform.accounts.models import Project, Role, User
    from cristae.platform.accounts.services import member_add

    call_command("migrate", verbosity=0)
    project, user = Project.objects.create(name="Benchmark"), User.objects.create_user("curator")
    member_add(project=project, user=user, roles=list(Role))
    fill(project, user, patches)
    # As many patches as CEM-MitoLab has are already on their way to a label.
    earlier = batch_draw(project=project, by=user, size=patches * 22 // 1500, seed=0)
    earlier.subjects.update(state=Subject.State.PROOFREADING, strength=0.8, doubt=0.5)
    draws = {
        "γ = 0.5": median_ms(lambda: batch_draw(project=project, by=user, size=1000), 3),
        "target Gini": median_ms(
            lambda: batch_draw(project=project, by=user, size=1000, target_gini=0.21), 3
        ),
    }
    client = Client(SERVER_NAME="127.0.0.1")
    client.force_login(user)
    pages = {
        url: median_ms(lambda url=url: client.get(url))
        for url in list_urls(project)
        if client.get(url).status_code == 200
    }
    preview = median_ms(lambda: client.post("/batches/draw/preview/", {"size": 1000, "seed": 0}))
    return {"draws": draws, "pages": pages, "preview": preview}


def database_rows(title: str, database_url: str, patches: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as home:
        settings = {"DJANGO_SETTINGS_MODULE": "cristae.platform.settings", "DATABASE_URL": database_url}
        command = [sys.executable, __file__, "--measure", str(patches)]
        output = subprocess.check_output(command, env={**os.environ, **settings, "CRISTAE_HOME": home})
    found = json.loads(output)
    slowest = sorted(found["pages"].items(), key=lambda page: -page[1])[:SLOWEST_SHOWN]
    rows = [(f"draw 1,000 by {how}", ms, DRAW_TARGET_MS) for how, ms in found["draws"].items()]
    rows += [(f"page {url}", ms, PAGE_TARGET_MS) for url, ms in slowest]
    yield f"{title}: measured", f"{len(found['pages'])} pages, with {patches:,} patches", "", None
    for name, ms, target in rows:
        yield f"{title}: {name}", f"{ms:.0f} ms", f"< {target} ms", ms < target
    yield f"{title}: preview of a draw", f"{found['preview']:.0f} ms", "", None


def all_rows(options: argparse.Namespace) -> Iterator[Row]:
    patches = 30_000 if options.quick else 1_500_000
    if "sqlite" in options.rows:
        yield from database_rows("SQLite", "", patches)
    if "postgres" in options.rows:
        if problem := postgres_problem(options.postgres):
            yield "PostgreSQL", problem, "", None
            return
        with scratch_database(options.postgres) as url:
            yield from database_rows("PostgreSQL", url, patches)


def main() -> None:
    arguments = parser(__doc__, ["sqlite", "postgres"])
    add_postgres_option(arguments)
    arguments.add_argument("--measure", type=int, help=argparse.SUPPRESS)
    options = arguments.parse_args()
    if options.measure:
        print(json.dumps(measure(options.measure)))
    else:
        print_table(all_rows(options))


if __name__ == "__main__":
    main()

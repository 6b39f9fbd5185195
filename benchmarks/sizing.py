"""Bytes that a site stores for each voxel, patch, classification, subject and released image, on PostgreSQL.

The demo's stages run up to the release, on the real `epfl` stack with simulated people. Tables are measured
with their indexes, after VACUUM FULL, less their size when empty.
"""

import os
import sys
import tempfile
from collections import Counter
from pathlib import Path

from _report import DATA, parser, print_table

sys.path.insert(0, str(Path(__file__).parents[1]))
from cristae.annotation.zooniverse.standin import StandIn
from cristae.demo.sources import choose_sources
from cristae.platform.server import open_site
from cristae.progress import silent
from tests.support.services import PostgreSQL, new_database, running


def table_bytes():
    from django.apps import apps
    from django.db import connection

    sizes = Counter()
    with connection.cursor() as cursor:
        cursor.execute("VACUUM FULL " + ", ".join(model._meta.db_table for model in apps.get_models()))
        for model in apps.get_models():
            cursor.execute("SELECT pg_total_relation_size(%s)", [model._meta.db_table])
            (sizes[model.__name__],) = cursor.fetchone()
    return sizes


def file_bytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def rows(stand_in, home, quick):
    from cristae.annotation.batches.services import batch_draw
    from cristae.annotation.crowd.models import Classification
    from cristae.demo.loop import Loop
    from cristae.platform.datasets.models import Patch

    loop, empty = Loop(stand_in, lambda *_: None, silent), table_bytes()
    (source,) = choose_sources(DATA / "em/epfl/stack/images", DATA / "em/epfl/stack/mitochondria")
    loop._import(source)
    loop._restore_duplicates(100)
    subjects = 20 if quick else 100
    batch = batch_draw(**loop._as_curator, name="Sizing", size=subjects, seed=0)
    loop._crowd(batch)
    loop._proofread(batch)
    release = loop._release()

    grown = table_bytes() - empty
    patches, answers = grown.pop("Patch"), grown.pop("Classification") + grown.pop("Score", 0)
    for measure, size, count in [
        ("files for each 8-bit voxel", file_bytes(home / "files/datasets"), source.image.size),
        ("rows for each patch, kept or not", patches, Patch.objects.count()),
        ("rows for each classification, with its score", answers, Classification.objects.count()),
        ("all other rows, for each subject", grown.total(), subjects),
        ("files for each image of a release", file_bytes(home / "files/releases"), release.mask_count),
    ]:
        yield measure, f"{size / count:,.2f} bytes, over {count:,}", "", None


if __name__ == "__main__":
    options = parser(__doc__, ["bytes"]).parse_args()
    with (
        running(PostgreSQL, sys.exit) as server,
        new_database(server) as database,
        tempfile.TemporaryDirectory() as home,
        StandIn(port=0) as stand_in,
    ):
        for name in [name for name in os.environ if name.startswith(("CRISTAE_", "CELERY_"))]:
            del os.environ[name]
        os.environ.update(CRISTAE_HOME=home, DATABASE_URL=database, PANOPTES_ENDPOINT=stand_in.url)
        open_site()
        print_table(rows(stand_in, Path(home), options.quick))

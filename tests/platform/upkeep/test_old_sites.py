"""What a released version stored opens whole in this one."""

import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.test import Client

from cristae import training
from cristae.annotation.releases.models import Release
from cristae.errors import InputError
from cristae.imaging.cem import find_pairs
from cristae.platform.accounts.models import User
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.storage import stored_path
from cristae.platform.upkeep import schema
from cristae.retraining.models import Prediction, TrainedModel
from tests.platform.upkeep.old_sites.write_site import PASSWORD, readings

OLD_SITES = sorted(Path(__file__).with_name("old_sites").glob("*.tar.xz"))


def rows_of(home):
    with closing(sqlite3.connect(home / "cristae.sqlite3")) as database:
        database.row_factory = sqlite3.Row
        listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        names = [name for (name,) in listed if name not in ("sqlite_sequence", "django_migrations")]
        return {
            name: [dict(row) for row in database.execute(f"SELECT * FROM {name} ORDER BY 1")]
            for name in names
        }


def unpacked(archive, home):
    with tarfile.open(archive) as packed:
        packed.extractall(home, filter="data")
    return home


@pytest.mark.parametrize("archive", OLD_SITES, ids=lambda path: path.name)
def test_an_old_site_is_backed_up_upgraded_and_whole(archive, site_at, command, tmp_path, settings):
    home = unpacked(archive, tmp_path / "old")
    expected, before = json.loads((home / "expected.json").read_text()), rows_of(home)
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    with site_at(home):
        assert "cristae upgrade" in command("check", status=1)
        upgrade = command("upgrade")
        assert command("upgrade") == {"migrations": [], "backup": None}
        after = rows_of(home)
        for table, rows in before.items():
            assert len(after[table]) >= len(rows), table
            assert [
                {name: new[name] for name in old} for old, new in zip(rows, after[table], strict=False)
            ] == rows
        assert readings() == expected["readings"]
        assert command("check")["ok"]

        image = dataset_volume(Dataset.objects.first())[0]
        found = training.predict(image, training.load_model(TrainedModel.objects.get().path))
        assert found.labels.shape == image.shape
        curator, client = User.objects.get(username="curator"), Client()
        assert curator.check_password(PASSWORD)
        datasets = client.get("/api/v1/datasets/", headers={"Authorization": f"Bearer {expected['token']}"})
        assert datasets.json()["count"] == 2
        client.force_login(curator)
        for kind in (Dataset, Release, TrainedModel, Prediction):
            assert client.get(kind.objects.first().get_absolute_url()).status_code == 200

    with site_at(tmp_path / "rolled back") as earlier:
        command("restore", upgrade["backup"], "--no-upgrade")
        assert rows_of(earlier) == before
        command("upgrade", "--no-backup")
        assert readings() == expected["readings"]


def test_nothing_is_migrated_if_the_backup_fails(site_at, command, tmp_path):
    with site_at(unpacked(OLD_SITES[0], tmp_path / "old")) as home:
        before = schema.applied_migrations()
        (home / "backups").touch()
        assert "was not upgraded" in command("upgrade", status=1)
        assert schema.applied_migrations() == before


def test_a_newer_database_is_refused(site, command, tmp_path):
    MigrationRecorder(connection).record_applied("datasets", "9999_later")
    for arguments in (["upgrade"], ["check"], ["backup", tmp_path / "backup"]):
        assert "newer Cristae" in command(*arguments, status=1)


def test_a_newer_image_or_release_is_refused(site, command):
    dataset, release = Dataset.objects.first(), Release.objects.get()
    header, manifest = stored_path(dataset.storage_key) / ".zattrs", release.path / "manifest.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"cristae": {"format_version": 2}}))
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(InputError, match=r"image\.ome\.zarr was written by a newer Cristae"):
        dataset_volume(dataset)
    with pytest.raises(InputError, match="release-1 was written by a newer Cristae"):
        find_pairs(release.path)

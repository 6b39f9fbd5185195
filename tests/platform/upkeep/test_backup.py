import errno
import json
import shutil

import pytest
from django.apps import apps
from django.db import connection, connections

from cristae.annotation.crowd.models import Annotator
from cristae.annotation.crowd.upkeep import reseal
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.services import label_set_delete
from cristae.annotation.proofreading.models import Review
from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project
from cristae.platform.accounts.services import invitation_for_first_admin
from cristae.platform.audit.models import Entry
from cristae.platform.datasets import uploads
from cristae.platform.datasets.models import SourceFile
from cristae.platform.storage import fetched, new_key, stored_path, storing
from cristae.platform.storage.folder import Folder
from cristae.platform.upkeep import schema, units
from cristae.platform.upkeep.backup import backup_create
from tests.platform.upkeep.old_sites.write_site import readings


def all_rows():
    """Apart from the audit log's entries for restoring."""
    rows = {name: model._base_manager.order_by("pk") for name, model in schema.tables_of(apps).items()}
    rows["audit_entry"] = rows["audit_entry"].exclude(action="cristae restore")
    return {name: list(found.values()) for name, found in rows.items()}


def write_from_another_connection(table):
    def progress(fraction, message):
        if message == f"Reading {table}":
            other = connections["default"].copy()
            with other.cursor() as cursor:
                cursor.execute("DELETE FROM proofreading_skip")
            other.close()

    return progress


@pytest.fixture
def backup(site, tmp_path):
    return backup_create(tmp_path / "backup").path


def test_a_site_moves_to_postgresql_and_a_bucket_and_back(
    site, site_at, command, expected, postgresql, bucket_environment, tmp_path, monkeypatch
):
    deleted = Project.objects.create(name="deleted").pk
    Project.objects.filter(pk=deleted).delete()
    Review.objects.filter(pk=1).update(comment="a\0b", seconds=float("inf"))
    command("check")
    command("backup", tmp_path / "first")
    Review.objects.filter(pk=1).update(comment="a\ufffdb")
    rows = all_rows()

    in_bucket = {name.removeprefix("CRISTAE_"): v for name, v in bucket_environment.items() if "S3" in name}
    with site_at(tmp_path / "server", postgresql, SECRET_KEY="another", **in_bucket):
        monkeypatch.setenv("CRISTAE_SECRET_KEY", "another")
        assert "sign in again" in command("restore", tmp_path / "first")["notes"][0]
        assert (connection.vendor, Entry.objects.get().action) == ("postgresql", "cristae restore")
        assert all_rows() | {"zooniverse_connection": 0} == rows | {"zooniverse_connection": 0}
        assert Project.objects.create(name="next").pk == deleted + 1
        uploads.upload_write(file=SourceFile.objects.get(), offset=50, chunk=bytes(range(50, 70)))
        rows = all_rows()
        backup_create(tmp_path / "second", progress=write_from_another_connection("accounts_user"))
        monkeypatch.delenv("CRISTAE_SECRET_KEY")

    with site_at(tmp_path / "laptop") as home:
        command("restore", tmp_path / "second")
        assert all_rows() == rows and (home / "secret_key").read_text() == "another"
        assert readings() == expected["readings"] | {"SourceFile 1": 70}
        assert (fetched(SourceFile.objects.get().source.storage_key) / "half sent.tif").read_bytes() == bytes(
            range(70)
        )
        report = command("check")
        assert (report["ok"], report["recorded"], report["orphans"]) == (True, 0, [])


def test_a_postgresql_site_that_was_started_but_never_used_takes_a_restore(
    backup, site_at, command, postgresql, tmp_path
):
    rows = all_rows()
    with site_at(tmp_path / "server", postgresql):
        command("upgrade")
        invitation_for_first_admin()
        command("restore", backup)
        assert all_rows() == rows


def test_a_backup_is_of_one_moment_and_holds_nobody_up(site, site_at, command, expected, tmp_path):
    label_set, rows, write = (
        LabelSet.objects.get(),
        all_rows(),
        write_from_another_connection("accounts_user"),
    )

    def meanwhile(fraction, message):
        write(fraction, message)
        if message.startswith("Copying datasets") and LabelSet.objects.exists():
            label_set_delete(label_set=label_set)

    assert backup_create(tmp_path / "backup", progress=meanwhile).problems == []
    assert all_rows()["proofreading_skip"] == [] and not stored_path(label_set.storage_key).exists()
    with site_at(tmp_path / "started once"):
        command("upgrade")
        invitation_for_first_admin()
        command("restore", tmp_path / "backup")
        assert all_rows() == rows and readings() == expected["readings"]


def test_a_damaged_or_newer_backup_is_refused_before_anything_is_written(backup, site_at, command, tmp_path):
    manifest = json.loads((backup / "backup.json").read_text())
    tiff = next(backup.glob("files/predictions/*/labels.tif"))
    damages = [
        (tiff, tiff.read_bytes()[:-1] + b"!", "labels.tif does not match its checksum"),
        (tiff, None, "labels.tif is missing"),
        (backup / "database/masks_maskversion.jsonl.gz", b"", "maskversion.jsonl.gz does not match"),
        (backup / "index.jsonl", b"", "index.jsonl is missing or does not match"),
        (backup / "backup.json", b"[", "backup.json cannot be read"),
        (backup / "backup.json", None, "is not a backup"),
        (backup / "backup.json", json.dumps(manifest | {"format_version": 2}).encode(), "newer Cristae"),
    ]
    with site_at(tmp_path / "new"):
        for path, content, words in damages:
            whole = path.read_bytes()
            path.unlink() if content is None else path.write_bytes(content)
            assert words in command("restore", backup, status=1) and words in command(
                "check", backup, status=1
            )
            path.write_bytes(whole)
        assert command("check", backup)["ok"]
        assert connection.introspection.table_names() == units.stored_units() == []


def test_nothing_is_overwritten(backup, site, site_at, command, tmp_path):
    assert "already holds a site" in command("restore", backup, status=1)
    assert "already exists" in command("backup", backup, status=1)
    assert "the site's own files" in command("backup", site / "files/backup", status=1)
    with site_at(tmp_path / "new"):
        assert "There is no site" in command("backup", tmp_path / "nothing", status=1)
        with storing(new_key("datasets", "theirs")) as draft:
            draft.touch()
        assert "holds files that the backup does not" in command("restore", backup, status=1)


def test_erased_volunteers_keep_a_site_from_changing_its_key(site):
    reseal(apps, "old")
    Annotator.objects.filter(pk=1, source="zooniverse").update(key="erased-1")
    with pytest.raises(ConflictError, match="CRISTAE_SECRET_KEY"):
        reseal(apps, "old")


def test_a_restore_that_fails_leaves_nothing(backup, site_at, command, tmp_path, monkeypatch):
    write = Folder.write

    def fill_up(self, key, content):
        if key.startswith("releases/"):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, key, content)

    monkeypatch.setattr(Folder, "write", fill_up)
    with site_at(tmp_path / "new") as home:
        key = (home / "secret_key").read_text()
        assert "disk is full" in command("restore", backup, status=1)
        assert connection.introspection.table_names() == units.stored_units() == []
        assert (home / "secret_key").read_text() == key


def test_a_backup_warns_of_files_that_were_damaged_before(site, command, tmp_path):
    command("check")
    next(site.glob("files/predictions/*/labels.tif")).write_bytes(b"")
    shutil.rmtree(next(site.glob("files/labels/*/*/0")))
    (tmp_path / "backups").mkdir()
    problems = command("backup", tmp_path / "backups")["problems"]
    assert problems[0].endswith(".zarray is missing.") and problems[-1].endswith(
        "does not match its checksum."
    )
    assert command("check", tmp_path / "backups")["ok"]

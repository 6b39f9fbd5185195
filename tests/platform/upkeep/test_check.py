import os
import shutil
import time
from datetime import timedelta

from django.utils import timezone

from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.models import Release
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.platform.storage import is_stored, new_key, stored_path, storing
from cristae.platform.upkeep.check import site_check
from cristae.platform.upkeep.sweep import files_sweep
from cristae.retraining.models import TrainedModel
from tests.support.factories import make_dataset


def flip_a_bit(path):
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))


def left_behind(key, hours_ago):
    stored_path(key).parent.mkdir(parents=True)
    stored_path(key).touch()
    for path in (stored_path(key), *stored_path(key).parents[: key.count("/") - 1]):
        os.utime(path, (time.time() - 3600 * hours_ago,) * 2)
    return stored_path(key)


def test_checksums_are_recorded_once_and_then_find_every_change(site, command):
    first, second = command("check"), command("check")
    assert first["recorded"] == first["files"] > 20 and second["recorded"] == 0
    changed, lost = (Dataset.objects.order_by("pk")[index].storage_key + "/0/0/0/0" for index in (0, 1))
    flip_a_bit(stored_path(changed))
    stored_path(lost).unlink()
    shutil.rmtree(TrainedModel.objects.get().path)
    MaskVersion.objects.filter(pk=1).update(data=MaskVersion.objects.get(pk=1).data[:-1])
    report = command("check", status=1)
    assert report["missing"] == [
        f"{lost}, of dataset “simulated 16-bit”",
        f"{TrainedModel.objects.get().storage_key}, of trained model “Model 1”",
    ]
    assert report["damaged"][0] == f"{changed} does not match its checksum (dataset “simulated µ”)"
    assert report["damaged"][1].startswith("The mask cannot be read") and len(report["damaged"]) == 2
    assert command("check", "--quick", status=1)["missing"] == report["missing"]


def test_old_damage_to_a_release_or_model_is_not_recorded_as_right(site, command):
    flip_a_bit(next(Release.objects.get().path.glob("*/masks/*")))
    flip_a_bit(TrainedModel.objects.get().path / "weights.safetensors")
    for _ in range(2):
        assert len(command("check", status=1)["damaged"]) == 2


def test_only_what_no_job_can_be_using_is_swept(site, command):
    Job.objects.filter(pk=1).update(status="running", started_at=timezone.now() - timedelta(hours=30))
    export = new_key("exports", "classifications")
    Job.objects.filter(pk=2).update(status="failed", arguments={"key": export})
    drafts = [left_behind(key, 40) for key in (new_key("releases", ".partial-1/a"), "scratch/release-1/a")]
    kept = [left_behind(new_key("releases", ".partial-2/a"), 29), left_behind("scratch/release-2/a", 29)]
    kept += [left_behind(export, 40), left_behind("notes/the admin's/own.txt", 40)]
    orphan = left_behind(new_key("releases", "release-2/a"), 40)
    assert len(command("check", "--quick")["orphans"]) == 3

    files_sweep()
    assert orphan.exists() and not any(draft.parent.exists() for draft in drafts)
    away = Release.objects.get().path.rename(site / "away")
    assert "Nothing was removed" in command("check", "--quick", "--sweep", status=1) and orphan.exists()
    away.rename(Release.objects.get().path)
    report = command("check", "--quick", "--sweep")
    assert (report["ok"], report["orphans"], len(report["swept"]), orphan.exists()) == (True, [], 1, False)
    assert all(path.exists() for path in kept)


def test_a_bucket_is_checked_and_only_its_copies_are_swept(bucket, project, s3_server, settings):
    dataset, key = make_dataset(project), new_key("models", "model")
    with storing(key) as draft:
        draft.touch()
    copy = left_behind(key, 30)
    files_sweep()
    assert not copy.exists() and is_stored(key)
    name, folder = settings.S3_BUCKET.split("/")
    s3_server.put_object(Bucket=name, Key=f"{folder}/{dataset.storage_key}/0/0/0/0", Body=b"")
    report = site_check()
    assert len(report.damaged) == 1 and report.orphans == [key.removesuffix("/model")]

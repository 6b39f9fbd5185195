"""Importing a simulated export of 600,000 classifications into a site: peak memory, and time against size.

Each size goes through the upload service and its job, in a process and a SQLite site of its own.
The consensus that follows is a separate job and is not run. `--quick` uses 2,000 and 20,000.
"""

import argparse
import csv
import gzip
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _report import print_table

PEOPLE_PER_SUBJECT = 10
FIRST_SUBJECT = 50_000_000
COLUMNS = [
    *["classification_id", "user_name", "user_id", "workflow_id", "workflow_version", "created_at"],
    *["metadata", "annotations", "subject_ids"],
]


def simulated_annotations(random: np.random.Generator) -> str:
    marks = []
    for _ in range(random.poisson(4)):
        turns = np.linspace(0, 2 * np.pi, random.integers(8, 25), endpoint=False)
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) * random.uniform(10, 50, 2)
        points = [{"x": x, "y": y} for x, y in (ring + random.uniform(0, 480, 2)).round(2).tolist()]
        marks.append({"tool": 0, "frame": 2, "closed": True, "points": points, "tool_label": "Mitochondrion"})
    question = {"task": "T1", "task_label": "How confident are you?", "value": str(random.integers(1, 6))}
    return json.dumps([{"task": "T0", "value": marks}, question], separators=(",", ":"))


def write_export(path: Path, rows: int) -> None:
    """Subjects come in random order, as they do from Zooniverse, which is the hard case for the database."""
    random = np.random.default_rng(0)
    annotations = [simulated_annotations(random) for _ in range(1000)]
    metadata = json.dumps(
        {
            "started_at": "2026-03-01T09:14:02.000Z",
            "finished_at": "2026-03-01T09:15:02.000Z",
            "subject_dimensions": [{"naturalWidth": 480, "naturalHeight": 480}] * 5,
        }
    )
    with gzip.open(path, "wt", compresslevel=1, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        for number, slot in enumerate(random.permutation(rows).tolist()):
            subject, turn = divmod(slot, PEOPLE_PER_SUBJECT)
            person = (subject * 7 + turn * 31) % 500
            who = number + 1, f"simulated-{person}", person + 1
            what = metadata, annotations[number % 1000], FIRST_SUBJECT + subject
            writer.writerow([*who, 1, "1.1", "2026-03-01 09:15:02 UTC", *what])


def site_with_sent_subjects(count: int):
    from cristae.annotation.batches.models import Batch, Subject
    from cristae.annotation.zooniverse.models import Delivery, SentSubject, Workflow
    from cristae.annotation.zooniverse.panoptes.workflow import definition
    from cristae.platform.accounts.models import Project
    from cristae.platform.datasets.models import Dataset, Patch

    project = Project.objects.create(name="Benchmark")
    size = {"size_z": count, "size_y": 224, "size_x": 224, "window_low": 0, "window_high": 255}
    dataset = Dataset.objects.create(project=project, name="simulated", dtype="uint8", **size)
    batch = Batch.objects.create(project=project, name="simulated", channel=Batch.Channel.ZOONIVERSE)
    tasks = {"1": definition("1", PEOPLE_PER_SUBJECT)["tasks"]}
    workflow = Workflow.objects.create(project=project, remote_id="1", version="1.1", tasks_by_version=tasks)
    shown = {"annotated_frame": 2, "shown_height": 480, "shown_width": 480}
    delivery = Delivery.objects.create(batch=batch, workflow=workflow)
    for start in range(0, count, 2000):
        indexes = range(start, min(start + 2000, count))
        patches = Patch.objects.bulk_create(
            Patch(dataset=dataset, index=index, y0=0, y1=224, x0=0, x1=224) for index in indexes
        )
        subjects = Subject.objects.bulk_create(
            Subject(project=project, batch=batch, patch=p) for p in patches
        )
        SentSubject.objects.bulk_create(
            SentSubject(subject=subject, delivery=delivery, remote_id=str(FIRST_SUBJECT + index), **shown)
            for index, subject in zip(indexes, subjects, strict=True)
        )
    return project


def import_once(path: Path, rows: int) -> dict[str, float]:
    from cristae.platform.server import open_site

    open_site()
    from django.core.files import File

    from cristae.annotation.crowd.models import Classification
    from cristae.annotation.zooniverse.services import export_upload
    from cristae.platform.jobs.runner import job_run

    project = site_with_sent_subjects(rows // PEOPLE_PER_SUBJECT)
    started, cpu_started = time.perf_counter(), time.process_time()
    with path.open("rb") as file:
        job_run(export_upload(project=project, file=File(file), by=None).pk)
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started
    if (stored := Classification.objects.filter(counted=True).count()) != rows:
        sys.exit(f"{stored:,} of {rows:,} classifications were stored.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "cpu_seconds": cpu_seconds, "peak_mb": peak / 1e6}


def measure(rows: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="cristae-export-") as folder:
        export = Path(folder) / "export.csv.gz"
        write_export(export, rows)
        environment = os.environ | {"CRISTAE_HOME": folder, "DATABASE_URL": "", "CELERY_BROKER_URL": ""}
        command = [sys.executable, __file__, "--import", str(export), str(rows)]
        return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--import", dest="child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        print(json.dumps(import_once(Path(options.child[0]), int(options.child[1]))))
        return
    rows = 20_000 if options.quick else 600_000
    small, large = measure(rows // 10), measure(rows)
    growth = large["seconds"] / small["seconds"]
    times = [
        (
            f"time, {count:,} classifications",
            f"{run['seconds']:.1f} s (CPU {run['cpu_seconds']:.1f})",
            "",
            None,
        )
        for count, run in ((rows // 10, small), (rows, large))
    ]
    print_table(
        [
            *times,
            ("time for 10 times the rows", f"{growth:.1f} times", "at most 12", growth <= 12),
            ("peak memory", f"{large['peak_mb']:.0f} MB", "under 1,000", large["peak_mb"] < 1000),
        ]
    )


if __name__ == "__main__":
    main()

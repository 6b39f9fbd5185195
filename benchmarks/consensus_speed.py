"""How quick `cristae consensus` is, from export file to masks on disk. The crowds are simulated.

peer     3,000 subjects, against empanada-napari's consensus on the same outlines (about a minute)
objects  one image with 2,000 objects, and one with 20,000 (under a minute)
memory   60,000 and 600,000 classifications: time and peak memory (about three minutes, 4 GB of disk)
"""

import csv
import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from _consensus_crowds import PEOPLE_PER_SUBJECT, reference_crowd, write_export
from _report import DATA, Row, parser, print_table

from cristae.consensus import Answer, Subject, merge_crowd

STUDENTS = DATA / "crowd" / "students" / "classifications.csv.gz"
SUBJECTS_PER_COPY = 300


def repeat_export(path: Path, copies: int) -> Path:
    """The `students` export several times over, under new ids, with each subject's rows far apart."""
    with gzip.open(STUDENTS, "rt", newline="") as source, path.open("w", newline="") as target:
        reader = csv.DictReader(source)
        writer = csv.DictWriter(target, reader.fieldnames)
        writer.writeheader()
        for row in reader:
            for copy in range(1, copies + 1):
                subject = f"{copy}{row['subject_ids']}"
                ids = {"classification_id": f"{copy}{row['classification_id']}", "subject_ids": subject}
                writer.writerow(
                    row | ids | {"subject_data": row["subject_data"].replace(row["subject_ids"], subject)}
                )
    return path


def run_command(export: Path) -> tuple[float, float]:
    """Seconds from start to exit, and the peak resident megabytes of the command and its workers together."""
    with tempfile.TemporaryDirectory(dir=export.parent) as out:
        started, peak = time.perf_counter(), 0
        command = psutil.Popen(
            [sys.executable, "-m", "cristae", "consensus", export, "--out", out], stdout=subprocess.DEVNULL
        )
        while command.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(each.memory_info().rss for each in [command, *command.children(recursive=True)])
                )
            time.sleep(0.1)
        seconds = time.perf_counter() - started
    if command.returncode:
        sys.exit(f"cristae consensus failed on {export.name}.")
    return seconds, peak / 1e6


def peer_rows(folder: Path, quick: bool) -> Iterator[Row]:
    from _consensus_peers import empanada_consensus

    copies = 1 if quick else 10
    ours = run_command(repeat_export(folder / "peer.csv", copies))[0] / (copies * SUBJECTS_PER_COPY)
    # The copies are identical, so the peer's time a subject is taken from one. It reads and writes no file.
    subjects = reference_crowd("students", 20 if quick else None).subjects()
    for subject in subjects[:10]:
        empanada_consensus(subject)
    started = time.perf_counter()
    for subject in subjects:
        empanada_consensus(subject)
    theirs = (time.perf_counter() - started) / len(subjects)
    figure = f"{theirs / ours:.1f} times ({ours * 1000:.2f} ms, {theirs * 1000:.1f} ms)"
    yield "whole command against empanada-napari, a subject", figure, ">= 20", theirs / ours >= 20


def crowded_subject(objects: int) -> Subject:
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(objects)))
    centres = 28 * (np.column_stack(np.divmod(np.arange(objects), side)) + 0.5)
    turns = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    rings = centres[:, None] + 12 * np.column_stack([np.cos(turns), np.sin(turns)])
    answers = []
    for person in range(PEOPLE_PER_SUBJECT):
        drawn = (rings + rng.normal(0, 1, rings.shape))[rng.random(objects) < 0.8].astype(np.float32)
        answers.append(Answer(str(person), "1", f"simulated-{person}", tuple(drawn)))
    return Subject("1", answers, (28 * side, 28 * side))


def object_rows(folder: Path, quick: bool) -> Iterator[Row]:
    commands, merges = [], []
    for objects in (50, 500) if quick else (2_000, 20_000):
        subject = crowded_subject(objects)
        write_export(folder / "objects.csv", [subject])
        commands.append(run_command(folder / "objects.csv")[0])
        times = []
        for _ in range(3):
            started = time.perf_counter()
            merge_crowd([subject])
            times.append(time.perf_counter() - started)
        merges.append(min(times))
    yield growth("10 times the objects in one image, whole command", *commands)
    yield growth("10 times the objects in one image, merging alone", *merges)


def memory_rows(folder: Path, quick: bool) -> Iterator[Row]:
    copies = 10 if quick else 200
    small, large = (
        run_command(repeat_export(folder / "memory.csv", count)) for count in (copies // 10, copies)
    )
    yield growth("10 times the subjects", small[0], large[0])
    count = copies * SUBJECTS_PER_COPY * PEOPLE_PER_SUBJECT
    yield f"peak memory, {count:,} classifications", f"{large[1]:.0f} MB", "< 1,000", large[1] < 1000


def growth(measure: str, small: float, large: float) -> Row:
    return measure, f"{large / small:.1f} times ({small:.2f} s, {large:.2f} s)", "<= 12", large <= 12 * small


def rows(wanted: list[str], quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="cristae-consensus-") as name:
        folder = Path(name)
        # The first run after installing compiles the inner loops.
        run_command(repeat_export(folder / "first.csv", 1))
        for key, measure in {"peer": peer_rows, "objects": object_rows, "memory": memory_rows}.items():
            if key in wanted:
                yield from measure(folder, quick)


if __name__ == "__main__":
    options = parser(__doc__, ["peer", "objects", "memory"]).parse_args()
    print_table(rows(options.rows, options.quick))

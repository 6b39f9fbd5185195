"""A simulated project in the middle of its work. Import this once Django has started."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
import tifffile
from django.conf import settings
from django.db import connection, transaction
from django.test import Client

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.masks.models import MaskVersion
from cristae.consensus import simulate_answer, simulate_habits
from cristae.imaging import synthetic_volume, write_ome_zarr
from cristae.instances import count_objects, encode_labels
from cristae.platform.accounts.models import Project, User
from cristae.platform.accounts.services import member_add
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.storage import new_key, stored_path

SIDE = 224
GOLD = 40
# Drawing an answer costs more than serving one, so they are drawn beforehand, by this many kinds of student.
HABITS = 12


@dataclass
class Site:
    """People are their session keys. `answers` has, by subject token, each kind of student's outlines."""

    annotators: list[str]
    experts: list[str]
    curator: str
    answers: dict[str, list[bytes]]
    batch: int
    stack: Path


def prepare_site(*, annotators: int, experts: int, quick: bool) -> Site:
    image, labels = synthetic_volume((6 if quick else 20, 2 * SIDE, 2 * SIDE))
    random = np.random.default_rng(0)
    with transaction.atomic():
        project = Project.objects.create(name="Benchmark")
        patches = _patches(project, image, datasets=12 if quick else 60)
        patches = [patches[index] for index in random.permutation(len(patches))]
        backlog = GOLD + 60 * experts
        _with_masks(project, patches[:GOLD], labels, state=Subject.State.VERIFIED, is_gold=True)
        _with_masks(project, patches[GOLD:backlog], labels, state=Subject.State.PROOFREADING, doubt=0.5)
        batch = Batch.objects.create(project=project, name="Simulated")
        Subject.objects.bulk_create(Subject(project=project, batch=batch, patch=p) for p in patches[backlog:])
        batch_open(batch=batch, channel=Batch.Channel.CLASSROOM)
        site = Site(
            annotators=[_signed_in(project, "annotator", number) for number in range(annotators)],
            experts=[_signed_in(project, "expert", number) for number in range(experts)],
            curator=_signed_in(project, "curator", 0),
            answers=_answers(batch, labels, random),
            batch=batch.pk,
            stack=_stack_to_import(image, random, repeats=(2, 2, 2) if quick else (5, 4, 4)),
        )
    with connection.cursor() as cursor:
        # What PostgreSQL's autovacuum does by itself soon after an import.
        cursor.execute("ANALYZE" if connection.vendor == "postgresql" else "PRAGMA wal_checkpoint")
    # Otherwise the disk is busy with this set-up while the class works.
    os.sync()
    return site


def _patches(project: Project, image: np.ndarray, *, datasets: int) -> list[Patch]:
    """Every dataset has the same pixels, in files of its own."""
    keys = [new_key("datasets", "image.ome.zarr") for _ in range(datasets)]
    write_ome_zarr(image, stored_path(keys[0]))
    for key in keys[1:]:
        shutil.copytree(stored_path(keys[0]), stored_path(key))
    fields = dict(zip(("size_z", "size_y", "size_x"), image.shape, strict=True))
    fields |= {"dtype": "uint8", "window_low": 0, "window_high": 255}
    rows = [Dataset.objects.create(project=project, name=key, storage_key=key, **fields) for key in keys]
    return Patch.objects.bulk_create(
        Patch(dataset=dataset, index=z, y0=y, y1=y + SIDE, x0=x, x1=x + SIDE)
        for dataset in rows
        for z in range(len(image))
        for y in (0, SIDE)
        for x in (0, SIDE)
    )


def _truth(patch: Patch, labels: np.ndarray) -> np.ndarray:
    return labels[patch.index, patch.y0 : patch.y1, patch.x0 : patch.x1]


def _with_masks(project: Project, patches: list[Patch], labels: np.ndarray, **fields: object) -> None:
    subjects = Subject.objects.bulk_create(Subject(project=project, patch=p, **fields) for p in patches)
    MaskVersion.objects.bulk_create(
        MaskVersion(
            subject=subject,
            number=1,
            kind=MaskVersion.Kind.CONSENSUS,
            data=encode_labels(_truth(subject.patch, labels)),
            object_count=count_objects(_truth(subject.patch, labels)),
        )
        for subject in subjects
    )


def _signed_in(project: Project, role: str, number: int) -> str:
    user = User.objects.create(username=f"simulated-{role}-{number}")
    member_add(project=project, user=user, roles=[role])
    client = Client()
    client.force_login(user)
    return client.cookies[settings.SESSION_COOKIE_NAME].value


def _answers(batch: Batch, labels: np.ndarray, random: np.random.Generator) -> dict[str, list[bytes]]:
    habits = simulate_habits(HABITS, random)
    by_place, answers = {}, {}
    for subject in batch.subjects.select_related("patch"):
        patch = subject.patch
        place = patch.index, patch.y0, patch.x0
        if place not in by_place:
            drawn = (simulate_answer(_truth(patch, labels), habit, random, (480, 480)) for habit in habits)
            by_place[place] = [orjson.dumps([outline.tolist() for outline in one]) for one in drawn]
        answers[str(subject.token)] = by_place[place]
    return answers


def _stack_to_import(image: np.ndarray, random: np.random.Generator, repeats: tuple[int, int, int]) -> Path:
    stack = np.tile(image // 2, repeats)
    stack += random.integers(0, 64, stack.shape, np.uint8)
    path = settings.IMPORT_FOLDERS[0] / "stack.tif"
    tifffile.imwrite(path, stack, photometric="minisblack")
    return path

"""Simulated crowds over real labels: the reference ones, and others with different habits."""

import csv
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import nibabel
import numpy as np
from _report import DATA
from PIL import Image
from skimage.transform import resize

from cristae.consensus import Answer, Habits, Subject, simulate_answer, simulate_habits
from cristae.consensus.exports import read_export
from cristae.instances import connected_instances

PEOPLE_PER_SUBJECT = 10
_START = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Crowd:
    name: str
    answers: list[Answer]
    """In order of time."""
    truths: dict[str, np.ndarray]

    def subjects(self, first: int = PEOPLE_PER_SUBJECT) -> list[Subject]:
        grouped: dict[str, list[Answer]] = {key: [] for key in self.truths}
        for answer in self.answers:
            grouped[answer.subject_id].append(answer)
        return [Subject(key, answers[:first], self.truths[key].shape) for key, answers in grouped.items()]


def reference_crowd(name: str, subjects: int | None = None) -> Crowd:
    folder = DATA / "crowd" / name
    truths = {path.stem: np.array(Image.open(path)) for path in sorted(folder.glob("truth/*.png"))[:subjects]}
    answers = [
        answer for answer in read_export(folder / "classifications.csv.gz") if answer.subject_id in truths
    ]
    return Crowd(name, sorted(answers, key=lambda answer: answer.created_at), truths)


def other_crowds(subjects: int) -> Iterable[Crowd]:
    def wary(habits: Habits) -> Habits:
        return replace(habits, decoy_rate=1e-4, sensitivity=0.8 * habits.sensitivity)

    yield _simulate("a small class", subjects, "students", 25)
    yield _simulate("a large public", subjects, "public", 300, crop=224, shown=640)
    yield _simulate("wary students", subjects, "students", 20, change=wary)
    yield _simulate("people seen once", subjects, "public", subjects * PEOPLE_PER_SUBJECT)
    yield touching_crowd(subjects)


def touching_crowd(subjects: int) -> Crowd:
    return _simulate("touching vesicles", subjects, "students", 30, organelle="vesicles", crop=64, shown=320)


def _simulate(
    name: str,
    subjects: int,
    kind: str,
    people: int,
    *,
    organelle: str = "mitochondria",
    crop: int = 160,
    shown: int = 400,
    change: Callable[[Habits], Habits] = lambda habits: habits,
) -> Crowd:
    rng = np.random.default_rng(2026)
    paths = sorted((DATA / "em" / "urocell" / organelle).glob("*.nii.gz"))
    volumes = [np.asarray(nibabel.load(path).dataobj).astype(np.int32) for path in paths]
    crowd = [change(habits) for habits in simulate_habits(people, rng, kind)]
    activity = rng.lognormal(0, 0.8, people)
    answers, truths = [], {}
    for index in range(subjects):
        y, x = rng.integers(0, 257 - crop, 2)
        plane = np.moveaxis(volumes[rng.integers(len(volumes))], rng.integers(3), 0)[rng.integers(256)]
        labels = resize(plane[y : y + crop, x : x + crop], (shown, shown), order=0, preserve_range=True)
        labels = connected_instances(labels.astype(np.int32))
        labels[np.bincount(labels.ravel())[labels] < 100] = 0
        truths[str(index)] = labels
        if people == subjects * PEOPLE_PER_SUBJECT:
            panel = index * PEOPLE_PER_SUBJECT + np.arange(PEOPLE_PER_SUBJECT)
        else:
            panel = rng.choice(people, PEOPLE_PER_SUBJECT, replace=False, p=activity / activity.sum())
        for person in panel:
            outlines = simulate_answer(labels, crowd[person], rng)
            time = _START + timedelta(seconds=int(rng.integers(10**7)))
            answers.append(
                Answer(str(len(answers)), str(index), f"simulated-{person}", outlines, created_at=time)
            )
    return Crowd(name, sorted(answers, key=lambda answer: answer.created_at), truths)


def marks_of(outlines: Iterable[np.ndarray]) -> list[dict]:
    """Outlines as the polygon tool of Zooniverse's old front end records them."""
    corners = (outline.astype(float).round(1).tolist() for outline in outlines)
    return [
        {"tool": 0, "frame": 0, "closed": True, "points": [{"x": x, "y": y} for x, y in each]}
        for each in corners
    ]


def write_export(path: Path, subjects: Iterable[Subject]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["classification_id", "user_name", "metadata", "annotations", "subject_ids"])
        for subject in subjects:
            height, width = subject.shape
            metadata = json.dumps({"subject_dimensions": [{"naturalWidth": width, "naturalHeight": height}]})
            for answer in subject.answers:
                annotations = json.dumps([{"task": "T0", "value": marks_of(answer.outlines)}])
                writer.writerow(
                    [answer.classification_id, answer.annotator, metadata, annotations, subject.id]
                )

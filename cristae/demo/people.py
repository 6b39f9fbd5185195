"""Simulated volunteers and experts. They draw from the source labels, through the same services."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from django.db import connection

from cristae.annotation.batches.frames import subject_shown_shape
from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.proofreading import services as proofreading
from cristae.annotation.proofreading.models import Queue
from cristae.annotation.zooniverse.standin import StandIn
from cristae.consensus import simulate_answer, simulate_habits
from cristae.imaging import ArrayVolume, read_label_patch
from cristae.instances import connected_instances, match, overlap_table
from cristae.platform.accounts.access import Member

_VOLUNTEERS = 16
_GOOD_ENOUGH_IOU = 0.85
_SECONDS_BETWEEN_ROUNDS = 3


class Truth:
    """The source labels of each dataset that the demo imported."""

    def __init__(self) -> None:
        self.by_dataset: dict[int, np.ndarray] = {}

    def of(self, subject: Subject) -> np.ndarray:
        labels = ArrayVolume(self.by_dataset[subject.patch.dataset_id])
        return connected_instances(read_label_patch(labels, subject.patch.region))


class Volunteers:
    """A class of students, each with habits of their own, at work on the stand-in for Zooniverse."""

    def __init__(self, stand_in: StandIn, truth: Truth) -> None:
        self._stand_in, self._truth = stand_in, truth
        self._random = np.random.default_rng(0)
        self._habits = simulate_habits(_VOLUNTEERS, self._random, kind="students")
        self._have_seen: dict[int, set[int]] = defaultdict(set)

    def answer_round(self) -> int:
        """Give each subject on offer one more classification, and return how many were made."""
        offered = [remote.id for remote in self._stand_in.subjects()]
        known = Subject.objects.filter(
            on_zooniverse__remote_id__in=offered, patch__dataset__in=self._truth.by_dataset
        )
        made = 0
        for subject in known.select_related("patch__dataset", "on_zooniverse").order_by("pk"):
            if waiting := sorted(set(range(_VOLUNTEERS)) - self._have_seen[subject.pk]):
                self._answer(subject, int(self._random.choice(waiting)))
                made += 1
        return made

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Keep answering in the background, so that batches sent from the served demo come back too."""
        stop = threading.Event()

        def work() -> None:
            while not stop.wait(_SECONDS_BETWEEN_ROUNDS):
                self.answer_round()
            connection.close()

        threading.Thread(target=work, daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def _answer(self, subject: Subject, person: int) -> None:
        self._have_seen[subject.pk].add(person)
        outlines = simulate_answer(
            self._truth.of(subject),
            self._habits[person],
            self._random,
            shown_shape=subject_shown_shape(subject),
        )
        self._stand_in.classify(
            subject.on_zooniverse.remote_id,
            outlines,
            volunteer=f"simulated-volunteer-{person + 1:02}",
            confidence=int(self._random.integers(2, 6)),
            seconds=int(self._random.integers(15, 30)) * (len(outlines) + 1),
        )


def expert_review(expert: Member, queue: Queue, truth: Truth, *, count: int) -> int:
    """Work through `count` subjects of a queue, weakest first. Returns how many masks were changed."""
    changed = 0
    while count > 0 and (
        chunk := proofreading.chunk_claim(project=expert.project, expert=expert.user, queue=queue)
    ):
        for subject in chunk[:count]:
            mask, right = mask_latest(subject), truth.of(subject)
            is_right = mask is not None and match(overlap_table(right, mask.labels), _GOOD_ENOUGH_IOU).f1 == 1
            proofreading.mask_submit(
                subject=subject,
                expert=expert.user,
                labels=mask.labels if mask and is_right else right,
                base_number=mask.number if mask else 0,
                seconds=3 if is_right else 25,
            )
            changed += not is_right
        count -= len(chunk)
    proofreading.claims_release(project=expert.project, expert=expert.user)
    return changed

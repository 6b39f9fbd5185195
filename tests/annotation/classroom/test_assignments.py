import base64
import io
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest
from django.db import connection
from django.utils import timezone
from PIL import Image

from cristae.annotation.batches.models import Subject
from cristae.annotation.classroom import services
from cristae.annotation.classroom.models import Assignment
from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.masks.selectors import mask_latest
from cristae.platform.accounts.access import members_for
from cristae.platform.datasets.pixels import patch_frames
from cristae.platform.storage import delete_stored
from tests.support.crowd import box, classify, gold_copy, open_here, painted, wait_until
from tests.support.factories import make_batch, make_project, make_user

API = "/api/v1/classroom"
SQUARE = [[120, 120], [240, 120], [240, 360], [120, 360]]


def take(client):
    subject = client.post(f"{API}/next/").json()["subject"]
    return subject and subject["token"]


def send(client, token, outlines=(SQUARE,), confidence=3):
    return client.post(f"{API}/{token}/answer/", {"outlines": outlines, "confidence": confidence})


def work_through(client):
    subjects = []
    while token := take(client):
        assert send(client, token).status_code == 204
        subjects.append(Subject.objects.get(token=token))
    return subjects


def expire_holds():
    Assignment.objects.exclude(held_until=None).update(held_until=timezone.now() - timedelta(seconds=1))


@pytest.fixture
def student(project, client_for):
    return lambda: client_for(make_user(project, "annotator"))


def test_answers_take_the_same_path_as_zooniverses(dataset, curator, client_for, student, run_jobs):
    batch = make_batch(dataset, 2, retirement_limit=2, early_retirement=False)
    assert take(student()) is None
    assert client_for(curator).post(f"/api/v1/batches/{batch.pk}/open-here/").status_code == 204
    assert [len(work_through(student())) for _ in range(3)] == [2, 2, 0]
    run_jobs()
    for subject in batch.subjects.all():
        assert subject.state == "proofreading"
        assert np.array_equal(mask_latest(subject).labels, painted(box(56, 56, 112, 168)))


def test_a_student_learns_only_a_token_and_pixels(dataset, student):
    subject = open_here(dataset, 1).subjects.get()
    client, url = student(), f"{API}/{subject.token}/image/"
    assert client.get(url).status_code == 404
    shown = {"token": str(subject.token), "height": 480, "width": 480, "frames": 5, "image_url": url}
    assert client.post(f"{API}/next/").json() == {"subject": shown, "answered": 0}
    strip = np.array(Image.open(io.BytesIO(client.get(url).content)), float)
    assert np.corrcoef(strip.ravel(), patch_frames(subject.patch).ravel())[0, 1] > 0.99


def test_an_answer_can_bring_the_next_image_and_stands_if_that_is_unreadable(dataset, student):
    open_here(dataset)
    client, answer = student(), {"outlines": [], "confidence": 3, "next": True, "with_image": True}

    def reply(token):
        return client.post(f"{API}/{token}/answer/", answer).json()

    second = reply(take(client))["subject"]
    assert base64.b64decode(second["image"]) == client.get(second["image_url"]).content
    delete_stored(dataset.storage_key)
    turn = reply(second["token"])
    assert (turn["answered"], "image" in turn["subject"]) == (2, False)


def test_asking_or_sending_twice_changes_nothing(dataset, student):
    open_here(dataset)
    client = student()
    token = take(client)
    assert take(client) == token
    send(client, token)
    following = take(client)
    assert send(client, token, [], 1).status_code == 204
    assert take(client) == following != token
    assert list(Classification.objects.values_list("outline_count", "confidence")) == [(1, 3)]


def test_an_answer_can_bring_the_next_subject(dataset, student):
    open_here(dataset, 2)
    client = student()
    token, answer = take(client), {"outlines": [SQUARE], "confidence": 3, "next": True}
    turn, again = (client.post(f"{API}/{token}/answer/", answer).json() for _ in range(2))
    assert turn == again == client.post(f"{API}/next/").json()
    assert (turn["answered"], turn["subject"]["token"] != token) == (1, True)


def test_a_skipped_subject_goes_to_someone_else(dataset, student):
    open_here(dataset, 1, retirement_limit=1)
    first, second = student(), student()
    token = take(first)
    assert take(second) is None
    first.post(f"{API}/{token}/skip/")
    assert (take(first), take(second)) == (None, token)


def test_an_abandoned_place_is_refilled_and_a_late_answer_is_kept_as_a_spare(dataset, student):
    batch = open_here(dataset, 1, retirement_limit=1)
    slow, quick = student(), student()
    token = take(slow)
    expire_holds()
    assert take(slow) == token
    expire_holds()
    assert len(work_through(quick)) == 1
    assert take(slow) is None
    assert send(slow, token).status_code == 204
    assert list(Classification.objects.order_by("pk").values_list("counted", flat=True)) == [True, False]
    assert batch.subjects.get().annotator_count == 1


def test_people_at_work_together_get_different_subjects(dataset, student):
    open_here(dataset, 3)
    assert sorted(Counter(take(student()) for _ in range(6)).values()) == [2, 2, 2]


def test_gold_is_seen_once_across_batches_and_channels(dataset, annotator, client_for):
    first, second, elsewhere = open_here(dataset, 1), open_here(dataset, 1), make_batch(dataset, 1)
    gold = gold_copy(first).gold_original
    gold_copy(second, original=gold)
    on_zooniverse = gold_copy(elsewhere)
    gold_copy(second, original=on_zooniverse.gold_original)
    classify(on_zooniverse, "their-name")
    Annotator.objects.update(user=annotator)
    seen = [subject.gold_original for subject in work_through(client_for(annotator))]
    assert Counter(seen) == {None: 2, gold: 1}


def test_gold_is_spread_through_a_students_work(dataset, student):
    batch = open_here(dataset, 20, gold_share=0.1)
    for _ in range(8):
        gold_copy(batch)
    first_twenty = work_through(student())[:20]
    assert sum(subject.gold_original_id is not None for subject in first_twenty) in (1, 2)


@pytest.mark.parametrize(
    ("outlines", "confidence", "message"),
    [
        ([[[1, 2], [3, 4]]], 3, "Outline 1 must be"),
        ([SQUARE, [[1, 2], [3, 4], [5]]], 3, "Outline 2 must be"),
        ([[["1", "2"], [3, 4], [5, 9]]], 3, "Outline 1 must be"),
        ([[[None, 2], [3, 4], [5, 9]]], 3, "Outline 1 must be"),
        ([{"x": 1}], 3, "Outline 1 must be"),
        ([[[1e300, 2], [3, 4], [5, 9]]], 3, "nowhere near"),
        ("text", 3, "Expected a list"),
        ([SQUARE], 6, "less than or equal to 5"),
    ],
)
def test_a_bad_answer_is_refused_and_the_subject_kept(dataset, student, outlines, confidence, message):
    open_here(dataset)
    client = student()
    token = take(client)
    response = send(client, token, outlines, confidence)
    assert response.status_code == 400
    assert message in response.text
    assert (take(client), Classification.objects.count()) == (token, 0)


def test_only_its_holder_can_answer_a_subject(dataset, student, client_for, expert):
    open_here(dataset)
    token = take(student())
    outsider = client_for(make_user(make_project(), "annotator"))
    statuses = [send(client, token).status_code for client in (student(), outsider, client_for(expert))]
    assert statuses == [404, 404, 403]
    assert take(outsider) is None


def test_subjects_retire_at_exactly_the_limit_however_many_work_at_once(worker, project, dataset):
    batch = open_here(dataset, 6, retirement_limit=4)
    members = [members_for(make_user(project, "annotator"))[0] for _ in range(8)]
    tabs = members * 2
    together = threading.Barrier(len(tabs))

    def work(member):
        try:
            together.wait()
            while assignment := services.assignment_next(member=member):
                services.assignment_answer(assignment=assignment, outlines=[SQUARE], confidence=3)
        finally:
            connection.close()

    with ThreadPoolExecutor(len(tabs)) as pool:
        list(pool.map(work, tabs))
    assert list(batch.subjects.values_list("annotator_count", flat=True)) == [4] * 6
    pairs = list(Classification.objects.values_list("subject", "annotator"))
    assert len(pairs) == len(set(pairs)) == Assignment.objects.count() == 24
    wait_until(lambda: batch.subjects.filter(state="proofreading").count() == 6)

import gzip
from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Classification
from cristae.annotation.crowd.services import subjects_retire
from cristae.annotation.zooniverse import services, tasks
from cristae.annotation.zooniverse.models import SentSubject
from cristae.annotation.zooniverse.standin import Fault
from cristae.errors import CristaeError
from cristae.platform.jobs.models import Job
from tests.support.crowd import box
from tests.support.factories import make_batch

OUTLINE = [box(100, 100, 300, 260)]
EARLIER = datetime.now(UTC) - timedelta(hours=3)


def stored():
    return sorted(
        (
            *(row.external_id, row.subject_id, row.annotator.key, row.annotator.name, row.counted),
            *(row.confidence, row.seconds, row.created_at, row.answer.shown_shape),
            [outline.tolist() for outline in row.answer.outlines],
        )
        for row in Classification.objects.select_related("annotator")
    )


@pytest.fixture
def poll(project):
    return lambda: services.classifications_poll(project=project)


@pytest.fixture
def upload(client_for, curator):
    def upload(content, name="export.csv"):
        body = {"file": SimpleUploadedFile(name, content)}
        return client_for(curator).post("/api/v1/zooniverse/exports/", body, format="multipart")

    return upload


@pytest.fixture
def messy_crowd(zooniverse, sent):
    first, second, third, _ = sent
    zooniverse.classify(first, OUTLINE, volunteer="zoë", confidence=5, seconds=12.5, at=EARLIER)
    zooniverse.classify(first, [], volunteer="zoë", confidence=1)
    zooniverse.classify(first, OUTLINE, volunteer="b", confidence=None, new_front_end=True)
    zooniverse.classify(second, OUTLINE, volunteer=None, session="desk-1")
    zooniverse.classify(second, [], volunteer=None, session="desk-2")
    square = [{"x": x, "y": y} for x, y in OUTLINE[0].tolist()]
    marks = [
        {"tool": 0, "frame": 2, "points": square},
        {"tool": 0, "frame": 4, "points": square},
        {"tool": 0, "frame": 2, "points": square[:2], "auto_closed": True},
    ]
    zooniverse.classify(third, volunteer="c", annotations=[{"task": "T0", "value": marks}])
    zooniverse.classify(third, volunteer="d", annotations=[{"task": "T1", "value": 2}])


def test_both_routes_give_the_same_and_repeating_adds_nothing(
    zooniverse, project, messy_crowd, poll, tmp_path
):
    def read_export():
        return services.export_import(project=project, path=zooniverse.write_export(tmp_path / "export.csv"))

    with transaction.atomic():
        imported, by_export = read_export(), stored()
        assert (poll()["added"], stored()) == (0, by_export)
        transaction.set_rollback(True)
    polled = poll()
    assert stored() == by_export
    assert (poll()["added"], read_export()["added"], stored()) == (0, 0, by_export)

    for result in (imported, polled):
        assert (result["rows"], result["added"], result["repeats"]) == (7, 6, 1)
        skipped = {skip["reason"]: skip["count"] for skip in result["skipped"]}
        assert skipped == {"no_drawing": 1, "no_area": 1, "other_frame": 1}
    earliest = ("zoë", True, 5, 12.5, EARLIER.replace(microsecond=0), (480, 480), [OUTLINE[0].tolist()])
    assert by_export[0][3:] == earliest
    assert [row[4] for row in by_export] == [True, False, True, True, True, True]


def test_answers_are_read_by_the_version_they_were_given_under(zooniverse, sent, poll):
    (workflow,) = zooniverse.store.workflows.values()
    zooniverse.classify(
        sent[0], volunteer="a", annotations=[{"task": "T0", "value": []}, {"task": "T1", "value": 0}]
    )
    workflow.fields["tasks"]["T1"]["answers"].reverse()
    workflow.version = 2, 1
    zooniverse.classify(
        sent[0], volunteer="b", annotations=[{"task": "T0", "value": []}, {"task": "T1", "value": 0}]
    )
    poll()
    assert [row[5] for row in stored()] == [1, 5]


def test_a_classification_that_shows_up_late_is_not_missed(zooniverse, sent, poll):
    zooniverse.classify(sent[0], volunteer="old", at=EARLIER)
    zooniverse.store.unreplicated.add(zooniverse.classify(sent[1], volunteer="a"))
    zooniverse.classify(sent[2], volunteer="a")
    assert poll()["added"] == 2
    zooniverse.store.unreplicated.clear()
    result = poll()
    assert (result["added"], result["rows"]) == (1, 2)


@pytest.mark.parametrize("fault", [Fault.SERVER_ERROR, Fault.EMPTY_4XX, Fault.REVOKED_TOKEN, Fault.LOST])
def test_a_fault_on_a_later_page_loses_nothing(zooniverse, messy_crowd, poll, fault):
    zooniverse.inject("list_classifications", fault, after=1)
    assert poll()["added"] == 6


def test_a_poll_that_fails_keeps_its_pages_and_the_next_finishes(zooniverse, messy_crowd, poll):
    zooniverse.inject("list_classifications", Fault.SERVER_ERROR, after=1, times=5)
    with pytest.raises(CristaeError, match="busy or down"):
        poll()
    assert (len(stored()), poll()["added"]) == (3, 3)


def test_losing_the_role_is_an_error_not_silence(zooniverse, remote_project, sent, poll):
    remote_project.owner = zooniverse.account("successor")
    with pytest.raises(CristaeError, match="neither an owner"):
        poll()


def test_a_deleted_workflow_is_an_error_until_its_batch_is_closed(zooniverse, batch, sent, poll):
    zooniverse.store.workflows.clear()
    with pytest.raises(CristaeError, match="has no workflow"):
        poll()
    subjects_retire(batch=batch)
    assert poll()["rows"] == 0
    assert not SentSubject.objects.filter(retired_there=False).exists()


def test_the_schedule_polls_open_batches_and_leaves_one_job(zooniverse, connection, batch, run_jobs):
    tasks.poll_open_batches()
    assert not Job.objects.exists()
    services.batch_deliver(batch=batch)
    for volunteer in "ab":
        zooniverse.classify(zooniverse.subjects()[0].id, OUTLINE, volunteer=volunteer)
        tasks.poll_open_batches()
        run_jobs()
    assert (Classification.objects.count(), Job.objects.filter(kind="zooniverse.poll").count()) == (2, 1)


def test_a_subject_finished_here_is_retired_there(zooniverse, connection, dataset, poll, run_jobs):
    services.batch_deliver(batch=make_batch(dataset, 2, retirement_limit=2))
    done, other = zooniverse.subjects()
    for volunteer in "ab":
        zooniverse.classify(done.id, OUTLINE, volunteer=volunteer)
    poll()
    zooniverse.inject("retire_subjects", Fault.EMPTY_4XX, times=2)
    assert ("zooniverse.retire", "failed") in [(job.kind, job.status) for job in run_jobs()]
    assert zooniverse.subjects() == [done, other]
    poll()
    assert zooniverse.subjects() == [other]
    assert Subject.objects.get(on_zooniverse__remote_id=done.id).state == "proofreading"


def test_an_easy_subject_is_retired_there_early(zooniverse, connection, dataset, poll, run_jobs):
    services.batch_deliver(batch=make_batch(dataset, 6, retirement_limit=10))
    for volunteer in "abcdefghij":
        for subject in zooniverse.subjects():
            zooniverse.classify(subject.id, OUTLINE, volunteer=volunteer)
        poll()
        run_jobs()
    (workflow,) = zooniverse.store.workflows.values()
    assert list(workflow.retired.values()) == ["consensus"] * 6
    assert Classification.objects.count() < 40


def test_a_subject_that_zooniverse_retired_on_repeats_does_not_wait_for_ever(
    zooniverse, sent, poll, run_jobs
):
    for session in ("one", "one", "two"):
        zooniverse.classify(sent[0], OUTLINE, volunteer=None, session=session)
    zooniverse.classify(sent[1], OUTLINE, volunteer="a")
    poll()
    run_jobs()
    states = dict(SentSubject.objects.values_list("remote_id", "subject__state"))
    assert [states[each] for each in sent] == ["proofreading", "open", "open", "open"]


def test_an_uploaded_export_reports_foreign_rows_and_is_deleted(
    zooniverse, sent, messy_crowd, upload, run_jobs, settings, tmp_path
):
    SentSubject.objects.filter(remote_id=sent[1]).delete()
    text = zooniverse.write_export(tmp_path / "export.csv").read_text("utf-8")
    assert upload(gzip.compress(text.encode("utf-16")), "export.csv.gz").status_code == 202
    result = run_jobs()[0].result
    foreign = result["skipped"][0]
    assert (result["added"], foreign["reason"], foreign["examples"]) == (
        4,
        "foreign_subject",
        ["row 5", "row 6"],
    )
    assert list((settings.FILES_ROOT / "exports").iterdir()) == []


def test_a_file_that_is_not_a_whole_export_leaves_nothing(
    zooniverse, messy_crowd, upload, settings, tmp_path
):
    header, *rows = zooniverse.write_export(tmp_path / "export.csv").read_bytes().splitlines(keepends=True)
    for content, cause in [
        (b"name,size\na,1\n", "is not a Zooniverse classification export"),
        (b"", "is empty"),
        (gzip.compress(b"".join([header, *rows * 200]))[:-50], "is a damaged or incomplete gzip file"),
    ]:
        reply = upload(content, "mine.csv")
        assert (reply.status_code, reply.data["detail"].startswith(f"mine.csv {cause}")) == (400, True)
    assert (Job.objects.count(), stored(), list((settings.FILES_ROOT / "exports").iterdir())) == (0, [], [])

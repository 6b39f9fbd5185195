import itertools
import json
import time

import pytest

from cristae.annotation.batches.frames import subject_shown_frames
from cristae.annotation.batches.models import Subject
from cristae.annotation.zooniverse import services
from cristae.annotation.zooniverse.models import SentSubject
from cristae.annotation.zooniverse.panoptes import client as client_module
from cristae.annotation.zooniverse.panoptes import project as remote
from cristae.annotation.zooniverse.panoptes.upload import Uploader
from cristae.annotation.zooniverse.services.connecting import client_of
from cristae.annotation.zooniverse.standin import Fault
from cristae.errors import ConflictError
from cristae.platform.jobs.services import job_retry
from tests.support.factories import make_batch, make_dataset, make_patch, make_subject, simulated

pytestmark = pytest.mark.usefixtures("connection")


def assert_each_patch_is_one_whole_subject(zooniverse, batch):
    ours = {subject.token.hex: subject for subject in batch.subjects.all()}
    there = [subject for subject in zooniverse.store.subjects.values() if subject.metadata["#id"] in ours]
    assert sorted(subject.metadata["#id"] for subject in there) == sorted(ours)
    for subject in there:
        assert subject.frames == subject_shown_frames(ours[subject.metadata["#id"]])
        assert subject.id == ours[subject.metadata["#id"]].on_zooniverse.remote_id
        assert subject in zooniverse.subjects()


def test_a_batch_goes_as_flipbooks_that_open_on_the_middle(zooniverse, batch, client_for, curator, run_jobs):
    client, url = client_for(curator), f"/api/v1/batches/{batch.pk}/zooniverse/"
    assert client.get(url).data["sent_at"] is None
    assert client.post(url + "send/").data["id"] == client.post(url + "send/").data["id"]
    assert [job.result for job in run_jobs()] == [{"subjects": 4, "uploaded": 4}]
    assert_each_patch_is_one_whole_subject(zooniverse, batch)
    assert {(len(each.frames), each.metadata["default_frame"]) for each in zooniverse.subjects()} == {(5, 3)}
    assert client.get(url).data["uploaded"] == 4

    previewed = client.get(url + "preview/").data["results"]
    assert [each["metadata"] for each in previewed] == [each.metadata for each in zooniverse.subjects()]
    assert [client.get(frame).content for frame in previewed[0]["frames"]] == zooniverse.subjects()[0].frames
    assert services.batch_deliver(batch=batch) == {"subjects": 4, "uploaded": 0}


def test_a_2d_image_is_one_frame(zooniverse, project):
    batch = make_batch(make_dataset(project, simulated()[0][:1], kind="collection"), 1)
    services.batch_deliver(batch=batch)
    assert [(len(each.frames), each.metadata["default_frame"]) for each in zooniverse.subjects()] == [(1, 1)]


def test_nothing_gives_away_a_dataset_or_gold(zooniverse, dataset, batch):
    make_subject(dataset, is_gold=True, state=Subject.State.VERIFIED)
    services.batch_deliver(batch=batch)
    subjects = zooniverse.subjects()
    assert len(subjects) == 5
    assert {tuple(each.metadata) for each in subjects} == {("#id", "default_frame")}
    ids = [each.metadata["#id"] for each in zooniverse.store.subjects.values()]
    assert ids == sorted(ids), "the order of upload must be the random order of the ids"
    names = [each.display_name for each in zooniverse.store.subject_sets.values()]
    assert "Smith" not in json.dumps([names, [each.metadata for each in subjects]])


def test_the_quota_is_checked_first_and_counts_gold(zooniverse, remote_project, dataset, batch, run_jobs):
    make_subject(dataset, is_gold=True, state=Subject.State.VERIFIED)
    remote_project.owner.subject_limit = 4
    services.batch_send(batch=batch, by=None)
    (job,) = run_jobs()
    assert job.message.startswith("5 subjects are to be uploaded, but curator may upload only 4 more")
    batch.refresh_from_db()
    assert (batch.channel, batch.subjects.count(), zooniverse.store.subject_sets) == ("", 4, {})
    remote_project.owner.subject_limit = 5
    job_retry(job=job)
    run_jobs()
    assert_each_patch_is_one_whole_subject(zooniverse, batch)


def test_a_batch_raises_the_workflows_limit(zooniverse, dataset):
    services.batch_deliver(batch=make_batch(dataset, 1, retirement_limit=8))
    assert [each.fields["retirement"]["options"] for each in zooniverse.store.workflows.values()] == [
        {"count": 8}
    ]


def test_a_batch_on_the_built_in_page_is_refused(dataset):
    with pytest.raises(ConflictError, match="built-in page"):
        services.batch_send(batch=make_batch(dataset, 1, channel="classroom"), by=None)


@pytest.mark.parametrize(
    ("request_name", "fault"),
    [
        ("create_subject_set", Fault.ERROR_AFTER_COMMIT),
        ("create_subject", Fault.SERVER_ERROR),
        ("create_subject", Fault.ERROR_AFTER_COMMIT),
        ("create_subject", Fault.DROP_AFTER_COMMIT),
        ("create_subject", Fault.EMPTY_4XX),
        ("create_subject", Fault.RATE_LIMIT),
        ("create_subject", Fault.REVOKED_TOKEN),
        ("create_subject", Fault.SHUFFLED_FRAMES),
        ("upload_frame", Fault.SERVER_ERROR),
        ("upload_frame", Fault.EMPTY_4XX),
        ("upload_frame", Fault.LOST),
        ("upload_frame", Fault.TRUNCATED),
        ("upload_frame", Fault.HANG),
        ("read_frame", Fault.SERVER_ERROR),
        ("link_subjects", Fault.CONFLICT),
        ("link_subjects", Fault.LOST),
        ("link_subjects", Fault.EMPTY_4XX),
        ("link_subject_sets", Fault.DROP_AFTER_COMMIT),
    ],
)
def test_a_fault_costs_nothing(zooniverse, dataset, monkeypatch, request_name, fault):
    if fault is Fault.HANG:
        monkeypatch.setattr(client_module, "TIMEOUT_SECONDS", 1)
    batch = make_batch(dataset, 2)
    zooniverse.inject(request_name, fault)
    services.batch_deliver(batch=batch)
    assert_each_patch_is_one_whole_subject(zooniverse, batch)


def test_frames_that_never_arrive_reach_no_volunteer(zooniverse, remote_project, batch, run_jobs):
    remote_project.owner.subject_limit = 4
    zooniverse.inject("upload_frame", Fault.LOST, after=17, times=1000)
    services.batch_send(batch=batch, by=None)
    (job,) = run_jobs()
    assert (job.status, zooniverse.subjects()) == ("failed", [])
    assert "did not reach Zooniverse intact" in job.message

    zooniverse.clear_faults()
    for medium in zooniverse.store.media.values():
        medium.upload_expires = time.monotonic()
    job_retry(job=job)
    assert run_jobs()[0].result == {"subjects": 4, "uploaded": 1}
    assert_each_patch_is_one_whole_subject(zooniverse, batch)


def test_a_copy_from_a_request_that_landed_late_is_deleted(
    zooniverse, project, remote_project, batch, sent, frames
):
    subject = SentSubject.objects.first()
    staging = next(iter(zooniverse.store.subject_sets))
    with client_of(project) as client:
        with Uploader(
            client, remote_project.id, remote.ensure_subject_set(client, remote_project.id, "x")
        ) as other:
            late = other.upload(frames, {"#id": subject.subject.token.hex})
        remote.add_to_set(client, staging, [late])
    services.batch_deliver(batch=batch)
    assert_each_patch_is_one_whole_subject(zooniverse, batch)


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_killed_after_any_request_and_run_again(zooniverse, dataset, monkeypatch):
    request = client_module.StrictSession.request
    zooniverse.store.largest_page = 100
    for survived in itertools.count():
        batch, calls = make_batch(dataset, 0), itertools.count()
        for _ in range(2):
            make_subject(dataset, patch=make_patch(dataset, (64, 64)), batch=batch)

        def mortal(*arguments, calls=calls, survived=survived, **options):
            number = next(calls)
            response = request(*arguments, **options) if number <= survived else None
            if number >= survived:
                raise Killed
            return response

        with monkeypatch.context() as patched:
            patched.setattr(client_module.StrictSession, "request", mortal)
            try:
                services.batch_deliver(batch=batch)
                break
            except Killed:
                assert all(all(subject.frames) for subject in zooniverse.subjects())
        services.batch_deliver(batch=batch)
        assert_each_patch_is_one_whole_subject(zooniverse, batch)
    assert survived > 30

"""Sending a batch. The work can be killed at any point and run again."""

from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from cristae.annotation.batches.frames import subject_shown_frames, subject_shown_shape
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.classes.selectors import batch_classes
from cristae.annotation.zooniverse import selectors
from cristae.annotation.zooniverse.models import Connection, Delivery, SentSubject, Workflow
from cristae.annotation.zooniverse.panoptes import project as remote
from cristae.annotation.zooniverse.panoptes import workflow as design
from cristae.annotation.zooniverse.panoptes.client import Client, ZooniverseError
from cristae.annotation.zooniverse.panoptes.upload import Uploader
from cristae.annotation.zooniverse.services.connecting import (
    client_of,
    require_outlining,
    required_connection,
    workflow_remember,
)
from cristae.errors import ConflictError
from cristae.instances.classes import classes_from_json
from cristae.platform.accounts.models import User
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress, silent


def batch_send(*, batch: Batch, by: User | None) -> Job:
    """Queue the upload, or return the one under way. Sending again adds only what is missing."""
    required_connection(batch.project)
    if batch.channel not in ("", Batch.Channel.ZOONIVERSE):
        raise ConflictError(f"{batch.name} is already being annotated on the built-in page.")
    return selectors.send_jobs(batch).filter(status__in=Job.ACTIVE).first() or job_start(
        kind=selectors.SEND_JOB,
        title=f"Send {batch.name} to Zooniverse",
        project=batch.project,
        by=by,
        page_url=reverse("batches:detail", args=[batch.pk]),
        batch_id=batch.pk,
    )


def batch_deliver(*, batch: Batch, progress: Progress = silent) -> dict[str, int]:
    """Upload what is missing, and only then offer the batch to volunteers."""
    progress(0, "Checking the quota and the workflow")
    delivery = Delivery.objects.filter(batch=batch).select_related("workflow").first()
    workflow = delivery.workflow if delivery else required_connection(batch.project).workflow
    project_id = workflow.remote_project_id
    with client_of(batch.project) as client:
        quota = remote.quota(client)
        _prepare_workflow(client, workflow, batch)
        delivery = delivery or _begin(batch, workflow, quota)
        staging_id = remote.ensure_subject_set(
            client, project_id, f"{delivery.set_name} (staging, do not link)"
        )
        with Uploader(client, project_id, staging_id) as uploader:
            missing = list(selectors.subjects_as_sent(batch).filter(on_zooniverse=None))
            _require_room(quota, sum(not uploader.exists(subject.token.hex) for subject in missing))
            _upload(uploader, delivery, missing, progress)
            progress(0.98, "Offering the subjects to volunteers")
            sent = delivery.subjects.order_by("subject__token").values_list("subject__token", "remote_id")
            remote_ids = {token.hex: remote_id for token, remote_id in sent}
            uploader.delete_doubles(remote_ids)
        set_id = remote.ensure_subject_set(client, project_id, delivery.set_name)
        remote.add_to_set(client, set_id, remote_ids.values())
        remote.add_to_workflow(client, workflow.remote_id, set_id)
        Connection.objects.filter(project=batch.project).update(subjects_left=remote.quota(client).left)
    Delivery.objects.filter(pk=delivery.pk, finished_at=None).update(finished_at=timezone.now())
    return {"subjects": len(remote_ids), "uploaded": len(missing)}


def _prepare_workflow(client: Client, workflow: Workflow, batch: Batch) -> None:
    """Batches share a workflow, so it takes their highest limit, and we retire the others' subjects."""
    document = remote.get_workflow(client, workflow.remote_project_id, workflow.remote_id)
    require_outlining(document, classes_from_json(batch.classes) if batch.classes else batch_classes(batch))
    limit = design.retirement_limit(document)
    if limit is not None and limit < batch.retirement_limit:
        document = remote.set_retirement_limit(client, workflow.remote_id, batch.retirement_limit)
    workflow_remember(project=batch.project, document=document)


@transaction.atomic
def _begin(batch: Batch, workflow: Workflow, quota: remote.Quota) -> Delivery:
    """Opening adds gold, which counts towards the quota. A refusal leaves the batch unopened."""
    batch_open(batch=batch, channel=Batch.Channel.ZOONIVERSE)
    _require_room(quota, batch.subjects.count())
    return Delivery.objects.get_or_create(batch=batch, defaults={"workflow": workflow})[0]


def _require_room(quota: remote.Quota, needed: int) -> None:
    if needed > quota.left:
        raise ZooniverseError(
            f"{needed:,} subjects are to be uploaded, but {quota.login} may upload only {quota.left:,} more "
            f"({quota.used:,} of {quota.limit:,} used). Ask Zooniverse to raise the limit."
        )


def _upload(uploader: Uploader, delivery: Delivery, subjects: list[Subject], progress: Progress) -> None:
    before = delivery.subjects.count()
    total = before + len(subjects)
    for done, subject in enumerate(subjects, start=before):
        progress(0.98 * done / total, f"Uploading subject {done + 1:,} of {total:,}")
        frames = subject_shown_frames(subject)
        height, width = subject_shown_shape(subject)
        fields = {
            "delivery": delivery,
            "remote_id": uploader.upload(frames, selectors.subject_metadata(subject)),
            "annotated_frame": len(frames) // 2,
            "shown_height": height,
            "shown_width": width,
        }
        SentSubject.objects.get_or_create(subject=subject, defaults=fields)

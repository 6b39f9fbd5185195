from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.zooniverse.models import Connection, Delivery, SentSubject, Workflow
from cristae.annotation.zooniverse.panoptes import upload
from cristae.annotation.zooniverse.panoptes import workflow as design
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.pixels import patch_frame_count
from cristae.platform.jobs.models import Job

SEND_JOB = "zooniverse.send"
POLL_JOB = "zooniverse.poll"
IMPORT_JOB = "zooniverse.import"
RETIRE_JOB = "zooniverse.retire"
POLL_MINUTES = 5

# Volunteers who had a subject queued in their browser still answer it after it retires.
_LATE_ANSWERS = timedelta(days=2)


@dataclass(frozen=True)
class BatchStatus:
    subjects: int
    uploaded: int
    retired: int
    delivery: Delivery | None
    send_job: Job | None


def connection_of(project: Project) -> Connection | None:
    return Connection.objects.filter(project=project).select_related("workflow").first()


def jobs_of(project: Project, kind: str) -> QuerySet[Job]:
    return Job.objects.filter(project=project, kind=kind).order_by("-pk")


def send_jobs(batch: Batch) -> QuerySet[Job]:
    return jobs_of(batch.project, SEND_JOB).filter(arguments__batch_id=batch.pk)


def batch_status(batch: Batch) -> BatchStatus:
    counts = batch.subjects.aggregate(
        subjects=Count("pk"),
        uploaded=Count("on_zooniverse"),
        retired=Count("pk", filter=Q(on_zooniverse__retired_there=True)),
    )
    delivery = Delivery.objects.filter(batch=batch).select_related("workflow").first()
    return BatchStatus(**counts, delivery=delivery, send_job=send_jobs(batch).first())


def subjects_as_sent(batch: Batch) -> QuerySet[Subject]:
    """In the random order of their tokens, so that Zooniverse's running numbers do not single out gold."""
    return batch.subjects.select_related("patch__dataset").order_by("token")


def subject_metadata(subject: Subject) -> dict[str, Any]:
    return upload.metadata(subject.token.hex, patch_frame_count(subject.patch) // 2)


def subjects_open(project: Project) -> QuerySet[SentSubject]:
    return SentSubject.objects.filter(
        subject__project=project, subject__state=Subject.State.OPEN, subject__retired_at=None
    )


def subjects_to_retire(workflow: Workflow) -> QuerySet[SentSubject]:
    finished = Q(subject__retired_at__isnull=False) | ~Q(subject__state=Subject.State.OPEN)
    return SentSubject.objects.filter(
        finished, delivery__workflow=workflow, delivery__finished_at__isnull=False, retired_there=False
    )


def workflows_in_use(project: Project) -> QuerySet[Workflow]:
    """Those of the connected Zooniverse project that a batch has been sent to."""
    connected = Connection.objects.filter(project=project).values("workflow__remote_project_id")
    sent_to = Delivery.objects.values("workflow")
    return Workflow.objects.filter(project=project, remote_project_id__in=connected, pk__in=sent_to)


def projects_awaiting_classifications() -> QuerySet[Project]:
    expected = Q(retired_there=False) | Q(subject__retired_at__gt=timezone.now() - _LATE_ANSWERS)
    waiting = SentSubject.objects.filter(expected).values("subject__project")
    return Project.objects.filter(pk__in=Connection.objects.filter(project__in=waiting).values("project"))


def task_texts(project: Project) -> list[dict[str, Any]]:
    """What volunteers are asked: by the connected workflow, or else by the one that would be created."""
    connection = connection_of(project)
    tasks = (
        connection.workflow.tasks()
        if connection
        else design.definition("", 1, project_classes(project))["tasks"]
    )
    return [
        {
            "prompt": task.get("instruction") or task.get("question") or "",
            "help": task.get("help") or "",
            "choices": [choice.get("label", "") for choice in task.get("tools") or task.get("answers") or ()],
        }
        for task in tasks.values()
    ]

"""Fetching new classifications from the API."""

from datetime import timedelta
from typing import Any

from django.urls import reverse
from django.utils import timezone

from cristae.annotation.crowd.models import Annotator, Source
from cristae.annotation.zooniverse import selectors
from cristae.annotation.zooniverse.models import Workflow
from cristae.annotation.zooniverse.panoptes import project as remote
from cristae.annotation.zooniverse.panoptes.client import Client, Json
from cristae.annotation.zooniverse.services.connecting import (
    client_of,
    required_connection,
    workflow_remember,
)
from cristae.annotation.zooniverse.services.intake import Intake
from cristae.annotation.zooniverse.services.retiring import retirements_pull, retirements_push
from cristae.consensus.exports import Classification, from_api
from cristae.platform.accounts.models import Project, User
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress, silent

# Zooniverse reads from a replica, so a low id can appear after a higher one. Recent ones are read again.
_SETTLED_AFTER = timedelta(minutes=20)


def poll_start(*, project: Project, by: User | None) -> Job:
    """Queue a check for new classifications. `by` is None for the schedule, whose old checks are dropped."""
    required_connection(project)
    polls = selectors.jobs_of(project, selectors.POLL_JOB)
    if by is None:
        if under_way := polls.filter(status__in=Job.ACTIVE).first():
            return under_way
        polls.filter(created_by=None).exclude(status__in=Job.ACTIVE).delete()
    return job_start(
        kind=selectors.POLL_JOB,
        title="Check Zooniverse for classifications",
        project=project,
        by=by,
        page_url=reverse("zooniverse:exports"),
    )


def classifications_poll(*, project: Project, progress: Progress = silent) -> dict[str, Any]:
    with client_of(project) as client:
        workflows = []
        for known in selectors.workflows_in_use(project):
            # An account that has lost its role is shown no classifications, and no error either.
            remote.find_project(client, known.remote_project_id)
            if document := remote.find_workflow(client, known.remote_project_id, known.remote_id):
                workflows.append(workflow_remember(project=project, document=document))
            elif selectors.subjects_open(project).filter(delivery__workflow=known).exists():
                raise remote.missing_workflow(known.remote_project_id, known.remote_id)
        intake = Intake(project)
        for workflow in workflows:
            answered = _read(client, workflow, intake, progress)
            retirements_pull(client=client, workflow=workflow, remote_ids=answered)
    retirements_push(project=project)
    return intake.finish()


def _read(client: Client, workflow: Workflow, intake: Intake, progress: Progress) -> set[str]:
    """Store what is new, and return the subjects that it is about."""
    started, row = timezone.now(), Workflow.objects.filter(pk=workflow.pk)
    settled_id, all_settled, answered = workflow.read_up_to, True, set()
    pages = remote.classification_pages(client, workflow.remote_project_id, workflow.remote_id, settled_id)
    for page in pages:
        progress(0, f"Read {intake.report.rows:,} classifications")
        for classification in _named(client, workflow.project, page, intake):
            intake.add(classification)
            answered.add(classification.subject_id)
            made = classification.created_at
            all_settled = all_settled and (made is None or made < started - _SETTLED_AFTER)
            settled_id = int(classification.id) if all_settled else settled_id
        intake.write()
        row.filter(read_up_to__lt=settled_id).update(read_up_to=settled_id)
    row.update(polled_at=started)
    return answered


def _named(client: Client, project: Project, page: list[Json], intake: Intake) -> list[Classification]:
    """The API gives only user ids. Names are asked for once, for people who have none here yet."""
    classifications = [each for record in page if (each := from_api(record, intake.report))]
    user_ids = {each.user_id for each in classifications if each.user_id}
    named = Annotator.objects.filter(project=project, source=Source.ZOONIVERSE, key__in=user_ids).exclude(
        name=""
    )
    names = remote.user_names(client, sorted(user_ids - set(named.values_list("key", flat=True))))
    for each in classifications:
        each.user_name = names.get(each.user_id, "")
    return classifications

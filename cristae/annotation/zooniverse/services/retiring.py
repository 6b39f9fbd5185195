"""Keeping retirement the same here and on Zooniverse."""

from collections import defaultdict
from collections.abc import Collection

from django.db.models import F

from cristae.annotation.batches.models import Batch
from cristae.annotation.crowd.services import subjects_retire
from cristae.annotation.zooniverse import selectors
from cristae.annotation.zooniverse.models import SentSubject, Workflow
from cristae.annotation.zooniverse.panoptes import project as remote
from cristae.annotation.zooniverse.panoptes.client import PAGE_SIZE, Client, ZooniverseError
from cristae.annotation.zooniverse.services.connecting import client_of
from cristae.platform.accounts.models import Project


def retirements_push(*, project: Project) -> int:
    """Retire on Zooniverse the subjects that are finished here. Returns how many."""
    count = 0
    with client_of(project) as client:
        for workflow in selectors.workflows_in_use(project):
            while finished := dict(
                selectors.subjects_to_retire(workflow).values_list("pk", "remote_id")[:PAGE_SIZE]
            ):
                _retire(client, workflow, finished.values())
                count += SentSubject.objects.filter(pk__in=finished).update(retired_there=True)
    return count


def _retire(client: Client, workflow: Workflow, remote_ids: Collection[str]) -> None:
    try:
        remote.retire(client, workflow.remote_id, remote_ids)
    except ZooniverseError as error:
        if error.status != 404:
            raise
        # 404 also means "not permitted". If we still are, the workflow was deleted and offers nothing.
        remote.find_project(client, workflow.remote_project_id)


def retirements_pull(*, client: Client, workflow: Workflow, remote_ids: Collection[str]) -> None:
    """Retire here those of these subjects that Zooniverse has retired short of our limit.

    Zooniverse counts an anonymous volunteer's repeats and we do not, so such a subject would wait for ever.
    """
    short = selectors.subjects_open(workflow.project).filter(
        delivery__workflow=workflow, subject__annotator_count__lt=F("subject__batch__retirement_limit")
    )
    rows = short.values_list("remote_id", "subject__batch_id", "subject_id")
    candidates = {remote_id: ids for remote_id, *ids in rows if remote_id in remote_ids}
    by_batch = defaultdict(list)
    for remote_id in remote.retired_among(client, workflow.remote_id, candidates) & candidates.keys():
        batch_id, subject_id = candidates[remote_id]
        by_batch[batch_id].append(subject_id)
    for batch in Batch.objects.filter(pk__in=by_batch):
        subjects_retire(batch=batch, subject_ids=by_batch[batch.pk])

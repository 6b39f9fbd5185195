"""Choosing the next patches to label: those that a model is least sure of, balanced between datasets."""

from collections import Counter
from typing import Any

from django.db import models, transaction
from django.urls import reverse

from cristae import training
from cristae.annotation.batches.choosing import batch_choose
from cristae.annotation.batches.planning import Draw, Plan, batch_plan
from cristae.annotation.batches.services import batch_create
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.proofreading.services import subject_from_prediction
from cristae.errors import ConflictError, InputError
from cristae.imaging.sampling import gini
from cristae.limits import MAX_BATCH_SUBJECTS
from cristae.platform.accounts.models import User
from cristae.platform.datasets.models import Patch
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress, portion
from cristae.retraining.model_classes import network_of, predict_classes
from cristae.retraining.models import Proposal, TrainedModel
from cristae.retraining.patch_pixels import patch_volume
from cristae.retraining.services.registry import require_segmenting

PATCHES_READ_FOR_EACH_CHOSEN = 5


class Destination(models.TextChoices):
    CROWD = "crowd", "The crowd, as a new batch"
    EXPERTS = "experts", "This model, with experts proofreading"


@transaction.atomic
def patches_propose_start(*, model: TrainedModel, by: User, count: int, destination: str) -> Job:
    require_segmenting(model)
    proposal = Proposal.objects.create(
        project=model.project, created_by=by, model=model, count=count, destination=destination
    )
    _plan_pool(proposal)
    return job_start(
        kind="patches_propose",
        title=f"Finding the patches that {model} is least sure of",
        project=model.project,
        by=by,
        page_url=model.get_absolute_url(),
        proposal_id=proposal.pk,
    )


def patches_propose(*, proposal: Proposal, progress: Progress) -> dict[str, Any]:
    """Make a batch of the patches, or queue the model's labels of them for proofreading."""
    network = network_of(proposal.model)
    if not proposal.patch_ids:
        _choose(proposal, network, portion(progress, 0, 0.8))
    count = len(proposal.patch_ids)
    if proposal.destination == Destination.EXPERTS:
        _queue_for_experts(proposal, network, portion(progress, 0.8, 1))
        return {
            "summary": f"{count} model-labelled patches await experts.",
            "url": reverse("proofreading:index"),
        }
    if proposal.batch is None:
        raise ConflictError("The proposed batch has been deleted. Propose another.")
    url = reverse("batches:detail", args=[proposal.batch.pk])
    return {"summary": f"{proposal.batch} holds {count} patches.", "url": url, "batch": proposal.batch.pk}


def _plan_pool(proposal: Proposal) -> Plan:
    size = min(PATCHES_READ_FOR_EACH_CHOSEN * proposal.count, MAX_BATCH_SUBJECTS)
    plan = batch_plan(project=proposal.project, draw=Draw(size, seed=proposal.pk))
    if not plan.size:
        raise InputError(plan.notes[0])
    return plan


def _choose(proposal: Proposal, network: "training.Model", progress: Progress) -> None:
    plan = _plan_pool(proposal)
    ids = batch_choose(project=proposal.project, plan=plan)
    pool = list(Patch.objects.select_related("dataset").in_bulk(ids).values())
    uncertainties = []
    for done, patch in enumerate(pool):
        progress(done / len(pool), f"Patch {done + 1} of {len(pool)}")
        uncertainties.append(training.predict(patch_volume(patch), network).uncertainty)
    best = training.least_sure(uncertainties, [patch.dataset_id for patch in pool], proposal.count)
    proposal.patch_ids = [pool[index].pk for index in best]
    taken = Counter(pool[index].dataset_id for index in best)
    counts = [taken[share.dataset_id] for share in plan.drawn_shares]
    with transaction.atomic():
        if proposal.destination == Destination.CROWD:
            proposal.batch = batch_create(
                project=proposal.project,
                by=proposal.created_by,
                patch_ids=proposal.patch_ids,
                gamma=plan.gamma,
                gini=gini(counts),
                pool_size=len(counts),
            )
        proposal.save(update_fields=["batch", "patch_ids"])


def _queue_for_experts(proposal: Proposal, network: "training.Model", progress: Progress) -> None:
    waiting = Patch.objects.filter(subjects=None).select_related("dataset").in_bulk(proposal.patch_ids)
    classes = project_classes(proposal.project_id)
    for done, patch in enumerate(waiting.values()):
        progress(done / len(waiting), "Labelling")
        labels, confidences = predict_classes(patch_volume(patch), network, classes)
        subject_from_prediction(
            patch=patch,
            labels=labels,
            provenance={"model": proposal.model.number, "weights_sha256": network.card.weights_sha256},
            by=proposal.created_by,
            probabilities=confidences,
            doubt=sum(1 - confidence for confidence in confidences.values()),
        )

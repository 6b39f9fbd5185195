"""Offering experts the objects that the current model sees and a mask lacks."""

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.masks.models import Candidate
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.masks.services import candidates_replace
from cristae.instances import overlap_table
from cristae.instances.by_class import class_of
from cristae.instances.classes import CLASS_STRIDE, class_map
from cristae.platform.accounts.models import Project
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress
from cristae.retraining.model_classes import network_of, predict_classes
from cristae.retraining.models import Promotion, SubjectReading, TrainedModel
from cristae.retraining.patch_pixels import patch_volume
from cristae.retraining.selectors import model_current

_MOST_COVERED = 0.25


def suggestions_start_due() -> None:
    for project in Project.objects.filter(pk__in=Promotion.objects.values("project")):
        last = Job.objects.filter(project=project, kind="objects_suggest").order_by("-pk").first()
        promoted = Promotion.objects.filter(project=project).latest("pk")
        # After a failure it waits for a retry or for another model, rather than fail again every minute.
        if last and (last.is_active or (last.can_retry and last.created_at > promoted.created_at)):
            continue
        if _unread(promoted.model).exists():
            job_start(kind="objects_suggest", title="Looking for missed objects", project=project, by=None)


def objects_suggest(*, project: Project, progress: Progress) -> int:
    """Read the subjects that await an expert, and return how many there were."""
    model = model_current(project)
    if model is None:
        return 0
    network, classes = network_of(model), project_classes(project)
    is_object = np.array([False, *(not label_class.is_area for label_class in classes)])
    subjects = list(_unread(model).select_related("patch__dataset"))
    for done, subject in enumerate(subjects):
        progress(done / len(subjects), f"Subject {done + 1} of {len(subjects)}")
        labels, confidences = predict_classes(patch_volume(subject.patch), network, classes)
        extra = set(confidences)
        if mask := mask_latest(subject):
            table = overlap_table(is_object[class_map(mask.labels, classes)], labels)
            covered = table.intersections > _MOST_COVERED * table.predicted_sizes[table.columns]
            extra -= set(table.predicted_ids[table.columns[covered]].tolist())
        candidates = [
            ((labels == label) * (class_of(label, classes) * CLASS_STRIDE + 1), confidences[label])
            for label in sorted(extra)
        ]
        with transaction.atomic():
            candidates_replace(subject=subject, source=Candidate.Source.MODEL, candidates=candidates)
            SubjectReading.objects.update_or_create(subject=subject, defaults={"model": model})
    return len(subjects)


def _unread(model: TrainedModel) -> QuerySet[Subject]:
    # Gold and benchmark labels judge models and people, so no model may shape them.
    waiting = Subject.objects.filter(
        project=model.project_id,
        state__in=[Subject.State.PROOFREADING, Subject.State.VERIFYING],
        is_gold=False,
        patch__dataset__is_benchmark=False,
    )
    return waiting.exclude(model_reading__model=model)

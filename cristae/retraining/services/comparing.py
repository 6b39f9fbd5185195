"""Scoring a candidate and the current model on images that neither was trained on."""

from dataclasses import asdict
from typing import Any

from django.db import transaction

from cristae import training
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.folders import release_folder
from cristae.annotation.releases.models import Release
from cristae.instances.by_class import class_pieces, translate_classes
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress, portion
from cristae.retraining.model_classes import network_of, predict_classes
from cristae.retraining.models import Comparison, TrainedModel
from cristae.retraining.patch_pixels import benchmark_truths, patch_volume
from cristae.retraining.selectors import model_current, policy_of
from cristae.retraining.services.registry import model_promote, require_segmenting
from cristae.retraining.verdict import verdict

Scores = dict[tuple[str, str], dict[str, Any]]
"""By kind of data and name of dataset."""


def model_compare_start(*, model: TrainedModel, by: User) -> Job:
    require_segmenting(model)
    return job_start(
        kind="model_compare",
        title=f"Scoring {model}",
        project=model.project,
        by=by,
        page_url=model.get_absolute_url(),
        model_id=model.pk,
    )


def model_compare(*, model: TrainedModel, by: User | None, progress: Progress) -> Comparison:
    """Score on the newest release's held-out images and on every benchmark dataset that has labels."""
    current = model_current(model.project)
    baseline = None if current == model else current
    release = Release.objects.filter(project=model.project).order_by("-version").first()
    ours = _scores(model, release, portion(progress, 0, 0.5))
    theirs = _scores(baseline, release, portion(progress, 0.5, 1)) if baseline else {}
    rows = [
        {"kind": kind, "dataset": name, "candidate": score, "baseline": theirs.get((kind, name))}
        for (kind, name), score in ours.items()
    ]
    return Comparison.objects.create(
        project=model.project, created_by=by, candidate=model, baseline=baseline, rows=rows
    )


@transaction.atomic
def model_promote_if_better(*, comparison: Comparison) -> None:
    """The first model has nothing to lose to. A later one must have beaten the model that is current now."""
    project = Project.objects.select_for_update().get(pk=comparison.project_id)
    current = model_current(project)
    beat_it = current == comparison.baseline and verdict(comparison.rows) == "better"
    if current is None or (beat_it and policy_of(project).promote_if_better):
        model_promote(model=comparison.candidate, by=None)


def _scores(model: TrainedModel, release: Release | None, progress: Progress) -> Scores:
    network, classes = network_of(model), project_classes(model.project_id)
    scores: Scores = {}
    if release:
        with release_folder(release) as roots:
            if roots.validation:
                held_out = training.score_model(
                    network, roots.validation, pixel_size_nm=release.pixel_sizes_nm, progress=progress
                )
                scores = {("held out", name): asdict(score) for name, score in held_out.sources.items()}
    for dataset in Dataset.objects.filter(project=model.project, is_benchmark=True).order_by("name"):
        pairs = []
        labelled = LabelSet.objects.filter(dataset=dataset).values_list("class_indices", flat=True).first()
        indices = labelled or range(len(classes))
        scored = tuple(classes[index] for index in indices)
        places = [indices.index(index) if index in indices else None for index in range(len(classes))]
        for patch, truth in benchmark_truths(dataset):
            progress(1, f"Scoring on {dataset}")
            truth = class_pieces(translate_classes(truth, classes, scored, places), scored)
            pairs.append((truth, predict_classes(patch_volume(patch), network, scored)[0]))
        if pairs:
            scores["benchmark", dataset.name] = asdict(training.score_labels(pairs, scored))
    return scores

"""Starting, running and removing evaluations."""

from django.db import transaction

from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import User
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress, portion
from cristae.retraining.evaluations import scoring
from cristae.retraining.evaluations.models import ErrorRegion, ModelEvaluation
from cristae.retraining.evaluations.selectors import has_learnt_from
from cristae.retraining.models import Prediction, TrainedModel
from cristae.retraining.services.predicting import prediction_make, prediction_start
from cristae.retraining.services.registry import require_segmenting

EVALUATE_JOB = "model_evaluate"

Mode = ModelEvaluation.Mode


@transaction.atomic
def evaluation_start(
    *,
    model: TrainedModel,
    by: User | None,
    dataset: Dataset | None = None,
    release: Release | None = None,
    mode: str = "",
) -> ModelEvaluation:
    """Without a `mode`, objects are counted in 3D if the labels allow it."""
    require_segmenting(model)
    if dataset and not release:
        label_set = _labels_of(dataset)
        labelled, only_2d = scoring.classes_of_labels(label_set), _why_not_3d(label_set)
    elif release and not dataset:
        if not release.validation_count:
            raise InputError(f"{release} has no held-out patches. Verify more masks and cut another.")
        labelled, only_2d = scoring.classes_of_release(release), "A release holds 2D patches"
    else:
        raise InputError("Evaluate against either a dataset or a release.")
    if only_2d and mode == Mode.VOLUME:
        raise InputError(f"{only_2d}, so objects cannot be counted in 3D.")
    scoring.classes_to_score(model, labelled)
    evaluation = ModelEvaluation.objects.create(
        project=model.project,
        created_by=by,
        model=model,
        dataset=dataset,
        release=release,
        mode=mode or (Mode.SLICES if only_2d else Mode.VOLUME),
    )
    evaluation.job = job_start(
        kind=EVALUATE_JOB,
        title=f"Evaluating {evaluation}",
        project=model.project,
        by=by,
        page_url=evaluation.get_absolute_url(),
        evaluation_id=evaluation.pk,
    )
    evaluation.save(update_fields=["job"])
    return evaluation


def evaluation_run(*, evaluation: ModelEvaluation, progress: Progress) -> None:
    if evaluation.scores is not None:
        return
    warnings = []
    if evaluation.release:
        scores, regions = scoring.score_on_release(evaluation.model, evaluation.release, progress)
    else:
        label_set = _labels_of(evaluation.dataset)
        prediction = _prediction_for(evaluation, label_set.dataset)
        segmented = 0 if prediction.is_ready else 0.7
        prediction_make(prediction=prediction, progress=portion(progress, 0, segmented))
        scores, regions = scoring.score_on_labels(
            prediction,
            label_set,
            flat=evaluation.mode == Mode.SLICES,
            progress=portion(progress, segmented, 1),
        )
        warnings = [*prediction.warnings, *_caveats(evaluation.model, label_set)]
    with transaction.atomic():
        unfinished = ModelEvaluation.objects.filter(pk=evaluation.pk, scores__isnull=True)
        if unfinished.update(scores=scores.as_json(), warnings=warnings):
            for rank, region in enumerate(regions, 1):
                region.evaluation, region.rank = evaluation, rank
            ErrorRegion.objects.bulk_create(regions)


def evaluation_delete(*, evaluation: ModelEvaluation) -> None:
    """Its prediction stays, as do the subjects that were sent to proofreading."""
    if evaluation.job and evaluation.job.is_active:
        raise ConflictError("This evaluation is still running. Cancel that first.")
    evaluation.delete()


def _labels_of(dataset: Dataset | None) -> LabelSet:
    if label_set := LabelSet.objects.filter(dataset=dataset).select_related("dataset").first():
        return label_set
    raise InputError(f"{dataset} has no imported labels. Add them on its page first.")


def _why_not_3d(label_set: LabelSet) -> str:
    dataset = label_set.dataset
    labelled = set(range(dataset.size_z)).difference(label_set.unlabelled_slices)
    if dataset.is_collection:
        return f"{dataset} is not a volume"
    if len(labelled) < 2 or max(labelled) - min(labelled) >= len(labelled):
        return f"The labelled slices of {dataset} do not follow one another"
    return ""


@transaction.atomic
def _prediction_for(evaluation: ModelEvaluation, dataset: Dataset) -> Prediction:
    """The one that an earlier attempt began, or the newest finished one that suits, or a new one."""
    finished = evaluation.model.predictions.filter(dataset=dataset, object_count__isnull=False)
    if evaluation.mode == Mode.VOLUME:
        finished = finished.exclude(mode=Prediction.Mode.SLICES)
    evaluation.prediction = prediction = (
        evaluation.prediction
        or finished.order_by("-pk").first()
        or prediction_start(
            model=evaluation.model, dataset=dataset, by=evaluation.created_by, job=evaluation.job
        )
    )
    evaluation.save(update_fields=["prediction"])
    return prediction


def _caveats(model: TrainedModel, label_set: LabelSet) -> list[str]:
    dataset, caveats = label_set.dataset, []
    if has_learnt_from(model, dataset):
        caveats.append(f"{model} learnt from {dataset}, so it will do worse than this on new images.")
    if skipped := len(label_set.unlabelled_slices):
        caveats.append(f"Slices without labels are left out: {skipped:,} of {dataset.size_z:,}.")
    return caveats

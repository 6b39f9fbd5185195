from typing import Any

from cristae.annotation.batches.models import Subject
from cristae.errors import ConflictError
from cristae.platform.jobs.registry import every, job_kind
from cristae.platform.jobs.runner import Run
from cristae.retraining.models import LabelStudy, Prediction, Proposal, TrainedModel
from cristae.retraining.services import (
    automatic,
    comparing,
    outlining,
    predicting,
    proposing,
    runs,
    studies,
    suggesting,
)


def _model(model_id: int) -> TrainedModel:
    if model := TrainedModel.objects.filter(pk=model_id).first():
        return model
    raise ConflictError("This model has been deleted.")


def _prediction(prediction_id: int) -> Prediction:
    if prediction := Prediction.objects.filter(pk=prediction_id).first():
        return prediction
    raise ConflictError("This prediction has been deleted.")


@job_kind("model_train", queue="heavy")
def train(run: Run, model_id: int) -> dict[str, Any]:
    runs.model_train(model=_model(model_id), progress=run.progress)
    return {"model": model_id}


@job_kind("model_compare", queue="heavy")
def compare(run: Run, model_id: int) -> None:
    model, job = _model(model_id), run.job
    earlier_runs = model.comparisons.filter(created_by=job.created_by, created_at__gte=job.created_at)
    if job.attempts == 1 or not earlier_runs.exists():
        comparing.model_compare(model=model, by=job.created_by, progress=run.progress)


@job_kind("label_study", queue="heavy")
def study_labels(run: Run, study_id: int) -> None:
    study = LabelStudy.objects.filter(pk=study_id).first()
    if study is None:
        raise ConflictError("This study has been deleted.")
    studies.label_study_run(study=study, progress=run.progress)


@job_kind("prediction_make", queue="heavy")
def predict(run: Run, prediction_id: int) -> dict[str, Any]:
    predicting.prediction_make(prediction=_prediction(prediction_id), progress=run.progress)
    return {"prediction": prediction_id}


@job_kind("prediction_share", queue="heavy")
def predict_share(run: Run, prediction_id: int, share: int, shares: int) -> None:
    predicting.prediction_make_share(
        prediction=_prediction(prediction_id), share=share, shares=shares, progress=run.progress
    )


@job_kind("patches_propose", queue="heavy")
def propose(run: Run, proposal_id: int) -> dict[str, Any]:
    return proposing.patches_propose(proposal=Proposal.objects.get(pk=proposal_id), progress=run.progress)


@job_kind("objects_suggest", queue="heavy")
def suggest(run: Run) -> dict[str, Any]:
    return {"subjects": suggesting.objects_suggest(project=run.job.project, progress=run.progress)}


@job_kind("retrain_automatically", queue="heavy")
def retrain(run: Run) -> dict[str, Any]:
    model = automatic.retrain_automatically(project=run.job.project, progress=run.progress)
    return {"model": model and model.pk}


@job_kind("click_outline", queue="light")
def outline(run: Run, subject_id: int, model_id: int, x: float, y: float, question: str) -> dict[str, Any]:
    subject = Subject.objects.select_related("patch__dataset").get(pk=subject_id)
    return outlining.click_answer(subject=subject, model=_model(model_id), x=x, y=y)


@every(seconds=60)
def start_due_work() -> None:
    automatic.retraining_start_due()
    suggesting.suggestions_start_due()

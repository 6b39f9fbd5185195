from typing import Any

from cristae.errors import ConflictError
from cristae.platform.jobs.registry import job_kind
from cristae.platform.jobs.runner import Run
from cristae.retraining.evaluations.models import ModelEvaluation
from cristae.retraining.evaluations.services import EVALUATE_JOB, evaluation_run


@job_kind(EVALUATE_JOB, queue="heavy")
def evaluate(run: Run, evaluation_id: int) -> dict[str, Any]:
    evaluation = ModelEvaluation.objects.filter(pk=evaluation_id).first()
    if evaluation is None:
        raise ConflictError("This evaluation has been deleted.")
    evaluation_run(evaluation=evaluation, progress=run.progress)
    return {"evaluation": evaluation_id}

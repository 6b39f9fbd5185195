from typing import Any

from cristae.errors import ConflictError
from cristae.platform.jobs.registry import job_kind
from cristae.platform.jobs.runner import Run
from cristae.retraining.measurements.models import Measurement
from cristae.retraining.measurements.services import measurement_make


@job_kind("measurement_make", queue="heavy")
def measure(run: Run, measurement_id: int) -> dict[str, Any]:
    measurement = Measurement.objects.filter(pk=measurement_id).first()
    if measurement is None:
        raise ConflictError("These labels have been deleted.")
    measurement_make(measurement=measurement, progress=run.progress)
    return {"measurement": measurement_id}

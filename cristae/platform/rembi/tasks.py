from cristae.errors import InputError
from cristae.platform.jobs.registry import job_kind
from cristae.platform.jobs.runner import Run
from cristae.platform.rembi.catalogue.services import APPLY_JOB, sheet_apply
from cristae.platform.rembi.models import SheetImport


@job_kind(APPLY_JOB, queue="light")
def apply(run: Run, *, sheet_id: int) -> dict[str, int]:
    sheet = SheetImport.objects.filter(pk=sheet_id).first()
    if sheet is None:
        raise InputError("This sheet is no longer kept. Import it again.")
    return sheet_apply(sheet=sheet, by=run.job.created_by, progress=run.progress)

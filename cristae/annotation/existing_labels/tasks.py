from typing import Any

from cristae.annotation.existing_labels import folders, services
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.subjects import imported_subjects, subjects_make
from cristae.platform.datasets.sources import source_of_run
from cristae.platform.jobs.registry import job_kind
from cristae.platform.jobs.runner import Run
from cristae.progress import portion


@job_kind(services.IMPORT_JOB, queue="heavy")
def import_labels(run: Run, *, source_id: int, **options: Any) -> dict[str, Any]:
    dataset = services.source_run_label_import(run=run, source=source_of_run(run, source_id), **options)
    return {"dataset": dataset and dataset.pk}


@job_kind(folders.FOLDER_JOB, queue="heavy")
def import_folder(run: Run, *, source_id: int, use: str, prefix: str) -> dict[str, Any]:
    source = source_of_run(run, source_id)
    return {"datasets": folders.source_run_folder_import(run=run, source=source, use=use, prefix=prefix)}


@job_kind(services.SUBJECTS_JOB, queue="heavy")
def make_subjects(run: Run, *, label_set_ids: list[int]) -> dict[str, Any]:
    label_sets, masks = (
        LabelSet.objects.filter(pk__in=label_set_ids).select_related("dataset").order_by("pk"),
        0,
    )
    for number, label_set in enumerate(label_sets):
        share = portion(run.progress, number / len(label_sets), (number + 1) / len(label_sets))
        subjects_make(label_set=label_set, progress=share)
        masks += imported_subjects(label_set.dataset).count()
    return {"masks": masks}

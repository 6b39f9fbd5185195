from typing import Any

from cristae.platform.datasets import cutting, importing, sources
from cristae.platform.jobs.registry import every, job_kind
from cristae.platform.jobs.runner import Run


@job_kind(sources.INSPECT_JOB, queue="light")
def inspect(run: Run, *, source_id: int, array: str | None, channel: int | None) -> dict[str, Any]:
    source = sources.source_of_run(run, source_id)
    sources.source_run_inspection(run=run, source=source, array=array, channel=channel)
    return {"source": source_id}


@job_kind(importing.IMPORT_JOB, queue="heavy")
def import_dataset(run: Run, *, source_id: int, choices: dict[str, Any]) -> dict[str, Any]:
    source = sources.source_of_run(run, source_id)
    dataset = importing.source_run_import(run=run, source=source, choices=importing.Choices(**choices))
    return {"dataset": dataset and dataset.pk}


@job_kind(cutting.CUT_JOB, queue="heavy")
def cut_patches(run: Run, *, dataset_id: int, pixel_size_nm: float | None) -> dict[str, Any]:
    dataset = cutting.patches_run_cut(run=run, dataset_id=dataset_id, pixel_size_nm=pixel_size_nm)
    return {
        "dataset": dataset.pk,
        "kept": dataset.kept_count,
        "duplicate": dataset.duplicate_count,
        "uninformative": dataset.uninformative_count,
    }


@every(seconds=3600)
def sweep_sources() -> None:
    sources.sources_sweep()

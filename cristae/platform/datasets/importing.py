"""Turning a source into a dataset. Its row appears only once all its pixels are stored."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from django.db import transaction
from django.db.models import Model

from cristae.errors import InputError
from cristae.imaging import ChoiceNeededError, Volume, Window, estimate_window, inspect_source, write_ome_zarr
from cristae.imaging.collection import Collection
from cristae.imaging.corrections import correct_slices
from cristae.imaging.curation import Plan, Settings, choose_cubes
from cristae.imaging.inspection import SourceInfo
from cristae.imaging.volume import Box, VoxelSize, as_voxel_size
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets import cutting, locations, services, sources
from cristae.platform.datasets.models import Dataset, Source
from cristae.platform.datasets.source_files import drafts_folder, errors_naming, publishing, source_address
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import Run
from cristae.platform.rembi.fields import KINDS
from cristae.platform.rembi.selectors import records_in, sheet_entry_for
from cristae.platform.rembi.services import records_describe
from cristae.platform.storage import new_key
from cristae.progress import Progress, portion

IMPORT_JOB = "datasets.import"


@dataclass(frozen=True)
class Choices:
    """What a curator confirms. None stands for whatever is detected. Jobs store these names."""

    name: str
    kind: str | None = None
    array: str | None = None
    channel: int | None = None
    voxel_size_nm: Sequence[float | None] | None = None
    inverted: bool | None = None
    pixel_size_nm: float | None = None
    is_benchmark: bool = False
    related_benchmark_id: int | None = None
    description: Mapping[str, Any] = field(default_factory=dict)
    align: bool = False
    match_histograms: bool = False

    @property
    def corrects_slices(self) -> bool:
        return self.align or self.match_histograms


@transaction.atomic
def dataset_import(*, project: Project, by: User | None, path: Path | str, **choices: Any) -> Job:
    """Import any path that this process can read, so never pass one from a request.

    Keywords are the fields of `Choices`; `description` takes those of `records_describe`.
    The job's result is `{"dataset": id}`, and it queues the job that cuts patches.
    """
    location = str(Path(path).absolute())
    source = sources.source_create(project=project, by=by, origin=Source.Origin.COMMAND, location=location)
    return source_import(source=source, by=by, **choices)


def source_import(
    *, source: Source, by: User | None, description: Mapping[str, Any] | None = None, **choices: Any
) -> Job:
    """Check a curator's `Choices` at once, and queue the import."""
    plain = {k: v.pk if isinstance(v, Model) else v for k, v in (description or {}).items() if v}
    chosen = Choices(description=plain, **choices)
    services.check_name(source.project, chosen.name)
    services.check_relative(source.project, chosen.is_benchmark, chosen.related_benchmark_id)
    if chosen.pixel_size_nm and chosen.voxel_size_nm and not chosen.voxel_size_nm[2]:
        raise InputError(f"Give the pixel size of {source.name}, so that it can be binned.")
    if chosen.corrects_slices and chosen.kind == Dataset.Kind.COLLECTION:
        raise InputError("Only the slices of one volume can be aligned or have their histograms matched.")
    with transaction.atomic():
        # A trial, so that a failed import leaves no records behind.
        _records(source.project, by, chosen)
        transaction.set_rollback(True)
    title = f"Import {chosen.name}"
    return sources.source_start_job(
        source=source, by=by, kind=IMPORT_JOB, title=title, choices=asdict(chosen)
    )


def source_run_import(*, run: Run, source: Source, choices: Choices) -> Dataset | None:
    if source.state == Source.State.IMPORTED:
        return source.dataset
    with errors_naming(source), drafts_folder(source) as drafts:
        info = _inspect(run, source, choices)
        dataset = _unsaved_dataset(run, source, choices, info)
        settings = Settings(pixel_size_nm=choices.pixel_size_nm, voxel_size_nm=dataset.voxel_size_nm)
        Plan.of(info.volume, settings, is_collection=dataset.is_collection)
        cubes = _cubes_to_fetch(run, source, info.volume, dataset.window, settings)
        dataset.cubes = cubes and [[[part.start, part.stop] for part in cube] for cube in cubes]
        volume, progress = info.volume, portion(run.progress, 0.5 * choices.corrects_slices, 1)
        if choices.corrects_slices:
            volume = _corrected(run, dataset, volume, choices, portion(run.progress, 0, 0.5))
        draft = drafts / "image.ome.zarr"
        write_ome_zarr(volume, draft, voxel_size_nm=dataset.voxel_size_nm, only=cubes, progress=progress)
        source.findings |= {"arrays": info.arrays, "array": info.array}
        with publishing({dataset.storage_key: draft}):
            sources.source_mark_imported(
                run=run, source=source, dataset=_saved(dataset, choices), keep=bool(info.arrays)
            )
            cutting.patches_cut_start(
                dataset=dataset, by=dataset.created_by, pixel_size_nm=choices.pixel_size_nm
            )
    return dataset


def _inspect(run: Run, source: Source, choices: Choices) -> SourceInfo:
    info = inspect_source(
        source_address(source, run.progress),
        array=choices.array,
        channel=choices.channel,
        is_collection=None if choices.kind is None else choices.kind == Dataset.Kind.COLLECTION,
        allow_url=locations.url_is_allowed,
    )
    for what, offered, chosen in (
        ("array", info.arrays, choices.array),
        ("channel", info.channels, choices.channel),
    ):
        if offered and chosen is None:
            listed = ", ".join(offered[:10])
            raise ChoiceNeededError(
                f"{source.name} has {len(offered)} {what}s ({listed}); choose one {what}."
            )
    info.require_sound()
    for warning in info.warnings:
        run.log(warning)
    return info


def _unsaved_dataset(run: Run, source: Source, choices: Choices, info: SourceInfo) -> Dataset:
    inverted = info.inverted if choices.inverted is None else choices.inverted
    return dataset_for_volume(
        info.volume,
        replace(info.window, inverted=inverted),
        choices.voxel_size_nm or suggested_voxel_size(source.project, choices.name, info.voxel_size_nm),
        project=source.project,
        created_by=run.job.created_by,
        name=choices.name,
        imported_from=" › ".join(filter(None, [source.location or source.name, info.array]))[:1000],
        is_benchmark=choices.is_benchmark,
        related_benchmark_id=choices.related_benchmark_id,
    )


def _corrected(run: Run, dataset: Dataset, volume: Volume, choices: Choices, progress: Progress) -> Volume:
    """The volume to store. The unsaved row is brought up to date with it."""
    if dataset.cubes:
        raise InputError(
            f"Only parts of {volume.name} are fetched, as it is so large, so its slices cannot be aligned or "
            "matched. Download it, and import that."
        )
    corrected = correct_slices(
        volume, align=choices.align, match_histograms=choices.match_histograms, progress=progress
    )
    for warning in corrected.warnings:
        run.log(warning)
    dataset.size_z, dataset.size_y, dataset.size_x = corrected.volume.shape
    dataset.slice_shifts, dataset.histograms_matched = corrected.shifts, choices.match_histograms
    if choices.match_histograms:
        window = estimate_window(corrected.volume)
        dataset.window_low, dataset.window_high = window.low, window.high
    return corrected.volume


def dataset_for_volume(
    volume: Volume, window: Window, voxel_size_nm: Sequence[float | None], **fields: Any
) -> Dataset:
    """An unsaved row that describes `volume`, with a storage key of its own."""
    dataset = Dataset(
        storage_key=new_key("datasets", "image.ome.zarr"),
        dtype=volume.dtype.name,
        window_low=window.low,
        window_high=window.high,
        inverted=window.inverted,
        **fields,
    )
    dataset.size_z, dataset.size_y, dataset.size_x = volume.shape
    dataset.voxel_z_nm, dataset.voxel_y_nm, dataset.voxel_x_nm = as_voxel_size(voxel_size_nm)
    if isinstance(volume, Collection):
        pairs = zip(volume.image_names, volume.image_shapes, strict=True)
        dataset.images = [[name, *shape] for name, shape in pairs]
    elif len(volume) == 1:
        dataset.images = [[Path(volume.name).name, *volume.shape[1:]]]
    if dataset.images:
        dataset.kind, dataset.voxel_z_nm = Dataset.Kind.COLLECTION, None
    return dataset


def suggested_voxel_size(project: Project, name: str, stated: Sequence[float | None]) -> VoxelSize:
    """What the file states, completed from the dataset's row in a REMBI sheet."""
    entry = sheet_entry_for(project, name)
    listed = entry.voxel_size_nm if entry else stated
    return as_voxel_size([own or other for own, other in zip(stated, listed, strict=True)])


def _cubes_to_fetch(
    run: Run, source: Source, volume: Volume, window: Window, settings: Settings
) -> list[Box] | None:
    if source.origin != Source.Origin.URL or isinstance(volume, Collection):
        return None
    return choose_cubes(volume, window, settings, progress=portion(run.progress, 0, 0))


def _saved(dataset: Dataset, choices: Choices) -> Dataset:
    services.check_name(dataset.project, dataset.name)
    services.check_relative(dataset.project, dataset.is_benchmark, dataset.related_benchmark_id)
    for kind, record in _records(dataset.project, dataset.created_by, choices).items():
        setattr(dataset, kind, record)
    dataset.save()
    return dataset


def _records(project: Project, by: User | None, choices: Choices) -> dict[str, Any]:
    given = {
        key: records_in(project, key).filter(pk=value).first() if key in KINDS else value
        for key, value in choices.description.items()
    }
    return records_describe(project=project, by=by, dataset_name=choices.name, **given)

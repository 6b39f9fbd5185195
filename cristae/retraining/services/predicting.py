"""Segmenting a whole dataset, in blocks that several workers can share."""

from django.conf import settings
from django.db import transaction

from cristae import training
from cristae.errors import ConflictError, InputError
from cristae.imaging import open_volume, write_labels
from cristae.imaging.class_files import OneClass
from cristae.platform.accounts.models import User
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, discard_work, key_beside, new_key, stored_path, storing
from cristae.progress import Progress, portion
from cristae.retraining.models import Prediction, TrainedModel
from cristae.retraining.services.registry import require_segmenting
from cristae.retraining.shared_work import SharedBlocks


@transaction.atomic
def prediction_start(
    *, model: TrainedModel, dataset: Dataset, by: User | None, mode: str = "", job: Job | None = None
) -> Prediction:
    """Queue a job to make it, unless the caller's own `job` will call `prediction_make`."""
    require_segmenting(model)
    is_flat = dataset.kind == Dataset.Kind.COLLECTION or dataset.size_z == 1
    mode = mode or (Prediction.Mode.SLICES if is_flat else Prediction.Mode.STACK)
    if is_flat and mode != Prediction.Mode.SLICES:
        raise InputError(f"{dataset} is not a volume, so each of its images is segmented by itself.")
    prediction = Prediction.objects.create(
        project=model.project,
        created_by=by,
        model=model,
        dataset=dataset,
        mode=mode,
        storage_key=new_key("predictions", "labels.ome.zarr"),
    )
    prediction.job = job or job_start(
        kind="prediction_make",
        title=f"Segmenting {prediction}",
        project=model.project,
        by=by,
        page_url=prediction.get_absolute_url(),
        prediction_id=prediction.pk,
    )
    prediction.save(update_fields=["job"])
    return prediction


def prediction_make(*, prediction: Prediction, progress: Progress) -> None:
    """Segment every block that is not finished, then join them. Other workers start from further on."""
    if prediction.is_ready:
        return
    blocks = _plan(prediction)
    pending = blocks.pending()
    shares = min(settings.SEGMENTATION_WORKERS, len(pending))
    for share in range(1, shares):
        job_start(
            kind="prediction_share",
            title=f"Segmenting {prediction}, part {share + 1} of {shares}",
            project=prediction.project,
            by=prediction.created_by,
            page_url=prediction.get_absolute_url(),
            prediction_id=prediction.pk,
            share=share,
            shares=shares,
        )
    # Its own share first, then the others' backwards, so that it never waits for an absent worker.
    own = _share_of(blocks, 0, max(shares, 1))
    _segment_blocks(prediction, blocks, [*own, *reversed(range(len(own), len(blocks.boxes)))], progress)
    SharedBlocks(blocks, _blocks_key(prediction)).gather(portion(progress, 0.85, 0.85))
    with storing(prediction.storage_key) as labels, storing(prediction.tiff_key) as tiff:
        summary = training.join_blocks(blocks, labels, progress=portion(progress, 0.85, 0.95))
        joined, classes = open_volume(labels), prediction.model.classes
        write_labels(tiff, joined, classes=classes, progress=portion(progress, 0.95, 1))
        for index, label_class in enumerate(classes if len(classes) > 1 else ()):
            with storing(prediction.class_tiff_key(index)) as alone:
                layer = OneClass(joined, index, classes)
                write_labels(alone, layer, classes=(label_class,), progress=portion(progress, 1, 1))
    prediction.object_count, prediction.warnings = summary.objects, list(summary.warnings)
    prediction.save(update_fields=["object_count", "warnings"])
    discard_work(_blocks_key(prediction))


def prediction_make_share(*, prediction: Prediction, share: int, shares: int, progress: Progress) -> None:
    """Help with one run of blocks, for as long as the main job is at work."""
    if _is_under_way(prediction):
        folder = stored_path(_blocks_key(prediction))
        blocks = training.BlockJob(folder) if folder.exists() else _plan(prediction)
        _segment_blocks(prediction, blocks, _share_of(blocks, share, shares), progress, helping=True)
    if Prediction.objects.filter(pk=prediction.pk, object_count__isnull=False).exists():
        discard_work(_blocks_key(prediction))


def prediction_delete(*, prediction: Prediction) -> None:
    if prediction.job and prediction.job.is_active:
        raise ConflictError("This dataset is still being segmented. Cancel that first.")
    prediction.delete()
    delete_stored(prediction.storage_key)


def _plan(prediction: Prediction) -> training.BlockJob:
    return training.BlockJob.create(
        stored_path(_blocks_key(prediction)),
        dataset_volume(prediction.dataset),
        training.read_card(prediction.model.path),
        mode=prediction.mode,
        window=prediction.dataset.window,
    )


def _segment_blocks(
    prediction: Prediction,
    blocks: training.BlockJob,
    indices: list[int],
    progress: Progress,
    *,
    helping: bool = False,
) -> None:
    network, volume = training.load_model(prediction.model.path), dataset_volume(prediction.dataset)
    shared = SharedBlocks(blocks, _blocks_key(prediction))
    for done, index in enumerate(indices):
        if helping and not _is_under_way(prediction):
            return
        part = portion(progress, 0.85 * done / len(indices), 0.85 * (done + 1) / len(indices))
        if not shared.is_done(index):
            blocks.segment_block(index, volume, network, progress=part)
            shared.send(index)


def _share_of(blocks: training.BlockJob, share: int, shares: int) -> list[int]:
    count = len(blocks.boxes)
    return list(range(count * share // shares, count * (share + 1) // shares))


def _is_under_way(prediction: Prediction) -> bool:
    return Prediction.objects.filter(pk=prediction.pk, object_count=None, job__status="running").exists()


def _blocks_key(prediction: Prediction) -> str:
    return key_beside(prediction.storage_key, "blocks")

"""From an image and a model to labels."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import entr, expit, softmax

from cristae.errors import InputError
from cristae.imaging import Volume, Window, write_labels
from cristae.imaging.volume import as_volume
from cristae.progress import Progress, portion, silent
from cristae.training.destinations import require_writable
from cristae.training.inference.blocks import BlockJob, is_one_block
from cristae.training.inference.grouping import enlarged
from cristae.training.inference.joining import join_blocks
from cristae.training.inference.model import Model
from cristae.training.inference.objects import drop_small_objects, filter_objects
from cristae.training.inference.plan import make_plan
from cristae.training.inference.planes import label_array, slice_answers
from cristae.training.inference.summary import Summary, summarise
from cristae.training.settings import SegmentationSettings


@dataclass(frozen=True)
class Segmentation:
    labels: np.ndarray
    summary: Summary


@dataclass(frozen=True)
class Prediction:
    labels: np.ndarray
    confidences: dict[int, float]
    """For each label, the mean probability of its pixels."""
    uncertainty: float
    """The mean entropy of the pixels: 0 when the model is sure of all, 1 when it is sure of none."""


def segment(
    image: Volume | np.ndarray,
    model: Model,
    *,
    mode: str | None = None,
    settings: SegmentationSettings | None = None,
    window: Window | None = None,
    progress: Progress = silent,
) -> Segmentation:
    """Int32 labels of the shape of `image`, numbered from 1, computed in memory.

    `2d` takes each slice alone, and no label spans two. `stack`, the default for a volume, joins objects
    from slice to slice. `ortho` does that along all three axes and takes a vote. The image is rescaled to
    the model's pixel size when both are known. `window` maps it to 8 bits, and is estimated if not given.
    """
    volume = as_volume(image)
    plan = make_plan(volume, model.card, mode, settings, window)
    labels = label_array(volume[...], model, plan, progress)
    counts = filter_objects(labels, plan)
    return Segmentation(labels.reshape(image.shape), summarise(volume.name, volume.shape, counts, plan))


def segment_to_file(
    image: Volume | np.ndarray,
    model: Model,
    out: Path | str,
    *,
    mode: str | None = None,
    settings: SegmentationSettings | None = None,
    window: Window | None = None,
    progress: Progress = silent,
) -> Summary:
    """Like `segment`, but into a `.tif` or `.zarr`, and in bounded memory whatever the size of the volume.

    Finished blocks wait in a hidden folder beside `out`, so that the same call resumes a stopped run.
    """
    volume, out = as_volume(image), Path(out)
    _check_output(out)
    working, writing = portion(progress, 0, 0.9), portion(progress, 0.9, 1)
    plan = make_plan(volume, model.card, mode, settings, window)
    if is_one_block(volume.shape, plan):
        result = segment(volume, model, mode=mode, settings=settings, window=plan.window, progress=working)
        write_labels(
            out, result.labels, voxel_size_nm=volume.voxel_size_nm, classes=plan.classes, progress=writing
        )
        return result.summary
    job = BlockJob.create(
        out.with_name(f".{out.name}.blocks"),
        volume,
        model.card,
        mode=mode,
        settings=settings,
        window=plan.window,
    )
    count = len(job.boxes)
    for index in job.pending():
        job.segment_block(index, volume, model, progress=portion(working, index / count, (index + 1) / count))
    summary = join_blocks(job, out, progress=writing)
    shutil.rmtree(job.folder)
    return summary


def predict(
    image: Volume | np.ndarray,
    model: Model,
    *,
    settings: SegmentationSettings | None = None,
    window: Window | None = None,
) -> Prediction:
    """The 2D labels of one image, with how sure the model is. An `ArrayVolume` can carry the pixel size."""
    volume = as_volume(image)
    if len(volume) != 1:
        raise InputError(f"{volume.name} has {len(volume)} slices; a prediction is of one image.")
    plan = make_plan(volume, model.card, "2d", settings, window)
    (answer,) = slice_answers(volume, plan.scales[1:], model, plan)
    # Faint objects stay: the caller has their confidences, and it is easier to drop one than to draw it.
    coding = replace(model.coding, preset=replace(model.preset, min_confidence=0))
    labels = coding.decode(answer, volume.shape[1:], plan.min_logit)
    drop_small_objects(labels[np.newaxis], plan)
    inside = labels > 0
    logits = np.stack([enlarged(plane, labels.shape)[inside] for plane in answer.logits])
    ids, owners = np.unique(labels[inside], return_inverse=True)
    means = np.bincount(owners, _shares(logits)[1:].max(0)) / np.bincount(owners)
    entropy = entr(_shares(answer.logits)).sum(0) / np.log(len(answer.logits) + 1)
    return Prediction(labels, dict(zip(ids.tolist(), means.tolist(), strict=True)), float(entropy.mean()))


def _shares(logits: np.ndarray) -> np.ndarray:
    """The probabilities of the background, and then of each class."""
    if len(logits) == 1:
        return expit(np.concatenate([-logits, logits]))
    return softmax(np.insert(logits, 0, 0, axis=0), axis=0) if logits.size else logits


def _check_output(out: Path) -> None:
    """Refuse now what would otherwise be refused after hours of work."""
    suffix = out.suffix.lower()
    if suffix not in (".tif", ".tiff", ".zarr"):
        raise InputError(f"{out}: labels are saved as .tif, .tiff or .zarr.")
    if out.exists() and out.is_dir() != (suffix == ".zarr"):
        raise InputError(
            f"{out} is already there as a {'folder' if out.is_dir() else 'file'}; give a new name."
        )
    if (
        out.is_dir()
        and any(out.iterdir())
        and not any((out / name).exists() for name in (".zgroup", "zarr.json"))
    ):
        raise InputError(f"{out} already holds other files; give a new name.")
    require_writable(out)

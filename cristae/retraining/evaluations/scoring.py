"""The work of an evaluation's job: scores, and unsaved rows for the worst errors."""

from collections.abc import Iterable

import numpy as np

from cristae import training
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.errors import InputError
from cristae.evaluation import Compared, Mistake, Report, compare, report, worst_mistakes
from cristae.evaluation.narrowing import InClasses, Within, shared_classes
from cristae.imaging import ArrayVolume, Region, Window
from cristae.instances.classes import DEFAULT_CLASSES, Classes, LabelClass, classes_from_json
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.storage import scratch_folder, stored_volume
from cristae.progress import Progress, portion
from cristae.retraining.evaluations.models import ErrorRegion
from cristae.retraining.evaluations.pictures import error_picture
from cristae.retraining.models import Prediction, TrainedModel
from cristae.retraining.patch_pixels import patch_volume

GALLERY_SIZE = 48

Scored = tuple[Report, list[ErrorRegion]]


def classes_to_score(model: TrainedModel, labelled: Classes) -> Classes:
    """Those that the model finds, and that were labelled."""
    if classes := shared_classes(labelled, _classes_of(model)):
        return classes
    raise InputError(f"{model} finds {_names(_classes_of(model))}, but the labels are of {_names(labelled)}.")


def classes_of_labels(label_set: LabelSet) -> Classes:
    """Any other class of the project is unlabelled there, rather than absent."""
    classes = project_classes(label_set.project_id)
    return tuple(classes[index] for index in label_set.class_indices)


def score_on_labels(prediction: Prediction, label_set: LabelSet, *, flat: bool, progress: Progress) -> Scored:
    dataset, labelled = label_set.dataset, classes_of_labels(label_set)
    classes = classes_to_score(prediction.model, labelled)
    # The first class alone may hold ids of any size.
    stored = labelled if label_set.class_indices == [0] else project_classes(label_set.project_id)
    truth = InClasses(stored_volume(label_set.storage_key), stored, classes)
    found = InClasses(stored_volume(prediction.storage_key), _classes_of(prediction.model), classes)
    truth.name, found.name = "the true labels", "the prediction"
    with (
        scratch_folder("evaluation") as scratch,
        compare(
            truth,
            Within(found, _labelled_extents(label_set)),
            classes=classes,
            flat=flat,
            voxel_size_nm=dataset.voxel_size_nm,
            scratch=scratch,
            progress=portion(progress, 0, 0.8),
        ) as compared,
    ):
        mistakes, regions = worst_mistakes(compared, GALLERY_SIZE, portion(progress, 0.8, 0.9)), []
        image = dataset_volume(dataset)
        for done, mistake in enumerate(mistakes):
            progress(0.9 + 0.1 * done / len(mistakes), "Drawing the worst errors")
            region = _region(mistake, classes, Region(0, mistake.z, 0, dataset.size_y, 0, dataset.size_x))
            region.dataset, region.picture = dataset, error_picture(image, dataset.window, compared, mistake)
            regions.append(region)
        return report([compared.tally], classes), regions


def score_on_release(model: TrainedModel, release: Release, progress: Progress) -> Scored:
    labelled = classes_of_release(release)
    classes, network = classes_to_score(model, labelled), training.load_model(model.path)
    predicts = _classes_of(model)
    held_out = release.items.filter(split=ReleasedMask.Use.VALIDATION)
    items = held_out.select_related("mask__subject__patch__dataset").order_by("pk")
    tallies, count = [], held_out.count()
    worst: list[tuple[Mistake, Compared, ArrayVolume, ReleasedMask]] = []
    for done, item in enumerate(items):
        progress(done / count, f"Patch {done + 1} of {count}")
        image = patch_volume(item.mask.subject.patch)
        found = training.predict(image, network)
        predicted = InClasses(ArrayVolume(found.labels), predicts, classes)
        labels, firsts = np.unique(found.labels, return_index=True)
        renumbered = zip(labels.tolist(), predicted[0].ravel()[firsts].tolist(), strict=True)
        with compare(
            InClasses(ArrayVolume(item.mask.labels), labelled, classes),
            predicted,
            classes=classes,
            flat=True,
            voxel_size_nm=image.voxel_size_nm,
            confidences={new: found.confidences.get(old, 0) for old, new in renumbered},
        ) as compared:
            tallies.append(compared.tally)
            kept = Compared(
                ArrayVolume(compared.truth[:]), ArrayVolume(compared.prediction[:]), compared.tally
            )
            worst += [(one, kept, image, item) for one in worst_mistakes(compared, GALLERY_SIZE)]
        worst = sorted(worst, key=lambda entry: -entry[0].wrong_voxels)[:GALLERY_SIZE]
    regions = []
    for mistake, kept, image, item in worst:
        subject = item.mask.subject
        regions.append(region := _region(mistake, classes, subject.patch.region))
        region.dataset, region.subject = subject.patch.dataset, subject
        region.picture = error_picture(image, Window(0, 255), kept, mistake)
    return report(tallies, classes), regions


def classes_of_release(release: Release) -> Classes:
    """Under their present names."""
    return project_classes(release.project_id)[: len(release.classes)]


def _classes_of(model: TrainedModel) -> Classes:
    own = classes_from_json(model.card["classes"]) if "classes" in model.card else DEFAULT_CLASSES
    # A project's classes keep their places, but may have been renamed since the model was trained.
    current = project_classes(model.project_id)[: len(own)]
    return current if model.release_id and len(current) == len(own) else own


def _names(classes: Iterable[LabelClass]) -> str:
    return ", ".join(label_class.name for label_class in classes)


def _labelled_extents(label_set: LabelSet) -> list[list[int]]:
    """How much of each slice is evidence: none of an unlabelled one, nor the padding beside a 2D image."""
    dataset = label_set.dataset
    extents = [size for _, *size in dataset.images] or [[dataset.size_y, dataset.size_x]] * dataset.size_z
    for z in label_set.unlabelled_slices:
        extents[z] = [0, 0]
    return extents


def _region(mistake: Mistake, classes: Classes, within: Region) -> ErrorRegion:
    return ErrorRegion(
        category=mistake.category,
        class_name=classes[mistake.class_index].name,
        wrong_voxels=mistake.wrong_voxels,
        true_objects=len(mistake.truth_ids),
        predicted_objects=len(mistake.predicted_ids),
        axis=within.axis,
        index=within.index,
        y0=within.y0 + mistake.y[0] * within.binning,
        y1=within.y0 + mistake.y[1] * within.binning,
        x0=within.x0 + mistake.x[0] * within.binning,
        x1=within.x0 + mistake.x[1] * within.binning,
    )

import math
from functools import partial
from pathlib import Path
from typing import Any

from django.db import transaction

from cristae.annotation.existing_labels.models import LabelSet
from cristae.errors import ConflictError, InputError
from cristae.instances.measuring.classes import choose_classes, class_fractions, class_index, class_layer
from cristae.platform.accounts.models import User
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, new_key, scratch_folder, stored_volume, storing
from cristae.progress import Progress, portion
from cristae.retraining.measurements.downloads import MESH_FILES, OBJECTS_FILE, PREVIEW_FILE, PROFILES_FILE
from cristae.retraining.measurements.models import Labels, MeasuredObject, Measurement, origin_of
from cristae.retraining.measurements.selectors import classes_in, stored_classes_of
from cristae.retraining.models import Prediction

_MOST_TRIANGLES = 3_000_000
_POINTS_IN_A_PLOT = 300


@transaction.atomic
def measurement_start(
    *,
    labels: Labels,
    by: User | None,
    measured_class: str = "",
    contacts: Labels | None = None,
    contacts_class: str = "",
    by_slice: bool = False,
) -> Measurement:
    """Contacts are with a class of `contacts`, or without those with another class of `labels`.

    A measurement that is already there, or on its way, is returned instead of being made again.
    """
    dataset, classes = labels.dataset, classes_in(labels)
    if any(isinstance(one, Prediction) and not one.is_ready for one in (labels, contacts)):
        raise ConflictError("This dataset is still being segmented. Measure it when that is done.")
    if contacts is None or contacts == labels:
        own, other = choose_classes(classes, measured_class, contacts_class)
        contacts = None if other is None else labels
    elif contacts.dataset != dataset:
        raise InputError(f"Contacts need labels of the same dataset, {dataset}.")
    else:
        own = choose_classes(classes, measured_class)[0]
        other = class_index(contacts_class, classes_in(contacts)) if contacts_class else 0
    against = classes_in(contacts)[other].name if contacts and other is not None else ""
    is_flat = isinstance(labels, Prediction) and labels.mode == Prediction.Mode.SLICES
    choices = {
        **_as_fields(labels, ""),
        **_as_fields(contacts, "contacts_"),
        "measured_class": classes[own].name,
        "contacts_class": against,
        "contacts_title": f"{against} ({origin_of(contacts)})"
        if contacts and contacts != labels
        else against,
        "by_slice": by_slice or is_flat or dataset.is_collection or dataset.size_z == 1,
    }
    for earlier in Measurement.objects.filter(**choices):
        if not earlier.is_outdated and (earlier.is_ready or (earlier.job and earlier.job.is_active)):
            return earlier
    measurement = Measurement.objects.create(
        project=labels.project,
        created_by=by,
        dataset=dataset,
        voxel_size_nm=list(dataset.voxel_size_nm),
        **choices,
    )
    measurement.job = job_start(
        kind="measurement_make",
        title=f"Measuring {measurement}",
        project=labels.project,
        by=by,
        page_url=measurement.get_absolute_url(),
        measurement_id=measurement.pk,
    )
    measurement.save(update_fields=["job"])
    return measurement


def measurement_make(*, measurement: Measurement, progress: Progress) -> None:
    # Only workers load these: scipy and scikit-image would slow the start of the web process.
    from cristae.instances.measuring.summary import summarise

    if measurement.is_ready:
        return
    key = new_key("measurements", "files")
    with storing(key) as folder, scratch_folder("measuring") as scratch:
        folder.mkdir()
        table, summary = _measure(measurement, folder, scratch, progress)
    whole = summarise([row for row in table.rows if not row["touches_border"]], table.dimensions)
    rows = [
        MeasuredObject(
            measurement=measurement,
            label=row["label"],
            values={name: value for name, value in row.items() if value not in (None, "")},
            profiles=_thinned(profiles),
        )
        for row, profiles in zip(table.rows, table.profiles, strict=True)
    ]
    with transaction.atomic():
        waiting = Measurement.objects.filter(pk=measurement.pk, storage_key="")
        if waiting.update(storage_key=key, summary=summary, whole_summary=whole):
            MeasuredObject.objects.bulk_create(rows, batch_size=500)
            return
    delete_stored(key)


def measurement_delete(*, measurement: Measurement) -> None:
    if measurement.job and measurement.job.is_active:
        raise ConflictError("These labels are still being measured. Cancel that first.")
    measurement.delete()


def _as_fields(labels: Labels | None, prefix: str) -> dict[str, Any]:
    return {
        f"{prefix}prediction": labels if isinstance(labels, Prediction) else None,
        f"{prefix}label_set": labels if isinstance(labels, LabelSet) else None,
    }


def _layer(labels: Labels, name: str) -> Any:
    classes = stored_classes_of(labels)
    return class_layer(stored_volume(labels.storage_key), class_index(name, classes), classes)


def _measure(measurement: Measurement, folder: Path, scratch: Path, progress: Progress) -> tuple[Any, dict]:
    from cristae.instances.measuring.measurer import measure, usable_size
    from cristae.instances.measuring.scenes import write_meshes
    from cristae.instances.measuring.tables import write_objects, write_profiles

    dataset, labels = measurement.dataset, measurement.labels
    contacts = measurement.contacts_prediction or measurement.contacts_label_set
    if measurement.contacts_class and not contacts:
        raise ConflictError(f"The labels of {measurement.contacts_title} have been deleted.")
    classes = classes_in(labels)
    is_area = classes[class_index(measurement.measured_class, classes)].is_area
    images = [tuple(one) for one in dataset.images] or [
        (str(z), *dataset.shape[1:]) for z in range(dataset.size_z)
    ]
    meshing = partial(
        write_meshes,
        paths=[folder / name for name in MESH_FILES.values()],
        most_triangles=_MOST_TRIANGLES,
        preview=folder / PREVIEW_FILE,
        progress=portion(progress, 0.7, 0.95),
    )
    table = measure(
        _layer(labels, measurement.measured_class),
        measurement.voxel_size_nm,
        contacts=_layer(contacts, measurement.contacts_class) if contacts else None,
        image=dataset_volume(dataset),
        images=images if measurement.by_slice else None,
        split=is_area if isinstance(labels, Prediction) else None,
        scratch=scratch,
        then=meshing if usable_size(measurement.voxel_size_nm, 3) else None,
        progress=portion(progress, 0, 0.95 if measurement.by_slice else 0.7),
    )
    if isinstance(labels, LabelSet):
        table.voxels["all"] -= sum(math.prod(images[z][1:]) for z in labels.unlabelled_slices)
    # Without its mark, Excel reads UTF-8 as a legacy code page.
    write_objects(folder / OBJECTS_FILE, table, encoding="utf-8-sig")
    write_profiles(folder / PROFILES_FILE, table, encoding="utf-8-sig")
    summary = {"format_version": 1, **table.summary()}
    if len(classes) > 1:
        volume = stored_volume(labels.storage_key)
        stored, last = stored_classes_of(labels), portion(progress, 0.95, 1)
        fractions = class_fractions(volume, stored, table.voxels["all"], last)
        summary["classes"] = [fractions[stored.index(one)] for one in classes]
    return table, summary


def _thinned(profiles: list[Any]) -> list[list[list[float]]]:
    every = sum(len(profile.sections) for profile in profiles) // _POINTS_IN_A_PLOT + 1
    return [
        [
            [round(position, 1), round(section, 1)]
            for position, section in zip(one.positions_nm.tolist(), one.sections.tolist(), strict=True)
        ][::every]
        for one in profiles
    ]

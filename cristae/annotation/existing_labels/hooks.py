from typing import Any

from django.dispatch import receiver
from django.http import HttpRequest
from django.template.loader import render_to_string

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels import services
from cristae.annotation.existing_labels.forms import FolderForm, LabelsForm, UseForm
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.subjects import imported_subjects
from cristae.imaging.alignment import aligned_shape
from cristae.platform.core.registry import panel
from cristae.platform.datasets import signals
from cristae.platform.datasets.models import Dataset, Source


@panel("dataset", order=20)
def labels_panel(request: HttpRequest, dataset: Dataset) -> str:
    context: dict[str, Any] = {"dataset": dataset}
    if label_set := LabelSet.objects.filter(dataset=dataset).first():
        form = UseForm(dataset=dataset, initial={"use": label_set.use})
        classes = project_classes(dataset.project_id)
        lacking = [one.name for index, one in enumerate(classes) if index not in label_set.class_indices]
        context |= {"classes": classes, "lacking": lacking}
        context |= {"label_set": label_set, "form": form, "mask_count": imported_subjects(dataset).count()}
    return render_to_string("existing_labels/_dataset.html", context, request)


@panel("source", order=10)
def confirm_panel(request: HttpRequest, source: Source) -> str:
    if source.labels_for:
        chosen = {"array": source.findings["array"], "channel": source.findings["chosen_channel"]}
        form = LabelsForm(
            dataset=source.labels_for, initial=chosen, classes=project_classes(source.project_id)
        )
        shape, dataset = tuple(source.findings["shape"]), source.labels_for
        fits = dataset.shape in (shape, aligned_shape(shape, dataset.slice_shifts or [[0, 0]]))
        return render_to_string(
            "existing_labels/_labels.html", {"source": source, "form": form, "fits": fits}, request
        )
    if source.findings["is_labelled_folder"]:
        context = {"source": source, "form": FolderForm(auto_id="folder_%s")}
        return render_to_string("existing_labels/_folder.html", context, request)
    return ""


@receiver(signals.patches_cut)
def label_new_patches(dataset: Dataset, **_: Any) -> None:
    if label_set := LabelSet.objects.filter(dataset=dataset).first():
        services.subjects_start(label_set=label_set, by=None)


@receiver(signals.dataset_deleting)
def remove_labels(dataset: Dataset, **_: Any) -> None:
    if label_set := LabelSet.objects.filter(dataset=dataset).first():
        services.label_set_delete(label_set=label_set)

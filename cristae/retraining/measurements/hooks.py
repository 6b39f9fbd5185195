from typing import Any

from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse

from cristae.annotation.existing_labels.models import LabelSet
from cristae.platform.accounts.access import member_of
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link, panel
from cristae.platform.datasets.models import Dataset
from cristae.platform.storage import delete_stored
from cristae.retraining.measurements.forms import MeasureForm
from cristae.retraining.measurements.models import Labels, Measurement
from cristae.retraining.measurements.selectors import measurements_of
from cristae.retraining.models import Prediction

add_link(Link("Measurements", "measurements:index", (Role.CURATOR,), order=70))


@panel("prediction", order=10)
def prediction_panel(request: HttpRequest, prediction: Prediction) -> str:
    return _panel(request, prediction, "prediction", "Measurements")


@panel("dataset", order=25)
def dataset_panel(request: HttpRequest, dataset: Dataset) -> str:
    label_set = LabelSet.objects.filter(dataset=dataset).first()
    return _panel(request, label_set, "label_set", "Measurements of the existing labels") if label_set else ""


def _panel(request: HttpRequest, labels: Labels, field: str, title: str) -> str:
    member = member_of(request)
    if not (member and member.is_curator):
        return ""
    context = {
        "title": title,
        "form": MeasureForm(labels=labels),
        "action": reverse(f"measurements:of_{field}", args=[labels.pk]),
        "measurements": measurements_of(member.project).filter(**{field: labels})[:10],
    }
    return render_to_string("measurements/_panel.html", context, request)


@receiver(post_delete, sender=Measurement)
def remove_files(instance: Measurement, **_: Any) -> None:
    """Also when it goes with its labels or its dataset."""
    if key := instance.storage_key:
        transaction.on_commit(lambda: delete_stored(key))

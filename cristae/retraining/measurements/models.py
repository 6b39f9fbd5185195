from django.db import models
from django.urls import reverse

from cristae.annotation.existing_labels.models import LabelSet
from cristae.platform.core.models import ProjectRecord
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.retraining.models import Prediction

Labels = Prediction | LabelSet


class Measurement(ProjectRecord):
    """One class of a prediction or of imported labels, measured. `summary` is empty until it is done."""

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="+")
    prediction = models.ForeignKey(Prediction, models.CASCADE, null=True, blank=True, related_name="+")
    label_set = models.ForeignKey(LabelSet, models.CASCADE, null=True, blank=True, related_name="+")
    measured_class = models.CharField(max_length=40)
    by_slice = models.BooleanField(default=False, help_text="Each slice is measured as a 2D image.")

    contacts_prediction = models.ForeignKey(
        Prediction, models.SET_NULL, null=True, blank=True, related_name="+"
    )
    contacts_label_set = models.ForeignKey(LabelSet, models.SET_NULL, null=True, blank=True, related_name="+")
    contacts_class = models.CharField(max_length=40, blank=True)
    contacts_title = models.CharField(max_length=200, blank=True, help_text="Outlives the labels it names.")

    voxel_size_nm = models.JSONField(help_text="The dataset's, at the time.")
    storage_key = models.CharField(max_length=200, blank=True)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")
    summary = models.JSONField(default=dict)
    whole_summary = models.JSONField(default=dict, help_text="Without the objects that the border cuts.")

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(prediction__isnull=True) ^ models.Q(label_set__isnull=True),
                name="measurement_has_one_source",
            )
        ]

    def __str__(self) -> str:
        return f"{self.dataset}: {self.measured_class}"

    def get_absolute_url(self) -> str:
        return reverse("measurements:detail", args=[self.pk])

    @property
    def labels(self) -> Labels:
        labels = self.prediction or self.label_set
        assert labels
        return labels

    @property
    def origin(self) -> str:
        return origin_of(self.labels)

    @property
    def is_ready(self) -> bool:
        return bool(self.summary)

    @property
    def has_meshes(self) -> bool:
        return bool(self.summary.get("objects") and self.summary["voxel_size_nm"] and not self.by_slice)

    @property
    def is_outdated(self) -> bool:
        return self.voxel_size_nm != list(self.dataset.voxel_size_nm)


class MeasuredObject(models.Model):
    measurement = models.ForeignKey(Measurement, models.CASCADE, related_name="rows")
    label = models.PositiveBigIntegerField()
    values = models.JSONField(help_text="The columns of the CSV that are not empty.")
    profiles = models.JSONField(help_text="For each branch, [position in nm, cross-section] pairs.")

    def __str__(self) -> str:
        return f"Object {self.label}"


def origin_of(labels: Labels) -> str:
    return str(labels.model) if isinstance(labels, Prediction) else "imported labels"

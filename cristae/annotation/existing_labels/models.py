from pathlib import Path

import numpy as np
from django.db import models

from cristae.instances.by_class import translate_classes
from cristae.instances.classes import Classes
from cristae.platform.core.models import ProjectRecord
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.platform.storage import fetched


def first_class() -> list[int]:
    return [0]


class LabelSet(ProjectRecord):
    """Labels made elsewhere for a whole dataset, stored as OME-Zarr of the dataset's shape."""

    class Use(models.TextChoices):
        TRAINING = "training", "Training data"
        GOLD = "gold", "Gold"
        BENCHMARK = "benchmark", "Benchmark"

    dataset = models.OneToOneField(Dataset, models.CASCADE, related_name="label_set")
    use = models.CharField(max_length=20, choices=Use)
    storage_key = models.CharField(max_length=200)
    imported_from = models.CharField(max_length=1000)
    unlabelled_slices = models.JSONField(
        default=list, blank=True, help_text="Slices along z that nobody labelled, so are no evidence."
    )
    class_indices = models.JSONField(
        default=first_class, help_text="Which of the project's classes were labelled, counting from 0."
    )
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"Labels of {self.dataset}"

    @property
    def path(self) -> Path:
        return fetched(self.storage_key)

    @property
    def is_for_scoring_only(self) -> bool:
        return self.use == self.Use.BENCHMARK or self.dataset.is_held_out

    def in_classes(self, labels: np.ndarray, classes: Classes) -> np.ndarray:
        """Some of its labels in the project's `classes`. The first class alone may hold ids of any size."""
        return translate_classes(labels, classes[:1], classes, [0]) if self.class_indices == [0] else labels

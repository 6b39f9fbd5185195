import hashlib
import json
from pathlib import Path
from typing import Any, NoReturn

from django.db import models
from django.urls import reverse

from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases import split
from cristae.errors import ConflictError
from cristae.imaging.cem import mask_folders
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_from_json
from cristae.platform.core.models import ProjectRecord
from cristae.platform.jobs.models import Job
from cristae.platform.storage import fetched, open_stored

_IMMUTABLE = "A release cannot be changed or deleted. Cut a new one instead."


class Release(ProjectRecord):
    """Verified masks with their images, frozen as a CEM-MitoLab folder. The row is written last."""

    version = models.PositiveIntegerField()
    notes = models.TextField(blank=True)
    storage_key = models.CharField(max_length=200)
    manifest_sha256 = models.CharField(max_length=64)
    size_bytes = models.PositiveBigIntegerField()
    mask_count = models.PositiveIntegerField()
    object_count = models.PositiveIntegerField()
    training_count = models.PositiveIntegerField()
    validation_count = models.PositiveIntegerField()
    summary = models.JSONField(help_text="The data card's facts, as they were when it was cut.")
    holdouts = models.JSONField(help_text="What is kept for validation, by dataset id. The next inherits it.")
    masks = models.ManyToManyField(MaskVersion, through="ReleasedMask", related_name="releases")
    job = models.OneToOneField(Job, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "version"], name="one_release_per_version")]

    def __str__(self) -> str:
        return f"Release {self.version}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise ConflictError(_IMMUTABLE)
        super().save(*args, **kwargs)

    def get_absolute_url(self) -> str:
        return reverse("releases:detail", args=[self.pk])

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ConflictError(_IMMUTABLE)

    @property
    def path(self) -> Path:
        """The folder on this machine. A bucket's is fetched whole, so pages read single files instead."""
        return fetched(self.storage_key)

    def stated_checksums(self) -> dict[str, str]:
        """For `cristae check`: the manifest's checksum, and those in it if it is whole."""
        key = f"{self.storage_key}/manifest.json"
        with open_stored(key) as file:
            text = file.read()
        listed = (
            json.loads(text)["sha256"] if hashlib.sha256(text).hexdigest() == self.manifest_sha256 else {}
        )
        return {key: self.manifest_sha256} | {f"{self.storage_key}/{n}": value for n, value in listed.items()}

    @property
    def classes(self) -> Classes:
        entries = self.summary.get("classes")
        return classes_from_json(entries) if entries else DEFAULT_CLASSES

    @property
    def objects_heading(self) -> str:
        """What `object_count` counts."""
        return "Mitochondria" if self.classes == DEFAULT_CLASSES else "Objects"

    @property
    def gap_count(self) -> int:
        return self.mask_count - self.training_count - self.validation_count

    @property
    def pixel_sizes_nm(self) -> dict[str, float | None]:
        """The width of a pixel in each source folder."""
        return {source["name"]: source["pixel_size_nm"] for source in self.summary["sources"]}


class ReleasedMask(models.Model):
    """One image and mask of a release: `<source>/images/<name>.tiff` and its twin in `masks`."""

    class Use(models.TextChoices):
        TRAINING = split.TRAINING
        VALIDATION = split.VALIDATION
        GAP = split.GAP, "In the gap"

    release = models.ForeignKey(Release, models.PROTECT, related_name="items")
    mask = models.ForeignKey(MaskVersion, models.PROTECT, related_name="+")
    source = models.CharField(max_length=200)
    name = models.CharField(max_length=255)
    split = models.CharField(max_length=20, choices=Use)
    object_count = models.PositiveIntegerField()
    labels_sha256 = models.CharField(max_length=64, help_text="Of the pixels, to tell a changed mask.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["release", "mask"], name="one_row_per_released_mask")]

    def __str__(self) -> str:
        return self.name

    @property
    def image_file(self) -> str:
        return f"{self.source}/images/{self.name}.tiff"

    @property
    def mask_file(self) -> str:
        return f"{self.source}/masks/{self.name}.tiff"

    def mask_files(self, classes: Classes) -> list[str]:
        """One for each class, starting with `mask_file`."""
        return [f"{self.source}/{folder}/{self.name}.tiff" for folder in mask_folders(classes)]

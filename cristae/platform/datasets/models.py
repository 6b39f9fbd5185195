from django.db import models

from cristae.imaging import Region, Window
from cristae.platform.core.models import ProjectRecord
from cristae.platform.rembi.models import Acquisition, Biosample, Specimen, Study


class Dataset(ProjectRecord):
    """A volume, or a set of unrelated 2D images, stored as OME-Zarr at its original depth."""

    class Kind(models.TextChoices):
        VOLUME = "volume"
        COLLECTION = "collection", "2D images"

    name = models.CharField(max_length=150)
    kind = models.CharField(max_length=20, choices=Kind, default=Kind.VOLUME)
    storage_key = models.CharField(max_length=200)
    size_z = models.PositiveIntegerField()
    size_y = models.PositiveIntegerField()
    size_x = models.PositiveIntegerField()
    dtype = models.CharField(max_length=20)
    voxel_z_nm = models.FloatField(null=True, blank=True)
    voxel_y_nm = models.FloatField(null=True, blank=True)
    voxel_x_nm = models.FloatField(null=True, blank=True)
    window_low = models.FloatField()
    window_high = models.FloatField()
    inverted = models.BooleanField(default=False)

    is_benchmark = models.BooleanField(default=False)
    related_benchmark = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")

    study = models.ForeignKey(Study, models.PROTECT, null=True, blank=True, related_name="datasets")
    biosample = models.ForeignKey(Biosample, models.PROTECT, null=True, blank=True, related_name="datasets")
    specimen = models.ForeignKey(Specimen, models.PROTECT, null=True, blank=True, related_name="datasets")
    acquisition = models.ForeignKey(
        Acquisition, models.PROTECT, null=True, blank=True, related_name="datasets"
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "name"], name="one_dataset_per_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.size_z, self.size_y, self.size_x

    @property
    def voxel_size_nm(self) -> tuple[float | None, float | None, float | None]:
        return self.voxel_z_nm, self.voxel_y_nm, self.voxel_x_nm

    @property
    def window(self) -> Window:
        return Window(self.window_low, self.window_high, self.inverted)

    @property
    def is_held_out(self) -> bool:
        """Benchmarks and their relatives enter no batch and no training set."""
        return self.is_benchmark or self.related_benchmark_id is not None


class Patch(models.Model):
    """A rectangle of one slice. In a collection, `index` is the number of the image."""

    class Status(models.TextChoices):
        KEPT = "kept"
        DUPLICATE = "duplicate"
        UNINFORMATIVE = "uninformative"

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="patches")
    axis = models.PositiveSmallIntegerField(default=0)
    index = models.PositiveIntegerField()
    y0 = models.PositiveIntegerField()
    y1 = models.PositiveIntegerField()
    x0 = models.PositiveIntegerField()
    x1 = models.PositiveIntegerField()
    binning = models.PositiveSmallIntegerField(default=1)
    status = models.CharField(max_length=20, choices=Status, default=Status.KEPT)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["dataset", "axis", "index", "y0", "y1", "x0", "x1", "binning"],
                name="one_patch_per_region",
            )
        ]
        indexes = [models.Index(fields=["dataset", "status"])]

    def __str__(self) -> str:
        return f"Patch {self.pk}"

    @property
    def region(self) -> Region:
        return Region(self.axis, self.index, self.y0, self.y1, self.x0, self.x1, self.binning)

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width of its image and masks."""
        return self.region.shape

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from cristae.imaging import Region, Window
from cristae.platform.core.models import ProjectRecord
from cristae.platform.jobs.models import Job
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
    imported_from = models.CharField(max_length=1000, blank=True)
    images = models.JSONField(default=list, blank=True, help_text="In a collection: [name, height, width].")
    cubes = models.JSONField(null=True, blank=True, help_text="If only these [start, stop] boxes are stored.")
    slice_shifts = models.JSONField(
        null=True, blank=True, help_text="If aligned at import: how far each slice moved, [down, right]."
    )
    histograms_matched = models.BooleanField(default=False)

    has_fixed_patches = models.BooleanField(default=False, help_text="Its images arrived already cut.")
    patch_pixel_nm = models.FloatField(
        null=True, blank=True, help_text="Patches are binned towards this pixel size."
    )
    patch_job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")
    # Counted when patches change, so that lists never scan the patch table.
    kept_count = models.PositiveIntegerField(default=0)
    duplicate_count = models.PositiveIntegerField(default=0)
    uninformative_count = models.PositiveIntegerField(default=0)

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

    def get_absolute_url(self) -> str:
        return reverse("datasets:detail", args=[self.pk])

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
    def is_collection(self) -> bool:
        return self.kind == self.Kind.COLLECTION

    @property
    def dropped_count(self) -> int:
        return self.duplicate_count + self.uninformative_count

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

    class Reason(models.TextChoices):
        PADDING = "padding", "Mostly padding"
        BLANK = "blank", "Blank, or only resin"
        NOISE = "noise", "Noise without structure"
        LEARNED = "learned", "Like others that a curator dropped"

    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="patches")
    axis = models.PositiveSmallIntegerField(default=0)
    index = models.PositiveIntegerField()
    y0 = models.PositiveIntegerField()
    y1 = models.PositiveIntegerField()
    x0 = models.PositiveIntegerField()
    x1 = models.PositiveIntegerField()
    binning = models.PositiveSmallIntegerField(default=1)
    status = models.CharField(max_length=20, choices=Status, default=Status.KEPT)
    reason = models.CharField(max_length=20, choices=Reason, blank=True)
    features = models.JSONField(null=True, blank=True, help_text="What the informative filter measured.")
    resembles = models.JSONField(null=True, blank=True, help_text="Of a duplicate: the kept patch's region.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["dataset", "axis", "index", "y0", "y1", "x0", "x1", "binning"],
                name="one_patch_per_region",
            )
        ]
        indexes = [models.Index(fields=["dataset", "status", "id"])]

    def __str__(self) -> str:
        return f"Patch {self.pk}"

    @property
    def region(self) -> Region:
        return Region(self.axis, self.index, self.y0, self.y1, self.x0, self.x1, self.binning)

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width of its image and masks."""
        return self.region.shape


class Overrule(models.Model):
    """A curator's own decision about a patch. It outlasts new cuts, and teaches the informative filter."""

    patch = models.OneToOneField(Patch, models.CASCADE, related_name="overrule")
    # Repeated from the patch, so that counting overrules never walks the patch table.
    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="overrules")
    verdict = models.CharField(max_length=20, choices=Patch.Status, help_text="What the filters had decided.")
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    def __str__(self) -> str:
        return f"Overrule of patch {self.patch_id}"


class Source(ProjectRecord):
    """Files on their way in: uploaded or pointed at, inspected, then confirmed by a curator."""

    class Origin(models.TextChoices):
        UPLOAD = "upload"
        FOLDER = "folder", "Server folder"
        URL = "url", "URL"
        COMMAND = "command", "Command line"

    class State(models.TextChoices):
        RECEIVING = "receiving", "Uploading"
        RECEIVED = "received", "Not yet read"
        READY = "ready", "To confirm"
        IMPORTED = "imported"
        REFUSED = "refused"

    name = models.CharField(max_length=255)
    origin = models.CharField(max_length=20, choices=Origin)
    state = models.CharField(max_length=20, choices=State)
    location = models.CharField(max_length=1000, blank=True, help_text="The path or URL, unless uploaded.")
    storage_key = models.CharField(max_length=200, help_text="Holds uploads and all unfinished work.")
    fingerprint = models.CharField(max_length=64, blank=True, help_text="Recognises an upload to resume.")
    findings = models.JSONField(default=dict, blank=True)
    preview = models.BinaryField(default=b"")
    problem = models.TextField(blank=True)
    labels_for = models.ForeignKey(Dataset, models.SET_NULL, null=True, blank=True, related_name="+")
    dataset = models.ForeignKey(Dataset, models.SET_NULL, null=True, blank=True, related_name="sources")
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")
    touched_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("datasets:source", args=[self.pk])

    @property
    def other_arrays(self) -> list[str]:
        return [name for name in self.findings.get("arrays", []) if name != self.findings["array"]]

    @property
    def has_files(self) -> bool:
        """Whether a whole upload is waiting under its key."""
        return self.origin == self.Origin.UPLOAD and self.state in (self.State.RECEIVED, self.State.READY)

    @property
    def is_busy(self) -> bool:
        return self.job is not None and self.job.is_active


class SourceFile(models.Model):
    """One file that an upload has promised. How much of it has arrived is its stored length."""

    source = models.ForeignKey(Source, models.CASCADE, related_name="files")
    number = models.PositiveIntegerField()
    path = models.CharField(max_length=1000)
    size = models.PositiveBigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["source", "number"], name="one_file_per_number")]

    def __str__(self) -> str:
        return self.path

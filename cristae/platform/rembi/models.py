from typing import ClassVar

from django.db import models
from django.urls import reverse
from django.utils.text import Truncator

from cristae.platform.core.models import ProjectRecord
from cristae.platform.jobs.models import Job
from cristae.platform.rembi import ontology
from cristae.platform.rembi.authors import format_authors
from cristae.platform.rembi.fields import Field, fields_of, missing_fields
from cristae.platform.rembi.sheets.entries import Entry


class Record(ProjectRecord):
    """A named REMBI record, which any number of datasets can share."""

    kind: ClassVar[str]

    name = models.CharField(max_length=300)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("rembi:record", args=[self.kind, self.pk])

    def as_description(self) -> dict[str, str]:
        """Its part of a flat description, without the empty fields."""
        values = {field.key: getattr(self, field.attribute) for field in fields_of(self.kind)}
        return {key: str(value) for key, value in values.items() if value}

    @property
    def missing(self) -> list[Field]:
        return missing_fields(self.as_description(), self.kind)


class Study(Record):
    UNTITLED = "Untitled study"
    kind = "study"

    description = models.TextField(blank=True)
    study_type = models.CharField(max_length=200, blank=True)
    keywords = models.CharField(max_length=500, blank=True, help_text="Separated by commas.")
    authors = models.JSONField(default=list, blank=True)
    licence = models.CharField(max_length=100, blank=True)
    credit = models.TextField(blank=True, help_text="Who made the images, as releases should name them.")
    publication = models.CharField(max_length=500, blank=True, help_text="A DOI or a link.")
    funding = models.TextField(blank=True)

    class Meta:
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        hint = self.name == self.UNTITLED and (
            self.publication or self.credit or self.description or self.licence
        )
        return f"{self.name}: {Truncator(hint).chars(50)}" if hint else self.name

    def as_description(self) -> dict[str, str]:
        description = super().as_description() | {"authors": format_authors(self.authors)}
        if self.name == self.UNTITLED:
            del description["study_title"]
        return {key: value for key, value in description.items() if value}


class Biosample(Record):
    kind = "biosample"

    organism = models.CharField(max_length=200, blank=True)
    taxon_id = models.PositiveIntegerField(
        "NCBI taxon", null=True, blank=True, help_text="Filled in for common organisms."
    )
    tissue = models.CharField(max_length=200, blank=True)
    cell_type = models.CharField(max_length=200, blank=True)
    biological_entity = models.TextField(
        blank=True, help_text="What was imaged, if the tissue and cell type do not say."
    )
    intrinsic_variables = models.TextField(blank=True, help_text="Such as a mutation.")
    extrinsic_variables = models.TextField(blank=True, help_text="Such as a drug.")
    experimental_variables = models.TextField(blank=True, help_text="What was varied on purpose.")


class Specimen(Record):
    kind = "specimen"

    preparation = models.TextField("sample preparation", blank=True)
    growth_protocol = models.TextField(blank=True)
    experimental_status = models.CharField(max_length=200, blank=True, help_text="Such as control or test.")
    location = models.TextField("location within biosample", blank=True)
    contrast = models.TextField("contrast mechanism", blank=True)

    @property
    def preparation_ids(self) -> list[str]:
        """The FBbi terms for the fixation and stains that the preparation names."""
        return ontology.find_preparation_ids(self.preparation)


class Acquisition(Record):
    kind = "acquisition"

    imaging_method = models.CharField(max_length=100, blank=True)
    method_id = models.CharField(
        "imaging method id",
        max_length=200,
        blank=True,
        help_text="Such as FBbi:00000258. Filled in for common methods.",
    )
    instrument = models.TextField(blank=True)
    parameters = models.TextField("acquisition parameters", blank=True)


RECORD_MODELS: dict[str, type[Study | Biosample | Specimen | Acquisition]] = {
    model.kind: model for model in (Study, Biosample, Specimen, Acquisition)
}


class SheetEntry(ProjectRecord):
    """A row of an imported sheet. It describes the dataset of its name, now or when that is uploaded."""

    name = models.CharField(max_length=300)
    key = models.CharField(max_length=300, db_index=True, help_text="The name as datasets are matched to it.")
    study = models.ForeignKey(Study, models.SET_NULL, null=True, related_name="+")
    biosample = models.ForeignKey(Biosample, models.SET_NULL, null=True, related_name="+")
    specimen = models.ForeignKey(Specimen, models.SET_NULL, null=True, related_name="+")
    acquisition = models.ForeignKey(Acquisition, models.SET_NULL, null=True, related_name="+")
    voxel_z_nm = models.FloatField(null=True)
    voxel_y_nm = models.FloatField(null=True)
    voxel_x_nm = models.FloatField(null=True)
    other_columns = models.JSONField(default=dict, help_text="Cells that no field holds, by heading.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "name"], name="one_entry_per_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def voxel_size_nm(self) -> tuple[float | None, float | None, float | None]:
        return self.voxel_z_nm, self.voxel_y_nm, self.voxel_x_nm


class SheetImport(ProjectRecord):
    """A sheet that has been read. It changes nothing until a curator has seen it and applies it."""

    name = models.CharField(max_length=300)
    rows = models.JSONField()
    notes = models.JSONField(default=list)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("rembi:sheet", args=[self.pk])

    @property
    def entries(self) -> list[Entry]:
        return [Entry(**row | {"voxel_size_nm": tuple(row["voxel_size_nm"])}) for row in self.rows]

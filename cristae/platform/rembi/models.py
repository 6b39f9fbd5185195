from django.db import models

from cristae.platform.core.models import ProjectRecord


class Record(ProjectRecord):
    """A named REMBI record, which any number of datasets can share."""

    name = models.CharField(max_length=300)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name


class Study(Record):
    description = models.TextField(blank=True)
    licence = models.CharField(max_length=100, blank=True)
    credit = models.TextField(blank=True)


class Biosample(Record):
    organism = models.CharField(max_length=200, blank=True)
    tissue = models.CharField(max_length=200, blank=True)


class Specimen(Record):
    preparation = models.TextField(blank=True)


class Acquisition(Record):
    imaging_method = models.CharField(max_length=100, blank=True)

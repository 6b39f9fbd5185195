"""Records and descriptions. Both use the same field names, and every value is text."""

from typing import Any, ClassVar

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.platform.core.fields import IdField
from cristae.platform.core.filtering import DatedFilters, SearchField
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.models import Dataset
from cristae.platform.rembi import services
from cristae.platform.rembi.catalogue.selectors import described
from cristae.platform.rembi.catalogue.services import dataset_describe
from cristae.platform.rembi.fields import FIELDS, KINDS, fields_of
from cristae.platform.rembi.models import Acquisition, Biosample, Record, Specimen, Study
from cristae.platform.rembi.serializers import DescriptionField, RembiDescriptionSerializer


def _missing_field() -> serializers.ListField:
    return serializers.ListField(
        child=serializers.CharField(), read_only=True, help_text="Needed fields that are still empty."
    )


class _RecordSerializer(serializers.Serializer):
    kind: ClassVar[str]

    def get_fields(self) -> dict[str, serializers.Field]:
        return {
            "id": serializers.IntegerField(read_only=True),
            # A study's name is its title.
            "name": serializers.CharField(read_only=True)
            if self.kind == "study"
            else serializers.CharField(max_length=300, required=False, allow_blank=True),
            **{field.key: DescriptionField(key=field.key) for field in fields_of(self.kind)},
            "missing": _missing_field(),
        }

    def to_representation(self, instance: Record) -> dict[str, Any]:
        values = dict.fromkeys((field.key for field in fields_of(self.kind)), "") | instance.as_description()
        missing = [field.key for field in instance.missing]
        return {"id": instance.pk, "name": instance.name, **values, "missing": missing}


class StudySerializer(_RecordSerializer):
    kind = "study"


class BiosampleSerializer(_RecordSerializer):
    kind = "biosample"


class SpecimenSerializer(_RecordSerializer):
    kind = "specimen"


class AcquisitionSerializer(_RecordSerializer):
    kind = "acquisition"


class DatasetDescriptionSerializer(RembiDescriptionSerializer):
    """A dataset's records by id, what they say, and what is still missing."""

    def get_fields(self) -> dict[str, serializers.Field]:
        return {**super().get_fields(), "missing": _missing_field()}

    def to_representation(self, instance: Dataset) -> dict[str, Any]:
        known = described(instance)
        return {
            **{kind: getattr(instance, f"{kind}_id") for kind in KINDS},
            **dict.fromkeys(FIELDS, "") | known.description,
            "missing": [field.key for field in known.missing],
        }


class RecordFilters(DatedFilters):
    dataset = IdField(source="datasets", help_text="One that it describes.")
    search = SearchField("name")


class _RecordViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    serializer_class: type[_RecordSerializer]
    filters = RecordFilters

    def get_queryset(self) -> QuerySet:
        return super().get_queryset().order_by("name", "pk")

    def create(self, request: Request) -> Response:
        fields = self.validated(self.serializer_class)
        record = services.record_create(
            project=self.member.project, by=self.member.user, kind=self.serializer_class.kind, **fields
        )
        return Response(self.serializer_class(record).data, status=201)

    def partial_update(self, request: Request, pk: str) -> Response:
        """Change it for every dataset that shares it."""
        record = services.record_update(record=self.get_object(), **self.validated(self.serializer_class))
        return Response(self.serializer_class(record).data)

    def perform_destroy(self, instance: Record) -> None:
        services.record_delete(record=instance)


class StudyViewSet(_RecordViewSet):
    queryset = Study.objects.all()
    serializer_class = StudySerializer


class BiosampleViewSet(_RecordViewSet):
    queryset = Biosample.objects.all()
    serializer_class = BiosampleSerializer


class SpecimenViewSet(_RecordViewSet):
    queryset = Specimen.objects.all()
    serializer_class = SpecimenSerializer


class AcquisitionViewSet(_RecordViewSet):
    queryset = Acquisition.objects.all()
    serializer_class = AcquisitionSerializer


class DescriptionViewSet(mixins.RetrieveModelMixin, ProjectViewSet):
    queryset = Dataset.objects.select_related(*KINDS)
    serializer_class = DatasetDescriptionSerializer

    @extend_schema(request=RembiDescriptionSerializer)
    def partial_update(self, request: Request, pk: int) -> Response:
        """Change this dataset's description alone. An empty value clears its field."""
        dataset, given = self.get_object(), self.validated(RembiDescriptionSerializer)
        dataset = dataset_describe(dataset=dataset, by=self.member.user, **given)
        return Response(DatasetDescriptionSerializer(dataset).data)

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, parsers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.platform.core.fields import IdField
from cristae.platform.core.parsing import JsonParser
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.jobs.api import JobSerializer
from cristae.platform.rembi.catalogue import selectors, services
from cristae.platform.rembi.catalogue.downloads import export_response
from cristae.platform.rembi.fields import KINDS
from cristae.platform.rembi.models import SheetEntry, SheetImport


class RembiEffectSerializer(serializers.Serializer):
    name = serializers.CharField(source="entry.name")
    description = serializers.DictField(source="entry.description", child=serializers.CharField())
    voxel_size_nm = serializers.ListField(
        source="entry.voxel_size_nm", child=serializers.FloatField(allow_null=True)
    )
    problems = serializers.ListField(source="entry.problems", child=serializers.CharField())
    usable = serializers.BooleanField(source="entry.usable")
    dataset = serializers.IntegerField(source="dataset.pk", allow_null=True)
    changes = serializers.ListField(child=serializers.CharField())


class RembiSheetSerializer(serializers.ModelSerializer):
    notes = serializers.ListField(child=serializers.CharField())
    entries = serializers.SerializerMethodField()

    class Meta:
        model = SheetImport
        fields = ["id", "name", "notes", "job", "entries"]

    @extend_schema_field(RembiEffectSerializer(many=True))
    def get_entries(self, sheet: SheetImport) -> object:
        return RembiEffectSerializer(selectors.sheet_effects(sheet.project, sheet.entries), many=True).data


class RembiUploadSerializer(serializers.Serializer):
    file = serializers.FileField(allow_empty_file=True)


class RembiApplySerializer(serializers.Serializer):
    dataset = IdField(
        required=False, help_text="For a sheet with one description: the dataset that it is of."
    )


class RembiWaitingSerializer(serializers.ModelSerializer):
    voxel_size_nm = serializers.ListField(child=serializers.FloatField(allow_null=True))

    class Meta:
        model = SheetEntry
        fields = ["id", "name", *KINDS, "voxel_size_nm", "other_columns"]


class SheetViewSet(mixins.RetrieveModelMixin, ProjectViewSet):
    queryset = SheetImport.objects.all()
    serializer_class = RembiSheetSerializer
    parser_classes = (parsers.MultiPartParser,)

    @extend_schema(request=RembiUploadSerializer)
    def create(self, request: Request) -> Response:
        """Upload a CSV or XLSX sheet and get its preview. Nothing changes until it is applied."""
        upload = self.validated(RembiUploadSerializer)
        sheet = services.sheet_read(project=self.member.project, by=self.member.user, **upload)
        return Response(RembiSheetSerializer(sheet).data, status=201)

    @extend_schema(request=RembiApplySerializer, responses={202: JobSerializer})
    @action(detail=True, methods=["post"], parser_classes=(JsonParser, parsers.FormParser))
    def apply(self, request: Request, pk: str) -> Response:
        sheet = self.get_object()
        if chosen := self.validated(RembiApplySerializer).get("dataset"):
            dataset = get_object_or_404(selectors.datasets_with_records(self.member.project), pk=chosen)
            services.sheet_assign(sheet=sheet, dataset=dataset)
        return Response(
            JobSerializer(services.sheet_start(sheet=sheet, by=self.member.user)).data, status=202
        )


class WaitingViewSet(mixins.DestroyModelMixin, ProjectViewSet):
    """Rows of applied sheets that wait for a dataset of their name."""

    queryset = SheetEntry.objects.all()
    serializer_class = RembiWaitingSerializer

    def list(self, request: Request) -> Response:
        page = self.paginate_queryset(selectors.entries_waiting(self.member.project))
        return self.get_paginated_response(RembiWaitingSerializer(page, many=True).data)

    def perform_destroy(self, instance: SheetEntry) -> None:
        services.sheet_entry_discard(entry=instance)


class ExportViewSet(ProjectViewSet):
    @extend_schema(responses={(200, "*/*"): OpenApiTypes.BINARY})
    def export(self, request: Request, extension: str) -> HttpResponse:
        """Every dataset's description, as `csv` or `xlsx`."""
        return export_response(self.member.project, extension)

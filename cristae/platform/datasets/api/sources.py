from typing import IO, Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.parsers import BaseParser
from rest_framework.request import Request
from rest_framework.response import Response

from cristae import limits
from cristae.errors import InputError
from cristae.platform.core.downloads import image_response
from cristae.platform.core.fields import IdField, InProject
from cristae.platform.core.filtering import DatedFilters, SearchField
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets import importing, locations, sources, uploads
from cristae.platform.datasets.api import fields
from cristae.platform.datasets.api.datasets import DatasetChangeSerializer, DatasetCutSerializer
from cristae.platform.datasets.models import Dataset, Source, SourceFile
from cristae.platform.datasets.services import LONGEST_NAME
from cristae.platform.rembi.serializers import RembiDescriptionSerializer


class ChunkParser(BaseParser):
    media_type = "application/octet-stream"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        chunk = stream.read(limits.MAX_UPLOAD_CHUNK_BYTES + 1)
        if len(chunk) > limits.MAX_UPLOAD_CHUNK_BYTES:
            raise InputError(f"A chunk holds at most {limits.MAX_UPLOAD_CHUNK_BYTES:,} bytes.")
        return chunk


class SourceSerializer(serializers.ModelSerializer):
    page_url = serializers.CharField(source="get_absolute_url", read_only=True)

    class Meta:
        model = Source
        fields = [
            *["id", "name", "origin", "location", "state", "findings", "problem"],
            *["job", "labels_for", "dataset", "page_url", "created_at"],
        ]
        read_only_fields = fields


class SourcePromiseSerializer(serializers.Serializer):
    path = serializers.CharField(max_length=1000, trim_whitespace=False, help_text="Such as stack/001.tif.")
    size = serializers.IntegerField(min_value=0, max_value=2**63 - 1)
    modified = serializers.IntegerField(default=0, help_text="Any number that changes when the file does.")


class SourceCreateSerializer(serializers.Serializer):
    files = SourcePromiseSerializer(many=True, required=False)
    location = serializers.CharField(max_length=1000, required=False, help_text="An allowed path or URL.")
    labels_for = InProject(queryset=Dataset.objects.all(), required=False, allow_null=True)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("files" in attrs) == ("location" in attrs):
            raise serializers.ValidationError("Give either files to upload or a location.")
        return attrs


class SourceFileSerializer(serializers.ModelSerializer):
    received = serializers.SerializerMethodField()

    class Meta:
        model = SourceFile
        fields = ["number", "path", "size", "received"]

    def get_received(self, file: SourceFile) -> int:
        return uploads.bytes_received(file)


class SourceOffsetSerializer(serializers.Serializer):
    offset = serializers.IntegerField(min_value=0, default=0)


class SourceChoiceSerializer(serializers.Serializer):
    array = serializers.CharField(required=False, allow_null=True, trim_whitespace=False)
    channel = serializers.IntegerField(required=False, allow_null=True, min_value=0)


class SourceReuseSerializer(serializers.Serializer):
    array = serializers.CharField(trim_whitespace=False)
    labels_for = InProject(queryset=Dataset.objects.all(), required=False, allow_null=True)


class SourceImportSerializer(SourceChoiceSerializer, DatasetChangeSerializer, DatasetCutSerializer):
    name = serializers.CharField(max_length=LONGEST_NAME)
    kind = serializers.ChoiceField(Dataset.Kind.values, required=False)
    align = serializers.BooleanField(required=False, help_text="Move each slice onto the one before.")
    match_histograms = serializers.BooleanField(required=False, help_text="Give every slice the same greys.")
    rembi = RembiDescriptionSerializer(source="description", required=False)


class SourceFilters(DatedFilters):
    state = serializers.ChoiceField(Source.State.choices)
    dataset = IdField()
    labels_for = IdField()
    search = SearchField("name")


class SourceViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    """Files on their way to becoming a dataset, or a dataset's labels."""

    queryset = Source.objects.defer("preview").order_by("-pk")
    serializer_class = SourceSerializer
    filters = SourceFilters

    @extend_schema(request=SourceCreateSerializer, responses={201: SourceSerializer})
    def create(self, request: Request) -> Response:
        """Announce an upload, or name a location. Announcing the same files again resumes their upload."""
        given = {
            "project": self.member.project,
            "by": self.member.user,
            **self.validated(SourceCreateSerializer),
        }
        if "files" in given:
            files = [uploads.Promised(**file) for file in given.pop("files")]
            source = uploads.upload_begin(files=files, **given)
        else:
            source = sources.source_locate(**given)
        return Response(SourceSerializer(source).data, status=201)

    def perform_destroy(self, instance: Source) -> None:
        sources.source_discard(source=instance)

    @extend_schema(responses=SourceFileSerializer(many=True))
    @action(detail=True, pagination_class=None)
    def files(self, request: Request, pk: str) -> Response:
        """The announced files, and how many bytes of each have arrived."""
        return Response(SourceFileSerializer(self.get_object().files.order_by("number"), many=True).data)

    @extend_schema(
        parameters=[SourceOffsetSerializer, OpenApiParameter("number", int, OpenApiParameter.PATH)],
        request={ChunkParser.media_type: OpenApiTypes.BINARY},
        responses=SourceFileSerializer,
    )
    @action(detail=True, methods=["put"], url_path=r"files/(?P<number>\d+)", parser_classes=[ChunkParser])
    def chunk(self, request: Request, pk: str, number: str) -> Response:
        """Send up to 32 MiB of one file, starting at `offset`."""
        file = get_object_or_404(self.get_object().files, number=number)
        chunk = request.data if isinstance(request.data, bytes) else b""
        uploads.upload_write(file=file, chunk=chunk, **fields.query_of(request, SourceOffsetSerializer))
        return Response(SourceFileSerializer(file).data)

    @extend_schema(request=SourceChoiceSerializer, responses=fields.QUEUED)
    @action(detail=True, methods=["post"])
    def inspect(self, request: Request, pk: str) -> Response:
        """Fill in the source's `findings` and preview."""
        source, choice = self.get_object(), self.validated(SourceChoiceSerializer)
        return fields.queued(sources.source_inspect(source=source, by=self.member.user, **choice))

    @extend_schema(responses=fields.JPEG)
    @action(detail=True)
    def preview(self, request: Request, pk: str) -> HttpResponse:
        if not (preview := self.get_object().preview):
            raise Http404
        return image_response(bytes(preview), "image/jpeg", max_age=0)

    @extend_schema(request=SourceImportSerializer, responses=fields.QUEUED)
    @action(detail=True, methods=["post"], url_path="import", url_name="import")
    def start_import(self, request: Request, pk: str) -> Response:
        """Make a dataset and cut its patches. What is left out is detected. The job's result has its id."""
        source, choices = self.get_object(), self.validated(SourceImportSerializer)
        return fields.queued(importing.source_import(source=source, by=self.member.user, **choices))

    @extend_schema(request=SourceReuseSerializer, responses=fields.QUEUED)
    @action(detail=True, methods=["post"])
    def reuse(self, request: Request, pk: str) -> Response:
        """Reopen an imported source at another of its arrays, to import as a dataset or as labels."""
        source, choice = self.get_object(), self.validated(SourceReuseSerializer)
        return fields.queued(sources.source_reuse(source=source, by=self.member.user, **choice))


class ServerFolderEntrySerializer(serializers.Serializer):
    name = serializers.CharField()
    path = serializers.CharField()
    can_open = serializers.BooleanField()


class ServerFolderViewSet(ProjectViewSet):
    serializer_class = ServerFolderEntrySerializer

    @extend_schema(parameters=[OpenApiParameter("path", str)])
    def list(self, request: Request) -> Response:
        """What can be imported from an allowed folder. Without `path`, the allowed folders themselves."""
        entries: Any = locations.folder_entries(request.query_params.get("path", ""))
        page = self.paginate_queryset(entries)
        return self.get_paginated_response(ServerFolderEntrySerializer(page, many=True).data)

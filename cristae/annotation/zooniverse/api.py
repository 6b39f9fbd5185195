from typing import Any

from django.http import Http404, HttpResponse
from django.urls import path, reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.batches.frames import subject_shown_frames
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.zooniverse import selectors, services
from cristae.annotation.zooniverse.models import Connection, Workflow
from cristae.annotation.zooniverse.services.connecting import DEFAULT_RETIREMENT_LIMIT, MAX_RETIREMENT_LIMIT
from cristae.platform.core.downloads import image_response
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.pixels import patch_frame_count
from cristae.platform.jobs.api import JobSerializer

_queues_a_job = extend_schema(request=None, responses={202: JobSerializer})


class ZooniverseSettingsSerializer(serializers.Serializer):
    zooniverse_project = serializers.CharField(
        max_length=500, help_text="Its number, `owner/name` or address."
    )
    sign_in = serializers.ChoiceField(Connection.SignIn.choices, default=Connection.SignIn.PASSWORD.value)
    identity = serializers.CharField(max_length=255, help_text="A Zooniverse name or an application id.")
    secret = serializers.CharField(
        max_length=1000,
        write_only=True,
        required=False,
        trim_whitespace=False,
        help_text="The password or application secret. Leave it out to keep the stored one.",
    )
    workflow_id = serializers.IntegerField(
        min_value=1, required=False, allow_null=True, help_text="Leave it out to have one created."
    )
    retirement_limit = serializers.IntegerField(
        min_value=1, max_value=MAX_RETIREMENT_LIMIT, default=DEFAULT_RETIREMENT_LIMIT
    )


class ZooniverseWorkflowSerializer(serializers.ModelSerializer):
    warnings = serializers.ListField(child=serializers.CharField())

    class Meta:
        model = Workflow
        fields = [
            "remote_id",
            "remote_project_id",
            "name",
            "version",
            "retirement_limit",
            "warnings",
            "polled_at",
        ]


class ZooniverseConnectionSerializer(serializers.ModelSerializer):
    workflow = ZooniverseWorkflowSerializer()

    class Meta:
        model = Connection
        fields = [
            *["sign_in", "identity", "account", "subjects_left"],
            *["remote_project_slug", "remote_project_name", "workflow", "checked_at"],
        ]


class ZooniverseBatchSerializer(serializers.Serializer):
    subjects = serializers.IntegerField()
    uploaded = serializers.IntegerField()
    retired = serializers.IntegerField()
    subject_set = serializers.CharField(source="delivery.set_name", allow_null=True)
    sent_at = serializers.DateTimeField(source="delivery.finished_at", allow_null=True)
    send_job = JobSerializer(allow_null=True)


class PreviewSubjectSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    frames = serializers.SerializerMethodField()
    metadata = serializers.SerializerMethodField()

    def get_frames(self, subject: Subject) -> list[str]:
        indexes = range(patch_frame_count(subject.patch))
        return [reverse("api:zooniverse-frame", args=[subject.pk, index]) for index in indexes]

    def get_metadata(self, subject: Subject) -> dict[str, Any]:
        return selectors.subject_metadata(subject)


class ZooniverseExportSerializer(serializers.Serializer):
    file = serializers.FileField(allow_empty_file=True)


class ConnectionViewSet(ProjectViewSet):
    serializer_class = ZooniverseConnectionSerializer

    def retrieve(self, request: Request) -> Response:
        if connection := selectors.connection_of(self.member.project):
            return Response(self.get_serializer(connection).data)
        raise Http404("Zooniverse is not connected.")

    @extend_schema(request=ZooniverseSettingsSerializer)
    def update(self, request: Request) -> Response:
        """Test the credentials, create or check the workflow, and store the settings if all is well."""
        wanted = self.validated(ZooniverseSettingsSerializer)
        return Response(
            self.get_serializer(services.connection_save(project=self.member.project, **wanted)).data
        )

    def destroy(self, request: Request) -> Response:
        services.connection_remove(project=self.member.project)
        return Response(status=204)

    @extend_schema(request=None)
    def test(self, request: Request) -> Response:
        return Response(self.get_serializer(services.connection_test(project=self.member.project)).data)

    @_queues_a_job
    def poll(self, request: Request) -> Response:
        """Fetch new classifications now. The job's result says what was added and skipped."""
        job = services.poll_start(project=self.member.project, by=self.member.user)
        return Response(JobSerializer(job).data, status=202)


class ExportViewSet(ProjectViewSet):
    parser_classes = (MultiPartParser,)

    @extend_schema(request=ZooniverseExportSerializer, responses={202: JobSerializer})
    def create(self, request: Request) -> Response:
        """Read a classification export. The job's result says what was added and skipped."""
        upload = self.validated(ZooniverseExportSerializer)
        job = services.export_upload(project=self.member.project, by=self.member.user, **upload)
        return Response(JobSerializer(job).data, status=202)


class BatchViewSet(ProjectViewSet):
    queryset = Batch.objects.all()
    serializer_class = ZooniverseBatchSerializer

    def retrieve(self, request: Request, pk: int) -> Response:
        return Response(self.get_serializer(selectors.batch_status(self.get_object())).data)

    @_queues_a_job
    def send(self, request: Request, pk: int) -> Response:
        job = services.batch_send(batch=self.get_object(), by=self.member.user)
        return Response(JobSerializer(job).data, status=202)

    @extend_schema(responses=PreviewSubjectSerializer(many=True))
    def preview(self, request: Request, pk: int) -> Response:
        """The frames and metadata that volunteers get."""
        page = self.paginate_queryset(selectors.subjects_as_sent(self.get_object()))
        return self.get_paginated_response(PreviewSubjectSerializer(page, many=True).data)


class FrameViewSet(ProjectViewSet):
    queryset = Subject.objects.select_related("patch__dataset")

    @extend_schema(responses={(200, "image/jpeg"): OpenApiTypes.BINARY})
    def retrieve(self, request: Request, pk: int, index: int) -> HttpResponse:
        frames = subject_shown_frames(self.get_object())
        if index >= len(frames):
            raise Http404("The subject has no such frame.")
        return image_response(frames[index], "image/jpeg")


_CONNECTION = {"get": "retrieve", "put": "update", "delete": "destroy"}
urlpatterns = [
    path(route, viewset.as_view({**actions}), name=f"zooniverse-{name}")
    for route, viewset, actions, name in [
        ("zooniverse/connection/", ConnectionViewSet, _CONNECTION, "connection"),
        ("zooniverse/connection/test/", ConnectionViewSet, {"post": "test"}, "test"),
        ("zooniverse/poll/", ConnectionViewSet, {"post": "poll"}, "poll"),
        ("zooniverse/exports/", ExportViewSet, {"post": "create"}, "exports"),
        ("zooniverse/subjects/<int:pk>/frames/<int:index>/", FrameViewSet, {"get": "retrieve"}, "frame"),
        ("batches/<int:pk>/zooniverse/", BatchViewSet, {"get": "retrieve"}, "batch"),
        ("batches/<int:pk>/zooniverse/send/", BatchViewSet, {"post": "send"}, "send"),
        ("batches/<int:pk>/zooniverse/preview/", BatchViewSet, {"get": "preview"}, "preview"),
    ]
]

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.releases import responses, selectors, services
from cristae.annotation.releases.folders import root_files
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.views import READERS
from cristae.platform.accounts.access import member_with_role
from cristae.platform.accounts.models import Role
from cristae.platform.core.filtering import DatedFilters, SearchField
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.jobs.api import JobSerializer


class ReleaseSerializer(serializers.ModelSerializer):
    class Meta:
        model = Release
        fields = [
            *["id", "version", "notes", "created_at", "manifest_sha256", "size_bytes"],
            *["mask_count", "object_count", "training_count", "validation_count"],
        ]
        read_only_fields = fields


class ReleaseDetailSerializer(ReleaseSerializer):
    files = serializers.SerializerMethodField()

    class Meta(ReleaseSerializer.Meta):
        fields = [*ReleaseSerializer.Meta.fields, "summary", "files"]

    def get_files(self, release: Release) -> list[str]:
        return root_files(release)


class ReleaseCutSerializer(serializers.Serializer):
    notes = serializers.CharField(max_length=services.MAX_NOTES_CHARACTERS, allow_blank=True, default="")


class ReleasePendingSerializer(serializers.Serializer):
    verified = serializers.IntegerField(help_text="Masks that a release cut now would hold.")
    since_last_release = serializers.IntegerField()


class UnlicensedDatasetSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()


class ReleaseSourceSerializer(serializers.Serializer):
    name = serializers.CharField()
    before = serializers.DictField(allow_null=True, help_text="Its facts in the release before.")
    now = serializers.DictField(allow_null=True)
    edited = serializers.ListField(child=serializers.CharField())


class ReleasedMaskSerializer(serializers.ModelSerializer):
    subject = serializers.IntegerField(source="mask.subject_id")
    mask_version = serializers.IntegerField(source="mask.number")
    image_file = serializers.CharField()
    mask_file = serializers.CharField()

    class Meta:
        model = ReleasedMask
        fields = [
            "id",
            "subject",
            "mask_version",
            "source",
            "image_file",
            "mask_file",
            "split",
            "object_count",
        ]


class ReleasedMaskFilterSerializer(serializers.Serializer):
    split = serializers.ChoiceField(ReleasedMask.Use.choices, required=False)
    change = serializers.ChoiceField(
        selectors.CHANGE_KINDS, required=False, help_text="Only what differs from the release before."
    )


class ReleaseFilters(DatedFilters):
    search = SearchField("notes")
    version = serializers.IntegerField(min_value=1)


class ReleaseViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ProjectViewSet):
    roles = READERS
    queryset = Release.objects.order_by("-version")
    filters = ReleaseFilters

    def get_serializer_class(self) -> type[ReleaseSerializer]:
        return ReleaseSerializer if self.action == "list" else ReleaseDetailSerializer

    @extend_schema(request=ReleaseCutSerializer, responses={202: JobSerializer})
    def create(self, request: Request) -> Response:
        """Cut a release. The finished job's `result.release` is its id."""
        curator = member_with_role(request._request, Role.CURATOR)
        wanted = self.validated(ReleaseCutSerializer)
        job = services.release_start(project=curator.project, by=curator.user, **wanted)
        return Response(JobSerializer(job).data, status=202)

    @extend_schema(responses=ReleasePendingSerializer)
    @action(detail=False)
    def pending(self, request: Request) -> Response:
        """What the next release would hold."""
        project = self.member.project
        verified = selectors.masks_releasable(project).count()
        return Response({"verified": verified, "since_last_release": selectors.masks_since_release(project)})

    @extend_schema(responses=UnlicensedDatasetSerializer(many=True))
    @action(detail=False)
    def unlicensed(self, request: Request) -> Response:
        """Datasets that would enter the next release with no licence."""
        datasets = selectors.datasets_without_licence(self.member.project).order_by("pk")
        return self.paged(datasets, UnlicensedDatasetSerializer)

    @extend_schema(responses=ReleaseSourceSerializer(many=True))
    @action(detail=True)
    def sources(self, request: Request, pk: str) -> Response:
        """Each source of this release or the one before, and what changed."""
        release = self.get_object()
        return self.paged(
            selectors.source_changes(release, selectors.release_before(release)), ReleaseSourceSerializer
        )

    @extend_schema(
        parameters=[OpenApiParameter("mask", int, "path")],
        responses={(200, "image/jpeg"): OpenApiTypes.BINARY},
    )
    @action(detail=True, url_path=r"masks/(?P<mask>\d+)/thumbnail")
    def thumbnail(self, request: Request, pk: str, mask: str) -> HttpResponseBase:
        return responses.thumbnail_response(get_object_or_404(self.get_object().items, pk=mask))

    @extend_schema(parameters=[ReleasedMaskFilterSerializer], responses=ReleasedMaskSerializer(many=True))
    @action(detail=True)
    def masks(self, request: Request, pk: str) -> Response:
        release, filters = self.get_object(), ReleasedMaskFilterSerializer(data=request.query_params)
        filters.is_valid(raise_exception=True)
        change, split = filters.validated_data.get("change"), filters.validated_data.get("split")
        items = selectors.release_changes(release, change) if change else release.items.order_by("pk")
        items = (items.filter(split=split) if split else items).select_related("mask").defer("mask__data")
        return self.get_paginated_response(
            ReleasedMaskSerializer(self.paginate_queryset(items), many=True).data
        )

    @extend_schema(
        parameters=[OpenApiParameter("part", enum=responses.PARTS)],
        responses={(200, "application/zip"): OpenApiTypes.BINARY},
    )
    @action(detail=True)
    def download(self, request: Request, pk: str) -> HttpResponseBase:
        """The release as a zip, or only its training or validation part."""
        return responses.release_response(self.get_object(), request.query_params.get("part"))

    @extend_schema(responses={(200, "*/*"): OpenApiTypes.BINARY})
    @action(detail=True, url_path="files/(?P<name>[^/]+)")
    def file(self, request: Request, pk: str, name: str) -> HttpResponseBase:
        """One of the release's `files`, such as `manifest.json`."""
        return responses.file_response(self.get_object(), name)


router = routers.SimpleRouter()
router.register("releases", ReleaseViewSet, basename="release")
urlpatterns = router.urls

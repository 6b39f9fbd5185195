from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.imaging import encode_png
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.platform.core.fields import IdField
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets import cutting, overrules, selectors, services
from cristae.platform.datasets.api import fields
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.pixels import patch_image
from cristae.platform.datasets.tiles import image_tile_response


class DatasetSerializer(serializers.ModelSerializer):
    shape = serializers.ListField(child=serializers.IntegerField(), read_only=True)
    voxel_size_nm = fields.VoxelSizeField(read_only=True)
    slice_shifts = serializers.ListField(
        child=serializers.ListField(child=serializers.IntegerField()),
        read_only=True,
        allow_null=True,
        help_text="If aligned at import: how far each slice moved, [down, right].",
    )
    organism = serializers.CharField(source="biosample.organism", read_only=True, default="")
    tissue = serializers.CharField(source="biosample.tissue", read_only=True, default="")
    imaging_method = serializers.CharField(source="acquisition.imaging_method", read_only=True, default="")

    class Meta:
        model = Dataset
        fields = [
            *["id", "name", "kind", "shape", "dtype", "voxel_size_nm", "window_low", "window_high"],
            *["inverted", "is_benchmark", "related_benchmark", "organism", "tissue", "imaging_method"],
            *["study", "biosample", "specimen", "acquisition", "imported_from", "created_at"],
            *["patch_pixel_nm", "patch_job", "kept_count", "duplicate_count", "uninformative_count"],
            *["slice_shifts", "histograms_matched"],
        ]
        read_only_fields = fields


class DatasetChangeSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=services.LONGEST_NAME, required=False)
    voxel_size_nm = fields.VoxelSizeField(required=False)
    inverted = serializers.BooleanField(required=False)
    is_benchmark = serializers.BooleanField(required=False)
    related_benchmark = IdField(source="related_benchmark_id", required=False, allow_null=True)


class DatasetSearchSerializer(serializers.Serializer):
    search = serializers.CharField(required=False, max_length=200)
    organism = serializers.CharField(required=False)
    tissue = serializers.CharField(required=False)
    method = serializers.CharField(required=False)
    min_pixel_nm = fields.LengthField(required=False)
    max_pixel_nm = fields.LengthField(required=False)


class DatasetCutSerializer(serializers.Serializer):
    pixel_size_nm = fields.LengthField(required=False, help_text="Bin by the nearest whole factor.")


class PatchSerializer(serializers.ModelSerializer):
    in_use = serializers.BooleanField(read_only=True)
    overruled = serializers.SerializerMethodField()

    class Meta:
        model = Patch
        fields = [
            *["id", "dataset", "axis", "index", "y0", "y1", "x0", "x1", "binning"],
            *["status", "reason", "resembles", "overruled", "in_use"],
        ]
        read_only_fields = fields

    def get_overruled(self, patch: Patch) -> bool:
        return hasattr(patch, "overrule")


class PatchGroupSerializer(serializers.Serializer):
    show = serializers.ChoiceField([*Patch.Status.values, "overruled"], default=Patch.Status.KEPT.value)


class PatchImageSerializer(serializers.Serializer):
    original = serializers.BooleanField(default=False, help_text="The kept patch that it nearly duplicates.")


class PatchOverruleSerializer(serializers.Serializer):
    keep = serializers.BooleanField()


@extend_schema_view(list=extend_schema(parameters=[DatasetSearchSerializer]))
class DatasetViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    """Datasets are created by importing a source."""

    queryset = Dataset.objects.all()
    serializer_class = DatasetSerializer

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        if self.action != "list":
            return queryset
        return selectors.datasets_matching(
            self.member.project, **fields.query_of(self.request, DatasetSearchSerializer)
        )

    @extend_schema(request=DatasetChangeSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        dataset = services.dataset_update(
            dataset=self.get_object(), **self.validated(DatasetChangeSerializer)
        )
        return Response(DatasetSerializer(dataset).data)

    def perform_destroy(self, instance: Dataset) -> None:
        services.dataset_delete(dataset=instance)

    @extend_schema(request=DatasetCutSerializer, responses=fields.QUEUED)
    @action(detail=True, methods=["post"])
    def cut(self, request: Request, pk: str) -> Response:
        """Cut the patches again, with the filter as overrules have trained it. Patches in use stay."""
        dataset, options = self.get_object(), self.validated(DatasetCutSerializer)
        return fields.queued(cutting.patches_cut_start(dataset=dataset, by=self.member.user, **options))

    @extend_schema(parameters=[PatchGroupSerializer], responses=PatchSerializer(many=True))
    @action(detail=True)
    def patches(self, request: Request, pk: str) -> Response:
        dataset, group = self.get_object(), fields.query_of(request, PatchGroupSerializer)["show"]
        ids = self.paginate_queryset(selectors.patch_ids(dataset, group)) or []
        return self.get_paginated_response(
            PatchSerializer(selectors.patches_by_id(dataset, ids), many=True).data
        )

    @extend_schema(parameters=fields.TILE_PARAMETERS, responses=fields.PNG | fields.JPEG)
    @action(detail=True, roles=(Role.CURATOR, Role.EXPERT))
    def tile(self, request: Request, pk: str) -> HttpResponse:
        """Up to 512 × 512 pixels of a slice. Axis 0 is xy, 1 xz and 2 yz; each level halves y and x."""
        return image_tile_response(request._request, self.get_object())


class PatchViewSet(mixins.RetrieveModelMixin, ProjectViewSet):
    queryset = Patch.objects.all()
    project_field = "dataset__project"
    serializer_class = PatchSerializer

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        return selectors.patches_with_use(queryset)

    @extend_schema(request=PatchOverruleSerializer)
    @action(detail=True, methods=["post"])
    def overrule(self, request: Request, pk: str) -> Response:
        """Keep or drop a patch, whatever the filters decided."""
        overrules.patch_overrule(
            patch=self.get_object(), by=self.member.user, **self.validated(PatchOverruleSerializer)
        )
        return Response(PatchSerializer(self.get_object()).data)

    @extend_schema(parameters=[PatchImageSerializer], responses=fields.PNG)
    @action(detail=True, roles=(Role.CURATOR, Role.EXPERT))
    def image(self, request: Request, pk: str) -> HttpResponse:
        pixels = patch_image(self.get_object(), **fields.query_of(request, PatchImageSerializer))
        return image_response(encode_png(pixels), max_age=60)

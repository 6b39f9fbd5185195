from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.existing_labels.models import LabelSet
from cristae.platform.core.fields import IdField, InProject
from cristae.platform.core.filtering import DatedFilters, Filters
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.retraining.measurements import figures, selectors, services
from cristae.retraining.measurements.downloads import FILES, file_response, files_of
from cristae.retraining.measurements.models import MeasuredObject, Measurement
from cristae.retraining.models import Prediction


class MeasurementSerializer(serializers.ModelSerializer):
    files = serializers.SerializerMethodField()

    class Meta:
        model = Measurement
        fields = [
            *("id", "dataset", "prediction", "label_set", "measured_class", "by_slice"),
            *("contacts_prediction", "contacts_label_set", "contacts_class", "voxel_size_nm"),
            *("job", "summary", "whole_summary", "files", "created_at"),
        ]
        read_only_fields = fields

    def get_files(self, measurement: Measurement) -> list[str]:
        return files_of(measurement)


class MeasurementStartSerializer(serializers.Serializer):
    prediction = InProject(queryset=Prediction.objects.all(), required=False)
    label_set = InProject(queryset=LabelSet.objects.all(), required=False)
    measured_class = serializers.CharField(required=False, allow_blank=True, max_length=40)
    contacts_prediction = InProject(queryset=Prediction.objects.all(), required=False)
    contacts_label_set = InProject(queryset=LabelSet.objects.all(), required=False)
    contacts_class = serializers.CharField(required=False, allow_blank=True, max_length=40)
    by_slice = serializers.BooleanField(default=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        labels, contacts = (
            [attrs.pop(prefix + name) for name in ("prediction", "label_set") if prefix + name in attrs]
            for prefix in ("", "contacts_")
        )
        if len(labels) != 1 or len(contacts) > 1:
            raise serializers.ValidationError(
                "Give one prediction or label_set, and at most one for contacts."
            )
        return attrs | {"labels": labels[0], "contacts": contacts[0] if contacts else None}


class MeasuredObjectSerializer(serializers.ModelSerializer):
    class Meta:
        model = MeasuredObject
        fields = ["id", "label", "values", "profiles"]
        read_only_fields = fields


class ObjectOrderSerializer(serializers.Serializer):
    ordering = serializers.ChoiceField(selectors.ORDERINGS, default="-voxels")


class MeasurementChoiceSerializer(serializers.Serializer):
    other = serializers.ListField(child=IdField(), default=list, max_length=selectors.MOST_COMPARED - 1)
    whole = serializers.BooleanField(default=False, help_text="Leave out objects that the border cuts.")


class MeasureSpreadSerializer(serializers.Serializer):
    measurement = serializers.IntegerField()
    measure = serializers.CharField()
    objects = serializers.IntegerField()
    mean = serializers.FloatField()
    sd = serializers.FloatField(allow_null=True)
    lower_quartile = serializers.FloatField()
    median = serializers.FloatField()
    upper_quartile = serializers.FloatField()


class MeasurementFilters(DatedFilters):
    dataset = IdField()
    prediction = IdField()
    label_set = IdField()


class MeasuredObjectFilters(Filters):
    number = IdField(source="label", help_text="The object's label.")
    touches_border = serializers.BooleanField(source="values__touches_border")
    nanotunnel = serializers.BooleanField(source="values__nanotunnel")


class MeasurementViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    """The sizes, shapes and contacts of the objects in a prediction or in imported labels."""

    queryset = Measurement.objects.order_by("-pk")
    serializer_class = MeasurementSerializer
    filters = MeasurementFilters

    @extend_schema(request=MeasurementStartSerializer, responses={202: MeasurementSerializer})
    def create(self, request: Request) -> Response:
        """Measure labels. `summary` and `files` fill when the job is done."""
        started = services.measurement_start(
            by=self.member.user, **self.validated(MeasurementStartSerializer)
        )
        return Response(MeasurementSerializer(started).data, status=202)

    def perform_destroy(self, instance: Measurement) -> None:
        services.measurement_delete(measurement=instance)

    @extend_schema(parameters=[ObjectOrderSerializer], responses=MeasuredObjectSerializer(many=True))
    @action(detail=True, filters=MeasuredObjectFilters)
    def objects(self, request: Request, pk: str) -> Response:
        rows = selectors.objects_of(self.get_object(), **self._query(ObjectOrderSerializer))
        return self.paged(rows, MeasuredObjectSerializer)

    @extend_schema(
        parameters=[OpenApiParameter("name", str, OpenApiParameter.PATH, enum=FILES)],
        responses={(200, "*/*"): OpenApiTypes.BINARY},
    )
    @action(detail=True, url_path=r"files/(?P<name>[^/]+)")
    def file(self, request: Request, pk: str, name: str) -> HttpResponseBase:
        """One of the measurement's `files`: a CSV table or meshes."""
        return file_response(self.get_object(), name)

    @extend_schema(parameters=[MeasurementChoiceSerializer], responses=MeasureSpreadSerializer(many=True))
    @action(detail=True, pagination_class=None)
    def compare(self, request: Request, pk: str) -> Response:
        """How each measure is spread in this measurement, and in each `other`."""
        first, query = self.get_object(), self._query(MeasurementChoiceSerializer)
        chosen = selectors.measurements_to_compare(self.member.project, [first.pk, *query["other"]])
        rows = figures.comparison_rows(
            [(one.pk, selectors.summary_of(one, whole=query["whole"])) for one in chosen]
        )
        return Response([dict(zip(figures.COMPARISON_HEADER, row, strict=True)) for row in rows])

    def _query(self, serializer_class: type) -> dict[str, Any]:
        serializer = serializer_class(data=self.request.query_params)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data


router = routers.SimpleRouter()
router.register("measurements", MeasurementViewSet, basename="measurement")
urlpatterns = router.urls

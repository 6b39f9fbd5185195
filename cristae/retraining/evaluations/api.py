from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.releases.models import Release
from cristae.platform.core.downloads import image_response
from cristae.platform.core.fields import IdField, InProject
from cristae.platform.core.filtering import DatedFilters, Filters
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.api import JobSerializer
from cristae.retraining.evaluations import services
from cristae.retraining.evaluations.models import ErrorRegion, ModelEvaluation
from cristae.retraining.evaluations.selectors import regions_of
from cristae.retraining.evaluations.sending import region_send
from cristae.retraining.evaluations.tables import scores_csv
from cristae.retraining.models import TrainedModel


class EvaluationSerializer(serializers.ModelSerializer):
    model = InProject(queryset=TrainedModel.objects.all())
    dataset = InProject(queryset=Dataset.objects.all(), required=False, allow_null=True)
    release = InProject(queryset=Release.objects.all(), required=False, allow_null=True)
    mode = serializers.ChoiceField(ModelEvaluation.Mode.choices, required=False)
    job = JobSerializer(read_only=True, allow_null=True)

    class Meta:
        model = ModelEvaluation
        fields = [
            *["id", "model", "dataset", "release", "mode"],
            *["prediction", "job", "scores", "warnings", "created_at"],
        ]
        read_only_fields = ["prediction", "scores", "warnings"]


class ErrorRegionSerializer(serializers.ModelSerializer):
    class Meta:
        model = ErrorRegion
        fields = [
            *["id", "evaluation", "rank", "category", "class_name", "wrong_voxels"],
            *["true_objects", "predicted_objects", "dataset", "axis", "index", "y0", "y1", "x0", "x1"],
            *["subject", "sent_at"],
        ]
        read_only_fields = fields


class EvaluationFilters(DatedFilters):
    model = IdField()
    dataset = IdField()
    release = IdField()


class ErrorRegionFilters(Filters):
    category = serializers.ChoiceField(ErrorRegion.Category.choices)


class EvaluationViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    queryset = ModelEvaluation.objects.select_related("job").order_by("-pk")
    serializer_class = EvaluationSerializer
    filters = EvaluationFilters

    @extend_schema(responses={202: EvaluationSerializer})
    def create(self, request: Request) -> Response:
        """Score a model against either a dataset's imported labels or a release's held-out patches."""
        evaluation = services.evaluation_start(by=self.member.user, **self.validated(EvaluationSerializer))
        return Response(EvaluationSerializer(evaluation).data, status=202)

    def perform_destroy(self, instance: ModelEvaluation) -> None:
        services.evaluation_delete(evaluation=instance)

    @extend_schema(responses=ErrorRegionSerializer(many=True))
    @action(detail=True, filters=ErrorRegionFilters)
    def errors(self, request: Request, pk: str) -> Response:
        """The worst errors, worst first."""
        return self.paged(regions_of(self.get_object()), ErrorRegionSerializer)

    @extend_schema(responses={(200, "text/csv"): OpenApiTypes.STR})
    @action(detail=True)
    def csv(self, request: Request, pk: str) -> HttpResponse:
        return scores_csv(self.get_object())


class ErrorRegionViewSet(mixins.RetrieveModelMixin, ProjectViewSet):
    queryset = ErrorRegion.objects.all()
    project_field = "evaluation__project"
    serializer_class = ErrorRegionSerializer

    @extend_schema(responses={(200, "image/jpeg"): OpenApiTypes.BINARY})
    @action(detail=True)
    def picture(self, request: Request, pk: str) -> HttpResponse:
        """The true labels on the left, and the model's on the right."""
        return image_response(bytes(self.get_object().picture), "image/jpeg")

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def send(self, request: Request, pk: str) -> Response:
        """Send the patch that shows this error to proofreading. Sending it again changes nothing."""
        region = self.get_object()
        region_send(region=region, by=self.member.user)
        return Response(ErrorRegionSerializer(region).data)


router = routers.SimpleRouter()
router.register("evaluations", EvaluationViewSet, basename="evaluation")
router.register("evaluation-errors", ErrorRegionViewSet, basename="evaluation-error")
urlpatterns = router.urls

from django.http import HttpResponseBase
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, routers
from rest_framework.decorators import action
from rest_framework.exceptions import NotFound
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import ChoiceField

from cristae.annotation.batches.models import Subject
from cristae.platform.accounts.models import Role
from cristae.platform.core.fields import IdField
from cristae.platform.core.filtering import DatedFilters
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.api import fields
from cristae.platform.jobs.api import JobSerializer
from cristae.retraining import selectors, serializers
from cristae.retraining.downloads import model_download, model_sample, prediction_download, prediction_tile
from cristae.retraining.models import LabelStudy, Prediction, TrainedModel
from cristae.retraining.serializers import PredictionSerializer, TrainedModelSerializer
from cristae.retraining.services import (
    automatic,
    comparing,
    ensembles,
    outlining,
    predicting,
    proposing,
    registry,
    runs,
    studies,
)

_ZIP = {(200, "application/zip"): OpenApiTypes.BINARY}


class ModelFilters(DatedFilters):
    origin = ChoiceField(TrainedModel.Origin.choices)
    release = IdField()


class ModelViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    queryset = TrainedModel.objects.select_related("job").order_by("-number")
    serializer_class = TrainedModelSerializer
    filters = ModelFilters

    @extend_schema(request=serializers.TrainingSerializer, responses={202: TrainedModelSerializer})
    def create(self, request: Request) -> Response:
        """Train on a release or on label volumes. The model is ready when its job is done."""
        choices = self.validated(serializers.TrainingSerializer)
        model = runs.model_train_start(project=self.member.project, by=self.member.user, **choices)
        return Response(TrainedModelSerializer(model).data, status=202)

    def perform_destroy(self, instance: TrainedModel) -> None:
        registry.model_delete(model=instance)

    @extend_schema(request=serializers.PretrainingSerializer, responses={202: TrainedModelSerializer})
    @action(detail=False, methods=["post"])
    def pretrain(self, request: Request) -> Response:
        """Pretrain an encoder on the unlabelled patches, for training to start from."""
        settings = self.validated(serializers.PretrainingSerializer)
        model = runs.model_pretrain_start(project=self.member.project, by=self.member.user, **settings)
        return Response(TrainedModelSerializer(model).data, status=202)

    @extend_schema(request=serializers.EnsembleSerializer, responses={202: TrainedModelSerializer})
    @action(detail=False, methods=["post"])
    def ensemble(self, request: Request) -> Response:
        """Join the best of some models, which share a preset and classes, into one."""
        choices = self.validated(serializers.EnsembleSerializer)
        model = ensembles.model_ensemble_start(project=self.member.project, by=self.member.user, **choices)
        return Response(TrainedModelSerializer(model).data, status=202)

    @extend_schema(request=serializers.ModelUploadSerializer, responses={201: TrainedModelSerializer})
    @action(detail=False, methods=["post"], parser_classes=[MultiPartParser])
    def upload(self, request: Request) -> Response:
        files = self.validated(serializers.ModelUploadSerializer)["files"]
        model = registry.model_upload(project=self.member.project, by=self.member.user, files=files)
        return Response(TrainedModelSerializer(model).data, status=201)

    @action(detail=False)
    def current(self, request: Request) -> Response:
        if model := selectors.model_current(self.member.project):
            return Response(TrainedModelSerializer(model).data)
        raise NotFound("This project has no model yet.")

    @action(detail=False)
    def previous(self, request: Request) -> Response:
        """The model that rolling back would restore."""
        if model := selectors.model_previous(self.member.project):
            return Response(TrainedModelSerializer(model).data)
        raise NotFound("This project has had no other model.")

    @extend_schema(parameters=[OpenApiParameter("index", int, "path")], responses=fields.PNG)
    @action(detail=True, url_path=r"samples/(?P<index>\d+)")
    def sample(self, request: Request, pk: str, index: str) -> HttpResponseBase:
        """One of the model's `samples`: verified and predicted labels side by side."""
        return model_sample(self.get_object(), int(index))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def promote(self, request: Request, pk: str) -> Response:
        """Make this the current model. To roll back, promote an earlier one."""
        model = self.get_object()
        registry.model_promote(model=model, by=self.member.user)
        return Response(TrainedModelSerializer(model).data)

    @extend_schema(request=None, responses={202: JobSerializer})
    @action(detail=True, methods=["post"])
    def compare(self, request: Request, pk: str) -> Response:
        job = comparing.model_compare_start(model=self.get_object(), by=self.member.user)
        return Response(JobSerializer(job).data, status=202)

    @extend_schema(responses=serializers.ComparisonSerializer)
    @action(detail=True)
    def comparison(self, request: Request, pk: str) -> Response:
        if comparison := selectors.comparison_latest(self.get_object()):
            return Response(serializers.ComparisonSerializer(comparison).data)
        raise NotFound("This model has not been scored yet.")

    @extend_schema(request=serializers.ProposalSerializer, responses={202: JobSerializer})
    @action(detail=True, methods=["post"])
    def propose(self, request: Request, pk: str) -> Response:
        """Choose the patches that this model is least sure of, for the crowd or for experts."""
        job = proposing.patches_propose_start(
            model=self.get_object(), by=self.member.user, **self.validated(serializers.ProposalSerializer)
        )
        return Response(JobSerializer(job).data, status=202)

    @extend_schema(responses=_ZIP)
    @action(detail=True)
    def download(self, request: Request, pk: str) -> HttpResponseBase:
        return model_download(self.get_object())


class PredictionFilters(DatedFilters):
    model = IdField()
    dataset = IdField()


class PredictionViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    queryset = Prediction.objects.select_related("job").order_by("-pk")
    serializer_class = PredictionSerializer
    filters = PredictionFilters

    @extend_schema(responses={202: PredictionSerializer})
    def create(self, request: Request) -> Response:
        """Segment a dataset. The labels can be downloaded when the job is done."""
        prediction = predicting.prediction_start(by=self.member.user, **self.validated(PredictionSerializer))
        return Response(PredictionSerializer(prediction).data, status=202)

    def perform_destroy(self, instance: Prediction) -> None:
        predicting.prediction_delete(prediction=instance)

    @extend_schema(parameters=fields.TILE_PARAMETERS, responses=fields.PNG)
    @action(detail=True)
    def tile(self, request: Request, pk: str) -> HttpResponseBase:
        """The coloured overlay for the dataset's tile of the same query."""
        return prediction_tile(request._request, self.get_object())

    @extend_schema(
        parameters=[OpenApiParameter("class", str, description="The name of one class to download alone.")],
        responses={(200, "image/tiff"): OpenApiTypes.BINARY},
    )
    @action(detail=True)
    def tiff(self, request: Request, pk: str) -> HttpResponseBase:
        return prediction_download(self.get_object(), as_zarr=False, only_class=request.GET.get("class", ""))

    @extend_schema(responses=_ZIP)
    @action(detail=True)
    def zarr(self, request: Request, pk: str) -> HttpResponseBase:
        return prediction_download(self.get_object(), as_zarr=True)


class LabelStudyFilters(DatedFilters):
    start_from = IdField()


class LabelStudyViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    queryset = LabelStudy.objects.select_related("job").order_by("-pk")
    serializer_class = serializers.LabelStudySerializer
    filters = LabelStudyFilters

    @extend_schema(
        request=serializers.LabelStudyStartSerializer, responses={202: serializers.LabelStudySerializer}
    )
    def create(self, request: Request) -> Response:
        """Train twice on each share of the labels, with and without transfer, and score each run."""
        choices = self.validated(serializers.LabelStudyStartSerializer)
        study = studies.label_study_start(by=self.member.user, **choices)
        return Response(serializers.LabelStudySerializer(study).data, status=202)

    def perform_destroy(self, instance: LabelStudy) -> None:
        studies.label_study_delete(study=instance)


class PolicyViewSet(ProjectViewSet):
    serializer_class = serializers.RetrainingPolicySerializer

    def retrieve(self, request: Request) -> Response:
        return Response(self.get_serializer(selectors.policy_of(self.member.project)).data)

    def partial_update(self, request: Request) -> Response:
        changes = self.validated(serializers.RetrainingPolicySerializer)
        return Response(
            self.get_serializer(automatic.policy_update(project=self.member.project, **changes)).data
        )


class OutlineViewSet(ProjectViewSet):
    roles = (Role.EXPERT,)
    queryset = Subject.objects.filter(gold_original=None).select_related("patch__dataset")
    serializer_class = serializers.OutlineSerializer

    @extend_schema(parameters=[serializers.ClickSerializer])
    def retrieve(self, request: Request, pk: int) -> Response:
        """The object at a point of a subject's image, as a recursive-mask model outlines it."""
        subject, click = self.get_object(), serializers.ClickSerializer(data=request.query_params)
        click.is_valid(raise_exception=True)
        mask = outlining.click_outline(subject=subject, by=self.member.user, **click.validated_data)
        return Response(self.get_serializer({"mask": mask}).data, headers={"Cache-Control": "no-store"})


router = routers.SimpleRouter()
router.register("models", ModelViewSet, basename="model")
router.register("label-studies", LabelStudyViewSet, basename="label-study")
router.register("predictions", PredictionViewSet, basename="prediction")
_policy = PolicyViewSet.as_view({"get": "retrieve", "patch": "partial_update"})
_outline = OutlineViewSet.as_view({"get": "retrieve"})
urlpatterns = [
    path("retraining-policy/", _policy, name="retraining-policy"),
    path("proofreading/subjects/<int:pk>/outline/", _outline, name="outline"),
    *router.urls,
]

from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd import selectors, services
from cristae.annotation.crowd.explanation import Explanation, subject_explanation
from cristae.annotation.crowd.models import Classification
from cristae.annotation.crowd.progress import batch_progress
from cristae.annotation.crowd.views import subjects_csv
from cristae.instances import labels_to_runs
from cristae.platform.accounts.models import Role
from cristae.platform.core.fields import IdField
from cristae.platform.core.filtering import DatedFilters
from cristae.platform.core.schema import CSV
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.jobs.api import JobSerializer


class BatchFilterSerializer(serializers.Serializer):
    batch = IdField(required=False)


def query_of(request: Request, serializer_class: type[serializers.Serializer]) -> dict:
    serializer = serializer_class(data=request.query_params)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


class ClassificationFilterSerializer(DatedFilters):
    batch = IdField(source="subject__batch")
    subject = IdField()
    annotator = IdField()
    source = serializers.ChoiceField(Batch.Channel.choices)  # type: ignore[assignment]
    counted = serializers.BooleanField()


class ClassificationSerializer(serializers.ModelSerializer):
    outlines = serializers.SerializerMethodField(help_text="Polygons of x, y in the image as shown.")

    class Meta:
        model = Classification
        fields = [
            *["id", "subject", "annotator", "source", "external_id", "created_at", "counted"],
            *["outlines", "outline_classes", "shown_height", "shown_width", "confidence", "seconds"],
        ]
        read_only_fields = fields

    def get_outlines(self, classification: Classification) -> list[list[list[float]]]:
        return [outline.astype(float).round(2).tolist() for outline in classification.answer.outlines]


class ClassificationViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ProjectViewSet):
    queryset = Classification.objects.defer("annotations", "metadata").order_by("pk")
    serializer_class = ClassificationSerializer
    project_field = "subject__project"
    filters = ClassificationFilterSerializer


class ConsensusFilterSerializer(BatchFilterSerializer):
    order = serializers.ChoiceField(list(selectors.ORDERS), default="doubt")
    state = serializers.ChoiceField(Subject.State.choices, required=False)


class ConsensusSubjectSerializer(serializers.ModelSerializer):
    class Meta:
        model = Subject
        fields = [
            "id",
            "batch",
            "state",
            "annotator_count",
            "retired_at",
            "retired_early",
            "strength",
            "doubt",
        ]
        read_only_fields = fields


class FindingSerializer(serializers.Serializer):
    object = serializers.IntegerField(source="label", allow_null=True, help_text="Its label in the mask.")
    probability = serializers.FloatField()
    voters = serializers.IntegerField()
    class_index = serializers.IntegerField()


class ContributionSerializer(serializers.Serializer):
    classification = ClassificationSerializer()
    f1 = serializers.FloatField(source="agreement.f1")


class ExplanationSerializer(serializers.Serializer):
    method = serializers.CharField()
    is_provisional = serializers.BooleanField()
    shape = serializers.ListField(source="labels.shape", child=serializers.IntegerField())
    mask = serializers.SerializerMethodField(
        help_text="Pixels in row order as label, length, label, length, …"
    )
    votes = serializers.SerializerMethodField(help_text="How many outlined each pixel, in the same form.")
    objects = FindingSerializer(many=True)
    rejected = FindingSerializer(many=True)
    contributions = ContributionSerializer(many=True)

    def get_mask(self, explanation: Explanation) -> list[int]:
        return labels_to_runs(explanation.labels)

    def get_votes(self, explanation: Explanation) -> list[int]:
        return labels_to_runs(explanation.votes)


class ConsensusViewSet(mixins.ListModelMixin, ProjectViewSet):
    queryset = Subject.objects.filter(batch__isnull=False)
    serializer_class = ConsensusSubjectSerializer
    roles = (Role.CURATOR, Role.EXPERT)

    @extend_schema(parameters=[ConsensusFilterSerializer])
    def list(self, request: Request) -> Response:
        """The subjects that have answers."""
        return self.paged(self._answered(), ConsensusSubjectSerializer)

    @extend_schema(parameters=[ConsensusFilterSerializer], responses=CSV)
    @action(detail=False, roles=(Role.CURATOR,))
    def csv(self, request: Request) -> HttpResponse:
        return subjects_csv(self._answered())

    def _answered(self) -> QuerySet[Subject]:
        query = query_of(self.request, ConsensusFilterSerializer)
        return selectors.subjects_answered(self.member.project, order=query.pop("order")).filter(**query)

    @extend_schema(responses=ExplanationSerializer)
    def retrieve(self, request: Request, pk: str) -> Response:
        """A subject's outlines, votes and result."""
        return Response(ExplanationSerializer(subject_explanation(self.get_object())).data)


class BatchProgressSerializer(serializers.Serializer):
    subjects = serializers.IntegerField(help_text="Without gold.")
    retired = serializers.IntegerField()
    retired_early = serializers.IntegerField()
    classifications = serializers.IntegerField()
    annotators = serializers.IntegerField()
    saved = serializers.IntegerField(help_text="Classifications that early retirement made unnecessary.")
    mean_strength = serializers.FloatField(allow_null=True)
    updating = serializers.IntegerField(help_text="Subjects whose consensus and scores are being updated.")
    estimated_finish = serializers.DateTimeField(allow_null=True)


class RecomputeSerializer(serializers.Serializer):
    method = serializers.ChoiceField(Batch.Method.choices, required=False)


class BatchCrowdViewSet(ProjectViewSet):
    queryset = Batch.objects.all()
    serializer_class = BatchProgressSerializer

    @action(detail=True)
    def progress(self, request: Request, pk: str) -> Response:
        return Response(BatchProgressSerializer(batch_progress(self.get_object())).data)

    @extend_schema(request=None, responses={202: JobSerializer})
    @action(detail=True, methods=["post"])
    def close(self, request: Request, pk: str) -> Response:
        """Retire every subject, and make masks from the answers so far."""
        return Response(JobSerializer(services.batch_close(batch=self.get_object())).data, status=202)

    @extend_schema(request=RecomputeSerializer, responses={202: JobSerializer})
    @action(detail=True, methods=["post"])
    def recompute(self, request: Request, pk: str) -> Response:
        """Merge the answers again. Masks that an expert has edited or is editing stay as they are."""
        batch = self.get_object()
        method = self.validated(RecomputeSerializer).get("method", batch.consensus_method)
        return Response(JobSerializer(services.batch_recompute(batch=batch, method=method)).data, status=202)


router = routers.SimpleRouter()
router.register("classifications", ClassificationViewSet, basename="classification")
router.register("consensus", ConsensusViewSet, basename="consensus")
router.register("batches", BatchCrowdViewSet, basename="batch-crowd")
urlpatterns = router.urls

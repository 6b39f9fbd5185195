from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.batches import selectors, services
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.planning import Draw, Plan, batch_plan
from cristae.imaging.sampling import lorenz
from cristae.platform.core.fields import IdField, InProject
from cristae.platform.core.filtering import DatedFilters, Filters, SearchField
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.models import Dataset


class BatchTallySerializer(serializers.Serializer):
    subjects = serializers.IntegerField()
    retired = serializers.IntegerField()
    verified = serializers.IntegerField()


class BatchSettingsSerializer(serializers.ModelSerializer):
    class Meta:
        model = Batch
        fields = ["name", *services.CROWD_SETTINGS]
        extra_kwargs = {"name": {"required": False}}


class BatchSerializer(serializers.ModelSerializer):
    counts = BatchTallySerializer(read_only=True)
    channel = serializers.CharField(read_only=True, help_text='"zooniverse", "classroom", or empty.')

    class Meta:
        model = Batch
        fields = [
            *["id", "name", "gamma", "target_gini", "gini", "seed", "volume_cap", "collection_cap"],
            *services.CROWD_SETTINGS,
            *["channel", "counts", "created_at", "opened_at"],
        ]


class BatchPreviewSerializer(serializers.Serializer):
    size = serializers.IntegerField(help_text="Fewer are drawn if fewer are left, or the caps allow no more.")
    gamma = serializers.FloatField(required=False, allow_null=True, help_text="0 to 1; 0.5 by default.")
    target_gini = serializers.FloatField(required=False, allow_null=True, help_text="Instead of gamma.")
    volume_cap = serializers.IntegerField(required=False, allow_null=True)
    collection_cap = serializers.IntegerField(required=False, allow_null=True)
    datasets = InProject(
        queryset=Dataset.objects.all(),
        many=True,
        required=False,
        help_text="All but the benchmarks by default.",
    )
    seed = serializers.IntegerField(required=False)


class BatchDrawSerializer(BatchPreviewSerializer, BatchSettingsSerializer):
    class Meta(BatchSettingsSerializer.Meta):
        fields = [*BatchPreviewSerializer().fields, *BatchSettingsSerializer.Meta.fields]


class BatchShareSerializer(serializers.Serializer):
    dataset = serializers.IntegerField(source="dataset_id")
    name = serializers.CharField()
    patches = serializers.IntegerField()
    available = serializers.IntegerField()
    labelled = serializers.IntegerField()
    drawn = serializers.IntegerField()


class BatchMixSerializer(serializers.Serializer):
    name = serializers.CharField()
    before = serializers.FloatField(allow_null=True)
    batch = serializers.FloatField(allow_null=True)
    after = serializers.FloatField(allow_null=True)


class BatchPlanSerializer(serializers.Serializer):
    size = serializers.IntegerField()
    gamma = serializers.FloatField()
    seed = serializers.IntegerField()
    gini = serializers.FloatField()
    gini_before = serializers.FloatField(allow_null=True)
    gini_after = serializers.FloatField()
    notes = serializers.ListField(child=serializers.CharField())
    datasets = BatchShareSerializer(many=True, source="shares")
    organisms = BatchMixSerializer(many=True)
    tissues = BatchMixSerializer(many=True)
    lorenz = serializers.SerializerMethodField()

    def get_lorenz(self, plan: Plan) -> dict[str, list[float]]:
        """Cumulative shares of patches, at equal steps through the datasets from smallest to largest."""
        curves = {"batch": plan.batch_counts, "before": plan.counts_before, "after": plan.counts_after}
        return {name: lorenz(counts)[1].tolist() for name, counts in curves.items()}


class BatchSubjectSerializer(serializers.ModelSerializer):
    dataset = serializers.IntegerField(source="patch.dataset_id")
    state = serializers.CharField()

    class Meta:
        model = Subject
        fields = ["id", "token", "patch", "dataset", "state", "gold_original", "annotator_count"]


class BatchDatasetSerializer(serializers.Serializer):
    dataset = serializers.IntegerField(source="patch__dataset")
    name = serializers.CharField(source="patch__dataset__name")
    drawn = serializers.IntegerField()


class BatchSubjectFilters(Filters):
    state = serializers.ChoiceField(Subject.State.choices)
    dataset = IdField(source="patch__dataset")


class BatchFilters(DatedFilters):
    channel = serializers.ChoiceField(Batch.Channel.choices)
    search = SearchField("name")


class BatchViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    queryset = Batch.objects.order_by("-pk")
    serializer_class = BatchSerializer
    filters = BatchFilters

    def get_serializer(self, instance: Any = None, *arguments: Any, **options: Any) -> Any:
        batches = instance if isinstance(instance, list) else [instance] if instance else []
        tallies = selectors.batch_tallies(batches) if batches else {}
        for batch in batches:
            batch.counts = tallies[batch.pk]
        return super().get_serializer(instance, *arguments, **options)

    @extend_schema(request=BatchDrawSerializer, responses={201: BatchSerializer})
    def create(self, request: Request) -> Response:
        """Draw a batch."""
        wanted = self.validated(BatchDrawSerializer)
        batch = services.batch_draw(project=self.member.project, by=self.member.user, **wanted)
        return Response(self.get_serializer(batch).data, status.HTTP_201_CREATED)

    @extend_schema(request=BatchSettingsSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        batch = services.batch_update(batch=self.get_object(), **self.validated(BatchSettingsSerializer))
        return Response(self.get_serializer(batch).data)

    def perform_destroy(self, instance: Batch) -> None:
        services.batch_delete(batch=instance)

    @extend_schema(request=BatchPreviewSerializer, responses=BatchPlanSerializer)
    @action(detail=False, methods=["post"])
    def preview(self, request: Request) -> Response:
        """What a draw with the same body and seed would take. Stores nothing."""
        plan = batch_plan(project=self.member.project, draw=Draw(**self.validated(BatchPreviewSerializer)))
        return Response(BatchPlanSerializer(plan).data)

    @extend_schema(responses=BatchSubjectSerializer(many=True))
    @action(detail=True, filters=BatchSubjectFilters)
    def subjects(self, request: Request, pk: str) -> Response:
        return self.paged(
            self.get_object().subjects.select_related("patch").order_by("pk"), BatchSubjectSerializer
        )

    @extend_schema(responses=BatchDatasetSerializer(many=True))
    @action(detail=True)
    def datasets(self, request: Request, pk: str) -> Response:
        """How many patches each dataset gave, most first."""
        rows = selectors.batch_datasets(self.get_object())
        return self.paged(
            rows.values("patch__dataset", "patch__dataset__name", "drawn"), BatchDatasetSerializer
        )


router = routers.SimpleRouter()
router.register("batches", BatchViewSet, basename="batch")
urlpatterns = router.urls

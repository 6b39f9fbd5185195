from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.existing_labels import folders, services
from cristae.annotation.existing_labels.forms import LARGEST_VALUE, LONGEST_VALUE_LIST
from cristae.annotation.existing_labels.models import LabelSet
from cristae.platform.core.fields import IdField
from cristae.platform.core.filtering import DatedFilters
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.api import fields
from cristae.platform.datasets.api.sources import SourceChoiceSerializer
from cristae.platform.datasets.models import Source
from cristae.platform.datasets.tiles import label_tile_response


class LabelSetSerializer(serializers.ModelSerializer):
    class Meta:
        model = LabelSet
        fields = [
            "id",
            "dataset",
            "use",
            "imported_from",
            "unlabelled_slices",
            "class_indices",
            "job",
            "created_at",
        ]
        read_only_fields = fields


class LabelUseSerializer(serializers.Serializer):
    use = serializers.ChoiceField(LabelSet.Use.values)


class LabelImportSerializer(LabelUseSerializer, SourceChoiceSerializer):
    value = serializers.IntegerField(
        required=False,
        allow_null=True,
        min_value=1,
        max_value=LARGEST_VALUE,
        help_text="Picks one class of a class map.",
    )
    class_values = serializers.DictField(
        child=serializers.CharField(max_length=LONGEST_VALUE_LIST),
        required=False,
        help_text='The values of each class in a class map: {"mitochondria": "191", "membrane": "0-128"}.',
    )
    skip_empty_slices = serializers.BooleanField(default=True, help_text="Treat empty slices as unlabelled.")


class LabelledFolderSerializer(LabelUseSerializer):
    prefix = serializers.CharField(required=False, allow_blank=True, max_length=50)


class LabelSetFilters(DatedFilters):
    dataset = IdField()
    use = serializers.ChoiceField(LabelSet.Use.values)


class LabelSetViewSet(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, ProjectViewSet
):
    """Labels that were made elsewhere. They are created by importing a source."""

    queryset = LabelSet.objects.order_by("-pk")
    serializer_class = LabelSetSerializer
    filters = LabelSetFilters

    @extend_schema(request=LabelUseSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        label_set, chosen = self.get_object(), self.validated(LabelUseSerializer)
        return Response(
            LabelSetSerializer(
                services.label_set_use_for(label_set=label_set, by=self.member.user, **chosen)
            ).data
        )

    def perform_destroy(self, instance: LabelSet) -> None:
        services.label_set_delete(label_set=instance)

    @extend_schema(parameters=fields.TILE_PARAMETERS, responses=fields.PNG)
    @action(detail=True)
    def tile(self, request: Request, pk: str) -> HttpResponse:
        """The coloured overlay for the dataset's tile of the same query."""
        label_set = self.get_object()
        return label_tile_response(
            request._request, label_set.storage_key, by_class=label_set.class_indices != [0]
        )


class LabelSourceViewSet(ProjectViewSet):
    queryset = Source.objects.all()

    @extend_schema(request=LabelImportSerializer, responses=fields.QUEUED)
    @action(detail=True, methods=["post"], url_path="import-labels")
    def import_labels(self, request: Request, pk: str) -> Response:
        """Import a source that was created with `labels_for`."""
        source, chosen = self.get_object(), self.validated(LabelImportSerializer)
        return fields.queued(services.source_import_labels(source=source, by=self.member.user, **chosen))

    @extend_schema(request=LabelledFolderSerializer, responses=fields.QUEUED)
    @action(detail=True, methods=["post"], url_path="import-labelled-folder")
    def import_labelled_folder(self, request: Request, pk: str) -> Response:
        """Import a CEM-MitoLab folder as one dataset for each of its source folders."""
        source, chosen = self.get_object(), self.validated(LabelledFolderSerializer)
        return fields.queued(folders.source_import_folder(source=source, by=self.member.user, **chosen))


router = routers.SimpleRouter()
router.register("label-sets", LabelSetViewSet, basename="label-set")
router.register("sources", LabelSourceViewSet, basename="source")
urlpatterns = router.urls

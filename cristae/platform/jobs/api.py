from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.platform.core.filtering import DatedFilters, SearchField
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.jobs import services
from cristae.platform.jobs.models import Job


class JobSerializer(serializers.ModelSerializer):
    class Meta:
        model = Job
        fields = [
            *["id", "kind", "title", "status", "progress", "message", "log", "result"],
            *["created_at", "started_at", "finished_at"],
        ]
        read_only_fields = fields


class JobFilters(DatedFilters):
    status = serializers.ChoiceField(Job.Status.choices)
    kind = serializers.CharField()
    search = SearchField("title", "message")


class JobViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, ProjectViewSet):
    queryset = Job.objects.order_by("-pk")
    serializer_class = JobSerializer
    filters = JobFilters

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        return Response(JobSerializer(services.job_cancel(job=self.get_object())).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def retry(self, request: Request, pk: str) -> Response:
        return Response(JobSerializer(services.job_retry(job=self.get_object())).data)


router = routers.SimpleRouter()
router.register("jobs", JobViewSet, basename="job")
urlpatterns = router.urls

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.platform.accounts.access import ANY_ROLE
from cristae.platform.core.selectors import loop_overview
from cristae.platform.core.viewsets import ProjectViewSet


class StageSerializer(serializers.Serializer):
    title = serializers.CharField()
    count = serializers.IntegerField()
    unit = serializers.CharField()
    detail = serializers.CharField()
    url = serializers.CharField()


class NextStepSerializer(serializers.Serializer):
    text = serializers.CharField()
    url = serializers.CharField()


class LoopSerializer(serializers.Serializer):
    stages = StageSerializer(many=True)
    next_steps = NextStepSerializer(many=True)


class LoopViewSet(ProjectViewSet):
    roles = ANY_ROLE

    @extend_schema(responses=LoopSerializer)
    def overview(self, request: Request) -> Response:
        """The count at each stage of the loop, and what the caller can do next."""
        return Response(LoopSerializer(loop_overview(self.member)).data)


urlpatterns = [path("loop/", LoopViewSet.as_view({"get": "overview"}), name="loop")]

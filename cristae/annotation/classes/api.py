from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.classes import services
from cristae.annotation.classes.models import ClassList
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.classes.serializers import LabelClassSerializer
from cristae.instances.classes import MAX_CLASSES
from cristae.platform.accounts.access import ANY_ROLE, member_with_role
from cristae.platform.accounts.models import Role
from cristae.platform.core.viewsets import ProjectViewSet


class ClassListSerializer(serializers.Serializer):
    classes = LabelClassSerializer(many=True)
    has_work = serializers.BooleanField(help_text="If so, classes can only be renamed or added at the end.")


class ClassChangeSerializer(serializers.Serializer):
    classes = serializers.ListField(child=LabelClassSerializer(), min_length=1, max_length=MAX_CLASSES)
    reopen = serializers.BooleanField(
        default=False, help_text="Agrees that adding a class sends checked masks back to proofreading."
    )


class ClassListViewSet(ProjectViewSet):
    queryset = ClassList.objects.none()
    serializer_class = ClassListSerializer
    roles = ANY_ROLE

    def retrieve(self, request: Request) -> Response:
        """The project's classes. A label is its class's index × 10,000,000, plus the object's number."""
        project = self.member.project
        found = {"classes": project_classes(project), "has_work": services.work_exists(project)}
        return Response(ClassListSerializer(found).data)

    @extend_schema(request=ClassChangeSerializer)
    def update(self, request: Request) -> Response:
        """Replace the list. For curators."""
        member = member_with_role(request._request, Role.CURATOR)
        services.classes_set(project=member.project, by=member.user, **self.validated(ClassChangeSerializer))
        return self.retrieve(request)


urlpatterns = [
    path("classes/", ClassListViewSet.as_view({"get": "retrieve", "put": "update"}), name="classes")
]

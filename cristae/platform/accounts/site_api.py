"""The API for the site's accounts and projects."""

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.platform.accounts import passwords, selectors, services, users
from cristae.platform.accounts.access import PROJECT_SESSION_KEY, admin_of
from cristae.platform.accounts.models import Project, Role, User
from cristae.platform.accounts.viewsets import AccountViewSet, AdminViewSet
from cristae.platform.audit.journal import note
from cristae.platform.core.filtering import Filters, SearchField


class UserChangeSerializer(serializers.Serializer):
    is_admin = serializers.BooleanField(required=False, allow_null=True)
    is_active = serializers.BooleanField(required=False, allow_null=True)


class UserSerializer(serializers.ModelSerializer):
    is_admin = serializers.BooleanField(source="is_superuser")

    class Meta:
        model = User
        fields = ["id", "username", "email", "is_admin", "is_active", "date_joined", "last_login"]


class UserFilters(Filters):
    search = SearchField("username", "email")
    is_admin = serializers.BooleanField(source="is_superuser")
    is_active = serializers.BooleanField()


class ResetLinkSerializer(serializers.Serializer):
    url = serializers.URLField()


class UserViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, AdminViewSet):
    """Every account of the site. For admins."""

    queryset = User.objects.order_by("username")
    serializer_class = UserSerializer
    filters = UserFilters

    @extend_schema(request=UserChangeSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        user = users.user_update(user=self.get_object(), **self.validated(UserChangeSerializer))
        return Response(UserSerializer(user).data)

    @extend_schema(request=None, responses={201: ResetLinkSerializer})
    @action(detail=True, methods=["post"], url_path="reset-link")
    def reset_link(self, request: Request, pk: str) -> Response:
        """A one-time link that sets their password."""
        user = self.get_object()
        url = request.build_absolute_uri(passwords.reset_link_create(user=user))
        note("made a reset link for", user)
        return Response({"url": url}, status=201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def erase(self, request: Request, pk: str) -> Response:
        """Close the account and forget whose it was. Its work stays."""
        return Response(UserSerializer(users.user_erase(user=self.get_object())).data)


class ListedProjectSerializer(serializers.ModelSerializer):
    member_count = serializers.IntegerField(read_only=True)

    class Meta:
        model = Project
        fields = ["id", "name", "member_count", "created_at"]


class ProjectFilters(Filters):
    search = SearchField("name")


class SiteProjectViewSet(mixins.ListModelMixin, AccountViewSet):
    """The caller's projects; for an admin, all of them."""

    queryset = Project.objects.none()
    serializer_class = ListedProjectSerializer
    filters = ProjectFilters

    def get_queryset(self) -> QuerySet[Project]:
        if getattr(self, "swagger_fake_view", False):
            return Project.objects.none()
        projects = selectors.projects_with_sizes()
        if self.user.is_superuser and self.action != "switch":
            return projects
        return projects.filter(pk__in=self.user.memberships.values("project"))

    def create(self, request: Request) -> Response:
        """For admins. The caller holds every role in the new project."""
        admin = admin_of(request._request)
        project = services.project_create(by=admin, **self.validated(ListedProjectSerializer))
        return Response(ListedProjectSerializer(self.get_queryset().get(pk=project.pk)).data, status=201)

    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post"])
    def switch(self, request: Request, pk: str) -> Response:
        """Choose the project of this browser session. With a token, send `X-Cristae-Project` instead."""
        request.session[PROJECT_SESSION_KEY] = self.get_object().pk
        return Response(status=204)

    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post"])
    def enter(self, request: Request, pk: str) -> Response:
        """For admins: become a curator of this project."""
        admin = admin_of(request._request)
        services.member_add(project=self.get_object(), user=admin, roles=[Role.CURATOR])
        return Response(status=204)


router = routers.SimpleRouter()
router.register("users", UserViewSet, basename="user")
router.register("projects", SiteProjectViewSet, basename="project")
urlpatterns = router.urls

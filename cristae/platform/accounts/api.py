from collections.abc import Mapping

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers, serializers
from rest_framework.authtoken.serializers import AuthTokenSerializer
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from cristae.platform.accounts import own_api, selectors, services, site_api
from cristae.platform.accounts.access import ANY_ROLE, address_of
from cristae.platform.accounts.forms import MAX_INVITATION_USES
from cristae.platform.accounts.models import ApiToken, Invitation, Project, Role, User
from cristae.platform.accounts.throttling import password_attempt
from cristae.platform.audit.journal import note_author
from cristae.platform.core.viewsets import ProjectViewSet


class ProjectSerializer(serializers.ModelSerializer):
    class Meta:
        model = Project
        fields = ["id", "name", "experts_to_verify", "experts_to_settle"]


class MemberSerializer(serializers.Serializer):
    id = serializers.IntegerField(source="user.pk", read_only=True)
    username = serializers.CharField(source="user.username", read_only=True)
    project = serializers.IntegerField(source="project.pk", read_only=True)
    roles = serializers.ListField(child=serializers.ChoiceField(Role.choices))


class InvitationSerializer(serializers.ModelSerializer):
    roles = serializers.ListField(child=serializers.ChoiceField(Role.choices), allow_empty=False)
    uses_left = serializers.IntegerField(min_value=1, max_value=MAX_INVITATION_USES, default=1)
    url = serializers.URLField(read_only=True, help_text="Given once, when the invitation is created.")

    class Meta:
        model = Invitation
        fields = ["id", "roles", "uses_left", "expires_at", "url"]
        read_only_fields = ["expires_at"]


class TokenSerializer(serializers.ModelSerializer):
    token = serializers.CharField(read_only=True, help_text="Given once, when the token is created.")

    class Meta:
        model = ApiToken
        fields = ["id", "name", "created_at", "token"]


class SignInView(APIView):
    authentication_classes = ()
    permission_classes = (AllowAny,)

    @extend_schema(request=AuthTokenSerializer, responses={201: TokenSerializer})
    def post(self, request: Request) -> Response:
        """Exchange a username and password for a token, sent as `Authorization: Bearer <token>`."""
        credentials = AuthTokenSerializer(data=request.data, context={"request": request})
        name = request.data.get("username", "") if isinstance(request.data, Mapping) else ""
        with password_attempt(name=str(name).strip(), address=address_of(request._request)):
            credentials.is_valid(raise_exception=True)
        note_author(credentials.validated_data["user"])
        token, secret = services.token_create(user=credentials.validated_data["user"], name="API sign-in")
        return Response({**TokenSerializer(token).data, "token": secret}, status=201)


class TokenViewSet(mixins.ListModelMixin, mixins.DestroyModelMixin, ProjectViewSet):
    roles = ANY_ROLE
    queryset = ApiToken.objects.none()
    serializer_class = TokenSerializer

    def get_queryset(self) -> QuerySet[ApiToken]:
        return ApiToken.objects.filter(user_id=self.request.user.pk or 0).order_by("-pk")

    def create(self, request: Request) -> Response:
        token, secret = services.token_create(user=self.member.user, **self.validated(TokenSerializer))
        return Response({**TokenSerializer(token).data, "token": secret}, status=201)

    def perform_destroy(self, instance: ApiToken) -> None:
        services.token_revoke(token=instance)


class CurrentViewSet(ProjectViewSet):
    serializer_class = ProjectSerializer

    @extend_schema(responses=MemberSerializer)
    def me(self, request: Request) -> Response:
        """The caller. The `X-Cristae-Project` header chooses between their projects."""
        return Response(MemberSerializer(self.member).data)

    def retrieve(self, request: Request) -> Response:
        return Response(ProjectSerializer(self.member.project).data)

    def partial_update(self, request: Request) -> Response:
        changes = ProjectSerializer(self.member.project, data=request.data, partial=True)
        changes.is_valid(raise_exception=True)
        project = services.project_update(project=self.member.project, **changes.validated_data)
        return Response(ProjectSerializer(project).data)


class MemberViewSet(ProjectViewSet):
    queryset = User.objects.distinct()
    project_field = "memberships__project"
    serializer_class = MemberSerializer

    def list(self, request: Request) -> Response:
        page = self.paginate_queryset(selectors.project_members(self.member.project))
        return self.get_paginated_response(MemberSerializer(page, many=True).data)

    def update(self, request: Request, pk: str) -> Response:
        """Set a member's roles. An empty list removes them from the project."""
        user = get_object_or_404(self.get_queryset(), pk=pk)
        member = services.member_set_roles(
            project=self.member.project, user=user, **self.validated(MemberSerializer)
        )
        return Response(MemberSerializer(member).data)

    def destroy(self, request: Request, pk: str) -> Response:
        """Remove a member from the project. Their work stays."""
        user = get_object_or_404(self.get_queryset(), pk=pk)
        services.member_set_roles(project=self.member.project, user=user, roles=[])
        return Response(status=204)


class InvitationViewSet(mixins.ListModelMixin, mixins.DestroyModelMixin, ProjectViewSet):
    queryset = Invitation.objects.all()
    serializer_class = InvitationSerializer

    def get_queryset(self) -> QuerySet[Invitation]:
        return selectors.invitations_open() & super().get_queryset()

    def create(self, request: Request) -> Response:
        wanted = self.validated(InvitationSerializer)
        invitation, link = services.invitation_create(
            project=self.member.project, roles=wanted["roles"], uses=wanted["uses_left"], by=self.member.user
        )
        body = {**InvitationSerializer(invitation).data, "url": request.build_absolute_uri(link)}
        return Response(body, status=201)

    def perform_destroy(self, instance: Invitation) -> None:
        services.invitation_revoke(invitation=instance)


router = routers.SimpleRouter()
router.register("tokens", TokenViewSet, basename="token")
router.register("members", MemberViewSet, basename="member")
router.register("invitations", InvitationViewSet, basename="invitation")
urlpatterns = [
    path("sign-in/", SignInView.as_view(), name="sign-in"),
    path("me/", CurrentViewSet.as_view({"get": "me"}, roles=ANY_ROLE), name="me"),
    path("project/", CurrentViewSet.as_view({"get": "retrieve", "patch": "partial_update"}), name="project"),
    *router.urls,
    *own_api.urlpatterns,
    *site_api.urlpatterns,
]

"""The API for one's own account: joining, passwords, and leaving for good."""

from typing import Any

from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.password_validation import validate_password
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.errors import InputError
from cristae.platform.accounts import passwords, selectors, services, users
from cristae.platform.accounts.access import address_of
from cristae.platform.accounts.models import User
from cristae.platform.accounts.viewsets import AccountViewSet
from cristae.platform.audit.journal import note_author

_NO_CONTENT = {204: None}
_SECRET_HELP = "The last part of the link's path."


def _password(**options: Any) -> serializers.CharField:
    return serializers.CharField(trim_whitespace=False, write_only=True, max_length=1000, **options)


class OwnAccountSerializer(serializers.ModelSerializer):
    is_admin = serializers.BooleanField(source="is_superuser")

    class Meta:
        model = User
        fields = ["id", "username", "email", "is_admin"]


class ProofSerializer(serializers.Serializer):
    current_password = _password()


class OwnChangeSerializer(ProofSerializer):
    email = serializers.EmailField(max_length=254, required=False, allow_blank=True)
    password = _password(required=False)


class NewAccountSerializer(serializers.ModelSerializer):
    password = _password()

    class Meta:
        model = User
        fields = ["username", "email", "password"]


class JoinSerializer(serializers.Serializer):
    secret = serializers.CharField(help_text=_SECRET_HELP)
    account = NewAccountSerializer(required=False, help_text="Leave it out to join as the caller.")


class JoinedSerializer(serializers.Serializer):
    username = serializers.CharField(source="user.username")
    project = serializers.IntegerField(source="project.pk")
    roles = serializers.ListField(child=serializers.CharField())


class ForgottenSerializer(serializers.Serializer):
    email = serializers.EmailField(max_length=254)


class ResetSerializer(serializers.Serializer):
    secret = serializers.CharField(help_text=_SECRET_HELP)
    password = _password()


class OwnAccountViewSet(AccountViewSet):
    serializer_class = OwnAccountSerializer

    def retrieve(self, request: Request) -> Response:
        return Response(OwnAccountSerializer(self.user).data)

    @extend_schema(request=OwnChangeSerializer)
    def update(self, request: Request) -> Response:
        """Change the caller's e-mail address, password or both."""
        changes = self._proven(OwnChangeSerializer)
        if "password" in changes:
            passwords.password_set(user=self.user, password=changes["password"])
            if request.auth is None:
                update_session_auth_hash(request._request, self.user)
        if "email" in changes:
            users.user_set_email(user=self.user, email=changes["email"])
        return self.retrieve(request)

    @extend_schema(request=ProofSerializer, responses=_NO_CONTENT)
    def erase(self, request: Request) -> Response:
        """Close the caller's account and forget who they were. Their work stays."""
        self._proven(ProofSerializer)
        users.user_erase(user=self.user)
        return Response(status=204)

    def _proven(self, serializer_class: type) -> dict[str, Any]:
        given = self.validated(serializer_class)
        address = address_of(self.request._request)
        passwords.password_require(user=self.user, password=given["current_password"], address=address)
        return given


class LinkViewSet(AccountViewSet):
    permission_classes = (AllowAny,)

    @extend_schema(request=JoinSerializer, responses={201: JoinedSerializer})
    def join(self, request: Request) -> Response:
        """Accept an invitation."""
        given = self.validated(JoinSerializer)
        if (invitation := selectors.invitation_by_secret(given["secret"])) is None:
            raise InputError(passwords.LINK_IS_SPENT)
        if "account" not in given and not request.user.is_authenticated:
            raise InputError("Give a new `account`, or sign in first.")
        user = _new_user(**given["account"]) if "account" in given else self.user
        member = services.invitation_accept(invitation=invitation, user=user)
        note_author(user)
        return Response(JoinedSerializer(member).data, status=201)

    @extend_schema(request=ForgottenSerializer, responses=_NO_CONTENT)
    def forgotten(self, request: Request) -> Response:
        """E-mail a reset link, if an account has this address."""
        passwords.reset_link_send(
            origin=request.build_absolute_uri("/"),
            address=address_of(request._request),
            **self.validated(ForgottenSerializer),
        )
        return Response(status=204)

    @extend_schema(request=ResetSerializer, responses=_NO_CONTENT)
    def reset(self, request: Request) -> Response:
        """Set a password with a reset link. The account's sessions and API tokens end."""
        note_author(passwords.password_reset(**self.validated(ResetSerializer)))
        return Response(status=204)


def _new_user(*, username: str, password: str, email: str = "") -> User:
    user = User(username=User.normalize_username(username), email=email)
    if User.objects.filter(username__iexact=user.username).exists():
        raise InputError("A user with that username already exists.")
    validate_password(password, user)
    user.set_password(password)
    return user


urlpatterns = [
    path("account/", OwnAccountViewSet.as_view({"get": "retrieve", "put": "update"}), name="account"),
    path("account/erase/", OwnAccountViewSet.as_view({"post": "erase"}), name="account-erase"),
    path("join/", LinkViewSet.as_view({"post": "join"}), name="join"),
    path("password/forgotten/", LinkViewSet.as_view({"post": "forgotten"}), name="password-forgotten"),
    path("password/reset/", LinkViewSet.as_view({"post": "reset"}), name="password-reset"),
]

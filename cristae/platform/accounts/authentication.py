from typing import Any

from django.db.models import QuerySet
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions

from cristae.platform.accounts.models import ApiToken, User
from cristae.platform.accounts.tokens import hash_secret
from cristae.platform.core.compiled import compiled


@compiled
def _tokens(*, secret_hash: str) -> QuerySet[ApiToken]:
    return ApiToken.objects.select_related("user").filter(secret_hash=secret_hash)


class TokenAuthentication(authentication.TokenAuthentication):
    """`Authorization: Bearer <token>`."""

    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        token = next(iter(_tokens(secret_hash=hash_secret(key))), None)
        if token is None or not token.user.is_active:
            raise exceptions.AuthenticationFailed("This API token is unknown or has been revoked.")
        return token.user, token


class _TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}

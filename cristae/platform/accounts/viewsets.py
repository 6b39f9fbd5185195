"""The bases of API views that belong to no project."""

from typing import Any, cast

from rest_framework.request import Request
from rest_framework.viewsets import GenericViewSet

from cristae.platform.accounts.access import admin_of
from cristae.platform.accounts.models import User
from cristae.platform.core.filtering import Filters


class AccountViewSet(GenericViewSet):
    """Admits anyone who is signed in."""

    filters: type[Filters] | None = None
    lookup_value_regex = r"\d+"

    @property
    def user(self) -> User:
        return cast(User, self.request.user)

    def filters_of_action(self) -> type[Filters] | None:
        return self.filters if self.action == "list" else None

    def filter_queryset(self, queryset: Any) -> Any:
        filters = self.filters_of_action()
        return filters.narrow(queryset, self.request.query_params) if filters else queryset

    def validated(self, serializer_class: type) -> dict[str, Any]:
        serializer = serializer_class(data=self.request.data)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data


class AdminViewSet(AccountViewSet):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        admin_of(request._request)

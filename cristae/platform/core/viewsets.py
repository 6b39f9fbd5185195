"""The base of every API view that serves one project's records."""

from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet

from cristae.platform.accounts.access import Member, member_with_role
from cristae.platform.accounts.models import Role
from cristae.platform.core.filtering import Filters


class ProjectViewSet(GenericViewSet):
    """Admits members who hold one of `roles`, and narrows `queryset` to their project.

    An action can differ from its class: `@action(..., roles=(Role.EXPERT,))`.
    The class's `filters` narrow `list`; an action's own narrow what it hands to `paged`.
    """

    roles: tuple[Role, ...] = (Role.CURATOR,)
    filters: type[Filters] | None = None
    project_field = "project"
    lookup_value_regex = r"\d+"
    member: Member

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        self.member = member_with_role(request._request, *self.roles)

    def get_queryset(self) -> QuerySet:
        if getattr(self, "swagger_fake_view", False):
            return super().get_queryset().none()
        return super().get_queryset().filter(**{self.project_field: self.member.project})

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        return self._narrowed(queryset) if self.action == "list" else queryset

    def paged(self, rows: Any, serializer_class: type) -> Response:
        """One page of the rows that the query string asks for."""
        page = self.paginate_queryset(self._narrowed(rows) if isinstance(rows, QuerySet) else rows)
        return self.get_paginated_response(serializer_class(page, many=True).data)

    def _narrowed(self, rows: QuerySet) -> QuerySet:
        filters = self.filters_of_action()
        return filters.narrow(rows, self.request.query_params) if filters else rows

    def filters_of_action(self) -> type[Filters] | None:
        return self.filters if self.action == "list" else vars(self).get("filters")

    def validated(self, serializer_class: type) -> dict[str, Any]:
        """The request's body, checked by a serializer whose context has `member`."""
        context = {**self.get_serializer_context(), "member": self.member}
        serializer = serializer_class(data=self.request.data, context=context)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data

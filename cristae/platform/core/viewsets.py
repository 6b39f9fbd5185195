"""The base of every API view that serves one project's records."""

from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.viewsets import GenericViewSet

from cristae.platform.accounts.access import Member, member_with_role
from cristae.platform.accounts.models import Role


class ProjectViewSet(GenericViewSet):
    """Admits members who hold one of `roles`, and narrows `queryset` to their project.

    An action can differ from its class: `@action(..., roles=(Role.EXPERT,))`.
    """

    roles: tuple[Role, ...] = (Role.CURATOR,)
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

    def validated(self, serializer_class: type) -> dict[str, Any]:
        """The request's body, checked by a serializer whose context has `member`."""
        context = {**self.get_serializer_context(), "member": self.member}
        serializer = serializer_class(data=self.request.data, context=context)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data

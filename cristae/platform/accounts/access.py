"""Who is asking, in which project, and whether their roles allow it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase

from cristae.errors import NotAllowedError
from cristae.platform.accounts.models import Membership, Project, Role, User
from cristae.platform.core.compiled import compiled

ANY_ROLE = tuple(Role)
PROJECT_SESSION_KEY = "project"
PROJECT_HEADER = "X-Cristae-Project"

View = Callable[..., HttpResponseBase]


@dataclass(frozen=True)
class Member:
    """A person at work in one project."""

    user: User
    project: Project
    roles: frozenset[str]

    def has_role(self, *roles: Role) -> bool:
        return not self.roles.isdisjoint(roles)

    @property
    def role_names(self) -> str:
        return ", ".join(role for role in Role.values if role in self.roles)

    @property
    def is_curator(self) -> bool:
        return Role.CURATOR in self.roles

    @property
    def is_expert(self) -> bool:
        return Role.EXPERT in self.roles

    @property
    def is_annotator(self) -> bool:
        return Role.ANNOTATOR in self.roles


@compiled
def _memberships(*, user: int) -> QuerySet[Membership]:
    return Membership.objects.filter(user=user).select_related("project").order_by("project_id")


def members_for(user: User) -> list[Member]:
    """This person in each of their projects, oldest first."""
    roles: dict[Project, set[str]] = {}
    for membership in _memberships(user=user.pk):
        roles.setdefault(membership.project, set()).add(membership.role)
    return [Member(user, project, frozenset(held)) for project, held in roles.items()]


def member_of(request: HttpRequest) -> Member | None:
    """The caller in the project named by the header, else the one last chosen, else their first."""
    user = getattr(request, "user", None)
    if not isinstance(user, User):
        return None
    if "_member" not in request.__dict__:
        members = {str(member.project.pk): member for member in members_for(user)}
        if named := request.headers.get(PROJECT_HEADER):
            member = members.get(named)
        else:
            chosen = str(request.session.get(PROJECT_SESSION_KEY))
            member = members.get(chosen) or next(iter(members.values()), None)
        request.__dict__["_member"] = member
    return request.__dict__["_member"]


def member_with_role(request: HttpRequest, *roles: Role) -> Member:
    member = member_of(request)
    if member is None:
        raise NotAllowedError("You are not a member of this project. Ask its curator for an invitation.")
    if not member.has_role(*roles):
        raise NotAllowedError(f"This needs the {' or '.join(roles)} role. A curator can give it to you.")
    vars(request)["acting_member"] = member
    return member


def requires(*roles: Role) -> Callable[[View], View]:
    """Admit holders of any of `roles` to a view that takes `(request, member, …)`."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            return view(request, member_with_role(request, *roles), **arguments)

        return guarded

    return decorate


def admin_of(request: HttpRequest) -> User:
    if not (isinstance(request.user, User) and request.user.is_superuser):
        raise NotAllowedError("Only an admin of this site can do that.")
    return request.user


def requires_admin(view: View) -> View:
    """Admit the site's admins to a view that takes `(request, admin, …)`."""

    @wraps(view)
    def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        return view(request, admin_of(request), **arguments)

    return guarded


def address_of(request: HttpRequest) -> str:
    return request.META.get("REMOTE_ADDR", "")

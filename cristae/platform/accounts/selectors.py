from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Invitation, Project, User
from cristae.platform.accounts.tokens import hash_secret


def project_members(project: Project) -> list[Member]:
    roles: dict[User, set[str]] = {}
    for membership in project.memberships.select_related("user").order_by("user__username"):
        roles.setdefault(membership.user, set()).add(membership.role)
    return [Member(user, project, frozenset(held)) for user, held in roles.items()]


def invitations_open() -> QuerySet[Invitation]:
    return Invitation.objects.filter(uses_left__gt=0, expires_at__gt=timezone.now()).order_by("-pk")


def invitation_by_secret(secret: str) -> Invitation | None:
    return invitations_open().filter(secret_hash=hash_secret(secret)).select_related("project").first()


def users_matching(search: str) -> QuerySet[User]:
    users = User.objects.filter(Q(username__icontains=search) | Q(email__icontains=search))
    return users.annotate(project_count=Count("memberships__project", distinct=True)).order_by("username")


def projects_with_sizes() -> QuerySet[Project]:
    return Project.objects.annotate(member_count=Count("memberships__user", distinct=True)).order_by("name")

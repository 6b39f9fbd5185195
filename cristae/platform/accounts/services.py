from collections.abc import Collection
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import ApiToken, Invitation, Membership, Project, Role, User
from cristae.platform.accounts.selectors import invitations_open
from cristae.platform.accounts.tokens import hash_secret, new_secret
from cristae.platform.audit.journal import note_change, note_project

INVITATION_DAYS = 30


def member_add(*, project: Project, user: User, roles: Collection[str]) -> Member:
    """Give a person these roles, beside any that they hold."""
    before = _member(project, user)
    rows = [Membership(project=project, user=user, role=role) for role in roles]
    Membership.objects.bulk_create(rows, ignore_conflicts=True)
    member = _member(project, user)
    _note_roles(before, member)
    return member


def _member(project: Project, user: User) -> Member:
    roles = project.memberships.filter(user=user).values_list("role", flat=True)
    return Member(user, project, frozenset(roles))


def _note_roles(before: Member, after: Member) -> None:
    note_change(after.user, {"roles": before.role_names}, {"roles": after.role_names})
    note_project(after.project)


@transaction.atomic
def member_set_roles(*, project: Project, user: User, roles: Collection[str]) -> Member:
    """Make these a person's only roles. None at all removes them from the project; their work stays."""
    if unknown := set(roles) - set(Role.values):
        raise InputError(f"There is no role called {', '.join(sorted(unknown))}.")
    Project.objects.select_for_update().get(pk=project.pk)
    before = _member(project, user)
    project.memberships.filter(user=user).exclude(role__in=roles).delete()
    member = member_add(project=project, user=user, roles=roles)
    if before.is_curator and not member.is_curator:
        if not project.memberships.filter(role=Role.CURATOR).exists():
            raise InputError(f"A project needs a curator. Make someone else a curator of {project} first.")
        # They could otherwise come back through a link of their own.
        Invitation.objects.filter(project=project, created_by=user).update(uses_left=0)
    _note_roles(before, member)
    return member


@transaction.atomic
def project_create(*, name: str, by: User) -> Project:
    """A new project, in which `by` holds every role."""
    project = project_update(project=Project(), name=name)
    member_add(project=project, user=by, roles=Role.values)
    return project


def project_update(*, project: Project, **changes: object) -> Project:
    for field, value in changes.items():
        setattr(project, field, value)
    project.full_clean()
    project.save()
    return project


def invitation_create(
    *, project: Project, roles: Collection[str], uses: int, by: User | None, makes_admin: bool = False
) -> tuple[Invitation, str]:
    """The invitation and the path of its link, which cannot be shown again."""
    secret = new_secret()
    invitation = Invitation.objects.create(
        project=project,
        created_by=by,
        secret_hash=hash_secret(secret),
        roles=sorted(roles),
        makes_admin=makes_admin,
        uses_left=uses,
        expires_at=timezone.now() + timedelta(days=INVITATION_DAYS),
    )
    return invitation, reverse("accounts:join", args=[secret])


@transaction.atomic
def invitation_for_first_admin() -> str | None:
    """A fresh one-time path that creates the admin, or None once there is one."""
    if User.objects.filter(is_superuser=True).exists():
        return None
    Invitation.objects.filter(makes_admin=True).delete()
    project = Project.objects.order_by("pk").first() or Project.objects.create(name="Mitochondria")
    return invitation_create(project=project, roles=Role.values, uses=1, by=None, makes_admin=True)[1]


@transaction.atomic
def invitation_accept(*, invitation: Invitation, user: User) -> Member:
    """Join the invitation's project. A `user` who is not saved yet is saved only if that succeeds."""
    if not invitations_open().filter(pk=invitation.pk).update(uses_left=F("uses_left") - 1):
        raise ConflictError("This invitation has just been used up. Ask for a new link.")
    user.is_superuser |= invitation.makes_admin
    try:
        user.save()
    except IntegrityError:
        raise ConflictError(f"Someone has just taken the username {user}. Choose another.") from None
    return member_add(project=invitation.project, user=user, roles=invitation.roles)


def invitation_revoke(*, invitation: Invitation) -> None:
    Invitation.objects.filter(pk=invitation.pk).update(uses_left=0)


def token_create(*, user: User, name: str) -> tuple[ApiToken, str]:
    """The token and its secret, which cannot be shown again."""
    secret = new_secret()
    return ApiToken.objects.create(user=user, name=name, secret_hash=hash_secret(secret)), secret


def token_revoke(*, token: ApiToken) -> None:
    token.delete()

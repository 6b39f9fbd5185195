"""Changes to an account itself, whichever projects it is in."""

import uuid

from django.db import transaction

from cristae.errors import ConflictError
from cristae.platform.accounts.models import Invitation, Project, User
from cristae.platform.accounts.services import member_set_roles
from cristae.platform.accounts.signals import user_erasing
from cristae.platform.accounts.throttling import attempts_clear
from cristae.platform.audit.journal import note_change


def user_set_email(*, user: User, email: str) -> None:
    user.email = email
    user.save(update_fields=["email"])


@transaction.atomic
def user_update(*, user: User, is_admin: bool | None = None, is_active: bool | None = None) -> User:
    """A disabled account keeps its roles and its work, but its sessions, tokens and invitations stop."""
    admins = list(User.objects.select_for_update().filter(is_superuser=True, is_active=True).order_by("pk"))
    before = {"admin": user.is_superuser, "active": user.is_active}
    user.is_superuser = user.is_superuser if is_admin is None else is_admin
    user.is_active = user.is_active if is_active is None else is_active
    if admins == [user] and not (user.is_superuser and user.is_active):
        raise ConflictError("The site needs an admin. Make someone else an admin first.")
    user.save(update_fields=["is_superuser", "is_active"])
    note_change(user, before, {"admin": user.is_superuser, "active": user.is_active})
    if not user.is_active:
        Invitation.objects.filter(created_by=user).update(uses_left=0)
    return user


@transaction.atomic
def user_erase(*, user: User) -> User:
    """Close an account for good and forget whose it was. Their work stays, under a name that says nothing."""
    user_update(user=user, is_admin=False, is_active=False)
    user_erasing.send(User, user=user)
    for project in Project.objects.filter(memberships__user=user).distinct():
        member_set_roles(project=project, user=user, roles=[])
    attempts_clear(name=user.username)
    user.api_tokens.all().delete()
    user.username = f"erased-{uuid.uuid4().hex[:8]}"
    user.email = user.first_name = user.last_name = ""
    user.set_unusable_password()
    user.save()
    return user

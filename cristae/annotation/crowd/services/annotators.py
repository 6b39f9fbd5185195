"""Who an annotator is, and what they have agreed to."""

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from cristae.annotation.crowd.models import Annotator, Source
from cristae.annotation.crowd.services.erasure import account_only_for, identity_erase
from cristae.errors import InputError
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import User
from cristae.platform.accounts.tokens import hash_secret, new_secret
from cristae.platform.accounts.users import user_erase
from cristae.platform.core.compiled import compiled


@compiled
def annotators_by_key(*, project: int, source: str, keys: list[str]) -> QuerySet[Annotator]:
    return Annotator.objects.filter(project=project, source=source, key__in=keys)


def annotator_of_member(*, member: Member) -> Annotator:
    """Who this person is on the built-in page."""
    for known in annotators_by_key(
        project=member.project.pk, source=Source.CLASSROOM, keys=[str(member.user.pk)]
    ):
        return known
    return Annotator.objects.get_or_create(
        project=member.project,
        source=Source.CLASSROOM,
        key=str(member.user.pk),
        defaults={"user": member.user, "name": member.user.username},
    )[0]


def annotator_link_user(*, annotator: Annotator, user: User | None) -> None:
    """Say whose Zooniverse name this is, so that they see its scores. None undoes that."""
    if annotator.source != Source.ZOONIVERSE:
        raise InputError(f"{annotator} works on the built-in page, and so is already tied to an account.")
    if user and not user.memberships.filter(project=annotator.project).exists():
        raise InputError("Only a member of this project can be linked to a Zooniverse name.")
    if annotator.user_id and annotator.user != user:
        # The consent may have been given by the wrong person.
        annotator.credit_name = ""
    annotator.user = user
    annotator.save(update_fields=["user", "credit_name"])


def annotator_create_link(*, annotator: Annotator) -> str:
    """The path of a page that shows their scores to whoever holds it. Any earlier link stops working."""
    secret = new_secret()
    annotator.link_hash = hash_secret(secret)
    annotator.save(update_fields=["link_hash"])
    return reverse("scoring:private", args=[secret])


def annotator_revoke_link(*, annotator: Annotator) -> None:
    annotator.link_hash = ""
    annotator.save(update_fields=["link_hash"])


def annotators_set_credit(*, annotators: QuerySet[Annotator], name: str) -> None:
    """A person's consent to be named in future releases. An empty name withdraws it."""
    annotators.update(credit_name=" ".join(name.split()))


@transaction.atomic
def annotator_erase(*, annotator: Annotator) -> None:
    """Forget who this was, with their account if it served nothing else. Their outlines and scores stay."""
    if user := account_only_for(annotator):
        user_erase(user=user)
    identity_erase(annotator=annotator)

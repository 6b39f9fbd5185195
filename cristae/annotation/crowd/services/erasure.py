"""Forgetting who someone was, and keeping them forgotten when Zooniverse sends more of their work."""

import uuid
from collections.abc import Collection

from django.db import transaction
from django.utils.crypto import salted_hmac

from cristae.annotation.crowd.models import Annotator, Source
from cristae.annotation.crowd.signals import annotator_erased
from cristae.platform.accounts.models import Project, Role, User

_ERASED = "erased-"


@transaction.atomic
def identity_erase(*, annotator: Annotator) -> None:
    # Raw answers hold a browser's details, and on Zooniverse whatever the volunteer typed.
    raw: dict[str, object] = {"annotations": []} if annotator.source == Source.ZOONIVERSE else {}
    annotator.classifications.update(metadata={}, **raw)
    if annotator.source == Source.CLASSROOM:
        annotator.key = _ERASED + uuid.uuid4().hex
    elif not annotator.key.startswith(_ERASED):
        annotator.key = _marker(annotator.project_id, annotator.key)
    annotator.user = None
    annotator.name = annotator.credit_name = annotator.link_hash = ""
    annotator.save()
    annotator_erased.send(Annotator, annotator=annotator)


def account_only_for(annotator: Annotator) -> User | None:
    """The account of a student who does nothing else on this site."""
    user = annotator.user if annotator.source == Source.CLASSROOM else None
    if user is None or user.is_superuser:
        return None
    other_roles = user.memberships.exclude(project=annotator.project_id, role=Role.ANNOTATOR)
    other_work = user.annotators.exclude(project=annotator.project_id)
    return None if other_roles.exists() or other_work.exists() else user


def erased_among(project: Project, keys: Collection[str]) -> dict[str, str]:
    """For each of these Zooniverse ids that has been erased, the key that it goes by now."""
    keys_by_marker = {_marker(project.pk, key): key for key in keys}
    found = Annotator.objects.filter(project=project, source=Source.ZOONIVERSE, key__in=list(keys_by_marker))
    return {keys_by_marker[marker]: marker for marker in found.values_list("key", flat=True)}


def _marker(project_id: int, key: str) -> str:
    """Recognises an id without holding it. Without the site's secret key, not even a guess can be checked."""
    text = f"{project_id} {key}".encode(errors="replace")
    return _ERASED + salted_hmac("erased annotator", text, algorithm="sha256").hexdigest()

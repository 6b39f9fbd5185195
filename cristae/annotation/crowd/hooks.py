from typing import Any

from django.db.models import Avg, Count
from django.dispatch import receiver
from django.http import HttpRequest
from django.urls import reverse

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd.services.erasure import identity_erase
from cristae.annotation.crowd.views import progress_panel
from cristae.platform.accounts.access import Member, member_of
from cristae.platform.accounts.models import User
from cristae.platform.accounts.signals import user_erasing
from cristae.platform.core.registry import Stage, panel, stage


@stage(5)
def consensus_stage(member: Member) -> Stage:
    merged = Subject.objects.filter(project=member.project, origin=Subject.Origin.CROWD).exclude(
        strength=None
    )
    totals = merged.aggregate(count=Count("pk"), strength=Avg("strength"))
    count = totals["count"]
    return Stage(
        title="Consensus",
        count=count,
        unit="mask" if count == 1 else "masks",
        detail=f"Mean strength {totals['strength']:.2f}"
        if count
        else "Outlines are merged as subjects retire",
        url=reverse("crowd:index") if member.is_curator else "",
    )


@panel("batch", order=30)
def batch_panel(request: HttpRequest, batch: Batch) -> str:
    member = member_of(request)
    has_begun = batch.channel or batch.subjects.filter(annotator_count__gt=0).exists()
    return progress_panel(request, batch) if member and member.is_curator and has_begun else ""


@receiver(user_erasing)
def erase_identities(user: User, **signal: Any) -> None:
    for annotator in user.annotators.all():
        identity_erase(annotator=annotator)

from django.db.models import Sum
from django.http import HttpRequest
from django.template.defaultfilters import pluralize
from django.urls import reverse

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classroom import selectors, views
from cristae.platform.accounts.access import Member, member_of
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, NextStep, Stage, add_link, panel, stage

add_link(Link("Annotate", "classroom:annotate", (Role.ANNOTATOR,), order=30))


@stage(4)
def crowd_stage(member: Member) -> Stage:
    subjects = Subject.objects.filter(project=member.project)
    count = subjects.aggregate(total=Sum("annotator_count", default=0))["total"]
    waiting = selectors.subjects_open(member.project).filter(
        gold_original=None, batch__opened_at__isnull=False
    )
    open_count, steps, url = waiting.count(), [], ""
    if member.is_annotator:
        url = reverse("scoring:mine")
        if selectors.has_work_for(member):
            steps.append(
                NextStep("There are images to outline.", "Annotate", reverse("classroom:annotate"), 60)
            )
        elif selectors.answers_given(member):
            steps.append(NextStep("You have outlined all that there is for now.", "See your scores", url, 10))
    if member.is_curator:
        url = reverse("scoring:annotators")
        if batch_id := waiting.values_list("batch", flat=True).first():
            text = f"The crowd has {open_count:,} subject{pluralize(open_count)} to go."
            steps.append(NextStep(text, "See progress", reverse("batches:detail", args=[batch_id]), 30))
    return Stage(
        title="Crowd",
        count=count,
        unit=f"classification{pluralize(count)}",
        detail=f"{open_count:,} subject{pluralize(open_count)} open"
        if open_count
        else "No subjects are open",
        url=url,
        next_steps=tuple(steps),
    )


@panel("batch", order=20)
def batch_panel(request: HttpRequest, batch: Batch) -> str:
    member = member_of(request)
    if not (member and member.is_curator) or batch.channel == Batch.Channel.ZOONIVERSE:
        return ""
    return (
        views.batch_panel(request, batch) if batch.subjects.filter(state=Subject.State.OPEN).exists() else ""
    )

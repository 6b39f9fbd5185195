from django.http import HttpRequest
from django.template.defaultfilters import pluralize
from django.template.loader import render_to_string
from django.urls import reverse

from cristae.annotation.batches.models import Batch
from cristae.annotation.proofreading.models import Queue
from cristae.annotation.proofreading.progress import state_counts
from cristae.annotation.proofreading.selectors import queue_waiting
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, NextStep, Stage, add_link, panel, stage

_STEPS = (
    (Queue.SETTLE, "Give your verdict on {count:,} disputed mask{s}.", "Settle disputes", 85),
    (Queue.VERIFY, "Verify {count:,} mask{s} that another expert has proofread.", "Verify", 82),
    (Queue.PROOFREAD, "Proofread {count:,} mask{s}, weakest first.", "Proofread", 80),
)

add_link(Link("Proofreading", "proofreading:index", (Role.EXPERT, Role.CURATOR), order=40))


@stage(6)
def proofreading_stage(member: Member) -> Stage:
    counts, url = state_counts(member.project), reverse("proofreading:index")
    steps = []
    for queue, text, button, urgency in _STEPS if member.is_expert else ():
        if count := queue_waiting(project=member.project, expert=member.user, queue=queue).count():
            steps.append(NextStep(text.format(count=count, s=pluralize(count)), button, url, urgency))
    waiting = {"to proofread": "proofreading", "to verify": "verifying", "disputed": "disputed"}
    return Stage(
        title="Proofreading",
        count=counts["verified"],
        unit="verified",
        detail=", ".join(f"{counts[state]:,} {words}" for words, state in waiting.items() if counts[state]),
        url=url if member.is_expert or member.is_curator else "",
        next_steps=tuple(steps),
    )


@panel("batch", order=40)
def batch_panel(request: HttpRequest, batch: Batch) -> str:
    counts = state_counts(batch.project, batch)
    if not any(counts.values()):
        return ""
    return render_to_string("proofreading/_batch.html", {"batch": batch, "counts": counts}, request=request)

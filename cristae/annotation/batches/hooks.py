from django.db.models import Exists, OuterRef
from django.urls import reverse

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.planning import drawable_datasets
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, NextStep, Stage, add_link, stage

add_link(Link("Batches", "batches:index", (Role.CURATOR,), order=20))


@stage(3)
def batches_stage(member: Member) -> Stage:
    count = Batch.objects.filter(project=member.project).count()
    drawn = Subject.objects.filter(batch__project=member.project, gold_original=None).count()
    return Stage(
        "Batches",
        count,
        "batch" if count == 1 else "batches",
        f"{drawn:,} patches drawn" if count else "A balanced sample for the crowd",
        reverse("batches:index") if member.is_curator else "",
        _next_steps(member, count) if member.is_curator else (),
    )


def _next_steps(member: Member, count: int) -> tuple[NextStep, ...]:
    untouched = Subject.objects.filter(batch=OuterRef("pk"), state=Subject.State.OPEN)
    if waiting := Batch.objects.filter(Exists(untouched), project=member.project, channel="").first():
        text = f"{waiting.name} is ready to go to the crowd."
        return (NextStep(text, "Open the batch", waiting.get_absolute_url(), 75),)
    if not drawable_datasets(member.project).filter(kept_count__gt=0, has_fixed_patches=False).exists():
        return ()
    text = (
        "Draw more patches for the crowd." if count else "Your patches are ready. Draw a batch for the crowd."
    )
    return (NextStep(text, "Draw a batch", reverse("batches:new"), 20 if count else 70),)

from django.db.models import Count, Q, Sum
from django.urls import reverse

from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, NextStep, Stage, add_link, stage
from cristae.platform.datasets.models import Dataset, Source
from cristae.platform.datasets.selectors import sources_unfinished
from cristae.platform.jobs.models import Job

add_link(Link("Datasets", "datasets:index", (Role.CURATOR,), order=10))


@stage(1)
def datasets_stage(member: Member) -> Stage:
    totals = Dataset.objects.filter(project=member.project).aggregate(
        all=Count("pk"),
        held_out=Count("pk", filter=Q(is_benchmark=True) | Q(related_benchmark__isnull=False)),
    )
    return Stage(
        "Datasets",
        totals["all"],
        "dataset" if totals["all"] == 1 else "datasets",
        f"{totals['held_out']:,} held out for scoring"
        if totals["held_out"]
        else "Images and their descriptions",
        _url(member),
        _next_steps(member, totals["all"]) if member.is_curator else (),
    )


@stage(2)
def patches_stage(member: Member) -> Stage:
    totals = Dataset.objects.filter(project=member.project).aggregate(
        kept=Sum("kept_count", default=0),
        dropped=Sum("duplicate_count", default=0) + Sum("uninformative_count", default=0),
        cutting=Count("pk", filter=Q(patch_job__status__in=Job.ACTIVE)),
    )
    detail = (
        f"{totals['dropped']:,} near-duplicates and blanks dropped"
        if totals["dropped"]
        else "Cut from each dataset"
    )
    return Stage(
        "Patches", totals["kept"], "kept", "Being cut now" if totals["cutting"] else detail, _url(member)
    )


def _url(member: Member) -> str:
    return reverse("datasets:index") if member.is_curator else ""


def _next_steps(member: Member, dataset_count: int) -> tuple[NextStep, ...]:
    source = sources_unfinished(member.project).exclude(state=Source.State.RECEIVING).first()
    if source and source.is_busy:
        return (NextStep(f"“{source.job}” is under way.", "See progress", source.get_absolute_url(), 40),)
    if source:
        return (
            NextStep(f"{source.name} waits for you to confirm it.", "Review", source.get_absolute_url(), 72),
        )
    if not dataset_count:
        return (NextStep("Start by uploading some EM images.", "Add a dataset", reverse("datasets:new"), 90),)
    return ()

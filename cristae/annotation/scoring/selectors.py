from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Avg, Count, Max, QuerySet

from cristae.annotation.batches.models import Batch
from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.scoring.models import Score
from cristae.annotation.scoring.summaries import Summary, summaries_by
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Project, Role, User
from cristae.platform.accounts.tokens import hash_secret

_AWAY_AFTER = timedelta(days=7)


@dataclass(frozen=True)
class Standing:
    """A row of the curator's table. `is_away` once the others have gone on for a week without them."""

    annotator: Annotator
    classifications: int
    mean_seconds: float | None
    last_active: datetime
    is_away: bool
    summary: Summary | None

    @property
    def flags(self) -> list[str]:
        raised = {
            "idle": self.summary and self.summary.is_idle,
            "scribbling": self.summary and self.summary.is_scribbling,
            "away": self.is_away,
        }
        return [flag for flag, is_raised in raised.items() if is_raised]


def scores_in(project: Project, *, batch: Batch | None = None, reference: str = "") -> QuerySet[Score]:
    """Against one kind of reference, or by default each answer against the best that it has."""
    scores = Score.objects.filter(**{"subject__batch": batch} if batch else {"annotator__project": project})
    return scores.filter(reference=reference) if reference else scores.filter(is_best=True)


def standings(
    project: Project, *, batch: Batch | None = None, reference: str = "", search: str = ""
) -> list[Standing]:
    """Everyone who has answered, busiest first."""
    scope = {"subject__batch": batch} if batch else {"annotator__project": project}
    answers = Classification.objects.filter(counted=True, **scope)
    activity = answers.values_list("annotator").annotate(Count("pk"), Avg("seconds"), Max("created_at"))
    rows = sorted(activity, key=lambda row: (-row[1], row[0]))
    people = {one.pk: one for one in Annotator.objects.filter(project=project).select_related("user")}
    summaries = summaries_by(scores_in(project, batch=batch, reference=reference), "annotator")
    latest = max((last for *_, last in rows), default=None)
    return [
        Standing(people[pk], count, seconds, last, latest - last > _AWAY_AFTER, summaries.get(pk))
        for pk, count, seconds, last in rows
        if search.casefold() in f"{people[pk]} {people[pk].user or ''}".casefold()
    ]


def students_not_started(project: Project) -> QuerySet[User]:
    """Those who joined only to annotate, and have not."""
    started = Annotator.objects.filter(project=project, user__isnull=False, classifications__isnull=False)
    staff = project.memberships.exclude(role=Role.ANNOTATOR)
    students = User.objects.filter(memberships__project=project, memberships__role=Role.ANNOTATOR)
    return (
        students.exclude(pk__in=started.values("user"))
        .exclude(pk__in=staff.values("user"))
        .order_by("username")
    )


def identities_of_member(member: Member) -> QuerySet[Annotator]:
    """This person on the built-in page, and under any Zooniverse name linked to them."""
    return Annotator.objects.filter(project=member.project, user=member.user)


def identities_behind_link(secret: str) -> QuerySet[Annotator]:
    return Annotator.objects.filter(link_hash=hash_secret(secret))

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import Count, Q, QuerySet

from cristae.annotation.batches.models import Batch, Subject
from cristae.platform.accounts.models import Project


@dataclass(frozen=True)
class Tally:
    """How far a batch's own subjects have come. Gold that was mixed in is not counted."""

    subjects: int = 0
    retired: int = 0
    verified: int = 0


def batch_tallies(batches: Iterable[Batch]) -> dict[int, Tally]:
    ids = [batch.pk for batch in batches]
    rows = (
        Subject.objects.filter(batch__in=ids, gold_original=None)
        .values_list("batch")
        .annotate(
            subjects=Count("pk"),
            retired=Count("pk", filter=~Q(state=Subject.State.OPEN)),
            verified=Count("pk", filter=Q(state=Subject.State.VERIFIED)),
        )
    )
    return dict.fromkeys(ids, Tally()) | {pk: Tally(*counts) for pk, *counts in rows}


def batch_datasets(batch: Batch) -> QuerySet:
    """Rows of dataset id, name and the number of patches that it gave, largest first."""
    own = batch.subjects.filter(gold_original=None)
    return (
        own.values_list("patch__dataset", "patch__dataset__name")
        .annotate(drawn=Count("pk"))
        .order_by("-drawn", "patch__dataset")
    )


def batch_next_name(project: Project) -> str:
    names = set(Batch.objects.filter(project=project).values_list("name", flat=True))
    return next(name for n in itertools.count(len(names) + 1) if (name := f"Batch {n}") not in names)

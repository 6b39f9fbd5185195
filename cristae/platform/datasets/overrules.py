"""A curator's decisions about single patches, and the filter that learns from them."""

from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from cristae.errors import ConflictError
from cristae.imaging.curation import InformativeFilter
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets.models import Overrule, Patch
from cristae.platform.datasets.selectors import patch_is_referred_to
from cristae.platform.datasets.services import dataset_lock, dataset_recount


@transaction.atomic
def patch_overrule(*, patch: Patch, by: User | None, keep: bool) -> Patch:
    """Keep or drop a patch. Choosing what the filters chose withdraws an earlier overrule."""
    dataset = dataset_lock(patch.dataset)
    current = dataset.patches.filter(pk=patch.pk).first()
    if current is None:
        raise ConflictError("That patch has been replaced by a new cut. Reload the page.")
    if keep == (current.status == Patch.Status.KEPT):
        return current
    if Patch.objects.filter(patch_is_referred_to(apart_from=Overrule), pk=patch.pk).exists():
        raise ConflictError("That patch is already in a batch or has labels, so it stays.")
    if earlier := Overrule.objects.filter(patch_id=patch.pk).first():
        current.status = earlier.verdict
        earlier.delete()
    else:
        Overrule.objects.create(patch=current, dataset=dataset, verdict=current.status, author=by)
        current.status = Patch.Status.KEPT if keep else Patch.Status.UNINFORMATIVE
    current.save(update_fields=["status"])
    dataset_recount(dataset=dataset)
    return current


def filter_lessons(project: Project) -> QuerySet[Overrule]:
    """Keeping a near-duplicate says nothing about what is informative, so it teaches nothing."""
    measured = Overrule.objects.filter(dataset__project=project, patch__features__isnull=False)
    return measured.exclude(verdict=Patch.Status.DUPLICATE).order_by("pk")


def informative_filter(project: Project) -> InformativeFilter:
    lessons: list[Any] = list(filter_lessons(project).values_list("patch__features", "verdict"))
    return InformativeFilter.trained(
        [features for features, _ in lessons], [verdict != Patch.Status.KEPT for _, verdict in lessons]
    )

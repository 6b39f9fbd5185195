"""Changing a project's classes. Stored labels refer to classes by position, so work pins their order."""

from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classes.models import ClassList
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.masks.selectors import masks_latest
from cristae.annotation.masks.services import mask_append
from cristae.annotation.proofreading.models import Claim, Review, Skip
from cristae.errors import ConflictError
from cristae.instances import connected_instances
from cristae.instances.by_class import find_class
from cristae.instances.classes import CLASS_STRIDE, Classes, classes_from_json, classes_to_json
from cristae.platform.accounts.models import Project, User

_CHECKED = (Subject.State.VERIFYING, Subject.State.DISPUTED, Subject.State.VERIFIED)


def work_exists(project: Project) -> bool:
    return (
        Batch.objects.filter(project=project).exclude(channel="").exists()
        or Subject.objects.filter(project=project).exclude(state=Subject.State.OPEN).exists()
        or LabelSet.objects.filter(project=project).exists()
    )


def subjects_checked(project: Project) -> QuerySet[Subject]:
    """Those whose masks claim to be complete, which they are not once a class is added."""
    return Subject.objects.filter(project=project, state__in=_CHECKED)


@transaction.atomic
def classes_set(
    *, project: Project, by: User, classes: Sequence[dict[str, Any]], reopen: bool = False
) -> Classes:
    """Replace the list. Once work exists, a class can only be renamed, or added at the end.

    Adding one sends every checked mask back to proofreading, and is refused unless `reopen` agrees to that.
    """
    wanted = classes_from_json(classes)
    Project.objects.select_for_update(no_key=True).get(pk=project.pk)
    current = project_classes(project)
    if work_exists(project):
        _check_positions_hold(current, wanted)
        if added := wanted[len(current) :]:
            _reopen(project, by, ", ".join(label_class.name for label_class in added), agreed=reopen)
            if len(current) == 1:
                _renumber_large_labels(project)
    ClassList.objects.update_or_create(project=project, defaults={"entries": classes_to_json(wanted)})
    return wanted


def _check_positions_hold(current: Classes, wanted: Classes) -> None:
    because = "because the project's labels already refer to it"
    for index, label_class in enumerate(wanted):
        if find_class(label_class.name, current) not in (None, index):
            raise ConflictError(f"“{label_class.name}” cannot move, {because}. Add new classes at the end.")
    if len(wanted) < len(current):
        raise ConflictError(f"“{current[len(wanted)].name}” cannot be removed, {because}.")
    for before, after in zip(current, wanted, strict=False):
        if before.kind != after.kind:
            raise ConflictError(f"“{before.name}” stays counted as {before.kind}, {because}.")


def _reopen(project: Project, by: User, names: str, *, agreed: bool) -> None:
    checked = subjects_checked(project)
    ids = list(checked.order_by("pk").select_for_update(no_key=True).values_list("pk", flat=True))
    if ids and not agreed:
        raise ConflictError(
            f"{len(ids):,} checked mask(s) lack {names}, so a model would learn that as background. "
            "Agree to reopen them for proofreading, or start another project."
        )
    Review.objects.bulk_create(
        Review(subject_id=pk, author=by, action=Review.Action.REOPEN, comment=f"Please add: {names}.")
        for pk in ids
    )
    Claim.objects.filter(subject__in=checked).delete()
    Skip.objects.filter(subject__in=checked).delete()
    checked.update(state=Subject.State.PROOFREADING)


def _renumber_large_labels(project: Project) -> None:
    """A single class may use any label, but a large one would now read as another class."""
    for mask in masks_latest(Subject.objects.filter(project=project)).iterator(chunk_size=200):
        if (labels := mask.labels).max() >= CLASS_STRIDE:
            mask_append(
                subject=mask.subject,
                labels=connected_instances(labels),
                kind=mask.Kind(mask.kind),
                base_number=mask.number,
                author=mask.author,
                provenance=mask.provenance | {"renumbered_from": mask.number},
            )

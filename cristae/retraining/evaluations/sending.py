"""Asking the experts about an error, since it is often the label that is wrong."""

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.services import mask_append
from cristae.annotation.proofreading.services import subject_question
from cristae.errors import ConflictError
from cristae.imaging import read_label_patch
from cristae.instances.by_class import class_pieces
from cristae.platform.accounts.models import User
from cristae.platform.datasets.models import Patch
from cristae.platform.datasets.services import dataset_lock, dataset_recount
from cristae.platform.storage import stored_volume
from cristae.retraining.evaluations.models import ErrorRegion

_NEW_PATCH_SIDE = 224


@transaction.atomic
def region_send(*, region: ErrorRegion, by: User) -> Subject:
    """Put the patch that shows an error into the proofreading queue, once.

    Experts start from the true labels, never the model's. The subject belongs to its dataset and place as any
    other does, so a benchmark's enters no release, and a held-out patch stays held out.
    """
    dataset_lock(region.dataset)
    region.refresh_from_db(fields=["subject", "sent_at"])
    if region.subject and region.sent_at:
        return region.subject
    subject = region.subject or _subject_at(region, by)
    patch = subject.patch
    x = ((region.x0 + region.x1) // 2 - patch.x0) // patch.binning
    y = ((region.y0 + region.y1) // 2 - patch.y0) // patch.binning
    question = (
        f"{region.evaluation.model} disagrees with this mask near x {x}, y {y} "
        f"({region.class_name}: {region.get_category_display().lower()}). Is the mask right?"
    )
    subject_question(subject=subject, by=by, comment=question)
    region.subject, region.sent_at = subject, timezone.now()
    region.save(update_fields=["subject", "sent_at"])
    return subject


def _subject_at(region: ErrorRegion, by: User) -> Subject:
    label_set = LabelSet.objects.filter(dataset=region.dataset).first()
    if label_set is None:
        raise ConflictError(f"The labels of {region.dataset} have been removed.")
    patch = _patch_at(region)
    if subject := patch.subjects.filter(gold_original=None).first():
        return subject
    Patch.objects.filter(pk=patch.pk).update(status=Patch.Status.KEPT)
    dataset_recount(dataset=region.dataset)
    subject = Subject.objects.create(
        project=label_set.project,
        created_by=by,
        patch=patch,
        origin=Subject.Origin.IMPORTED,
        state=Subject.State.PROOFREADING,
    )
    labels = read_label_patch(stored_volume(label_set.storage_key), patch.region)
    classes = project_classes(label_set.project_id)
    mask_append(
        subject=subject,
        labels=class_pieces(label_set.in_classes(labels, classes), classes),
        kind=MaskVersion.Kind.IMPORTED,
        base_number=0,
        provenance={"file": label_set.imported_from},
    )
    return subject


def _patch_at(region: ErrorRegion) -> Patch:
    """A patch that holds the middle of the error, one with a mask if possible. Failing any, a new one."""
    dataset, y, x = region.dataset, (region.y0 + region.y1) // 2, (region.x0 + region.x1) // 2
    holding = dataset.patches.filter(axis=0, index=region.index, y0__lte=y, y1__gt=y, x0__lte=x, x1__gt=x)
    has_subject = Exists(Subject.objects.filter(patch=OuterRef("pk")))
    if patch := holding.order_by(has_subject.desc(), "-pk").first():
        return patch
    height, width = dataset.images[region.index][1:] if dataset.images else dataset.shape[1:]
    y0, x0 = (
        max(0, min(at - _NEW_PATCH_SIDE // 2, end - _NEW_PATCH_SIDE)) for at, end in ((y, height), (x, width))
    )
    y1, x1 = min(y0 + _NEW_PATCH_SIDE, height), min(x0 + _NEW_PATCH_SIDE, width)
    return Patch.objects.create(dataset=dataset, index=region.index, y0=y0, y1=y1, x0=x0, x1=x1)

from django.db.models import OuterRef, QuerySet, Subquery

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.models import MaskVersion


def mask_latest(subject: Subject) -> MaskVersion | None:
    return subject.masks.order_by("-number").first()


def masks_latest(subjects: QuerySet[Subject]) -> QuerySet[MaskVersion]:
    """The newest version of each of these subjects that has one. For a verified subject, that is its mask."""
    newest = MaskVersion.objects.filter(subject=OuterRef("subject")).order_by("-number").values("number")[:1]
    return MaskVersion.objects.filter(subject__in=subjects, number=Subquery(newest))

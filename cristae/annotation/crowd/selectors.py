from django.db.models import F, QuerySet

from cristae.annotation.batches.models import Subject
from cristae.platform.accounts.models import Project

ORDERS = {
    "doubt": ("Most doubtful first", F("doubt").desc(nulls_last=True)),
    "strength": ("Weakest first", F("strength").asc(nulls_last=True)),
    "answers": ("Most answers first", F("annotator_count").desc()),
}


def subjects_answered(project: Project, *, order: str = "doubt") -> QuerySet[Subject]:
    answered = Subject.objects.filter(project=project, batch__isnull=False, annotator_count__gt=0)
    return answered.order_by(ORDERS.get(order, ORDERS["doubt"])[1], "pk")

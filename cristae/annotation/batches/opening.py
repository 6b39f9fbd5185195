"""Handing a drawn batch to its crowd."""

import math
import random

from django.db import transaction
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.planning import drawable_datasets
from cristae.annotation.classes.selectors import project_classes
from cristae.errors import ConflictError
from cristae.instances.classes import DEFAULT_CLASSES, classes_to_json
from cristae.platform.accounts.models import Project


@transaction.atomic
def batch_open(*, batch: Batch, channel: Batch.Channel) -> Batch:
    """Fix where a batch is annotated, and mix gold into it. Opening it there again changes nothing."""
    Project.objects.select_for_update(no_key=True).get(pk=batch.project_id)
    batch = Batch.objects.select_for_update().get(pk=batch.pk)
    if batch.channel == channel:
        return batch
    if batch.channel:
        raise ConflictError(f"{batch.name} is already being annotated ({batch.get_channel_display()}).")
    _refuse_benchmarks(batch)
    _mix_in_gold(batch)
    batch.channel, batch.opened_at = channel, timezone.now()
    classes = project_classes(batch.project_id)
    batch.classes = [] if classes == DEFAULT_CLASSES else classes_to_json(classes)
    batch.save(update_fields=["channel", "opened_at", "classes"])
    return batch


def _refuse_benchmarks(batch: Batch) -> None:
    held_out = batch.subjects.exclude(patch__dataset__in=drawable_datasets(batch.project))
    if name := held_out.values_list("patch__dataset__name", flat=True).first():
        raise ConflictError(
            f"{batch.name} holds patches of {name}, which has since been marked as a benchmark or related "
            "to one. Delete the batch and draw another."
        )


def _mix_in_gold(batch: Batch) -> None:
    usable = Subject.objects.filter(
        project=batch.project,
        is_gold=True,
        state=Subject.State.VERIFIED,
        patch__dataset__in=drawable_datasets(batch.project),
    )
    gold = list(usable.order_by("pk").values_list("pk", "patch_id"))
    wanted = min(math.ceil(batch.subjects.count() * batch.gold_share), len(gold))
    Subject.objects.bulk_create(
        Subject(project=batch.project, batch=batch, patch_id=patch_id, gold_original_id=original_id)
        for original_id, patch_id in random.Random(batch.seed).sample(gold, wanted)
    )

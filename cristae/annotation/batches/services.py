import secrets
from collections.abc import Sequence
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import ProtectedError

from cristae.annotation.batches.choosing import PatchTakenError, batch_choose
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.planning import LARGEST_SEED, Draw, batch_plan, drawable_datasets
from cristae.annotation.batches.selectors import batch_next_name
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets.models import Dataset, Patch

CROWD_SETTINGS = ("retirement_limit", "early_retirement", "gold_share", "consensus_method")
_ATTEMPTS = 3
_IDS_PER_QUERY = 900


def batch_draw(
    *,
    project: Project,
    by: User | None,
    size: int,
    name: str = "",
    gamma: float | None = None,
    target_gini: float | None = None,
    volume_cap: int | None = None,
    collection_cap: int | None = None,
    datasets: Sequence[Dataset] = (),
    seed: int | None = None,
    **crowd_settings: Any,
) -> Batch:
    """Draw up to `size` kept patches that nobody has used, weighting each by its dataset's size to the -γ.

    The same seed gives the same patches while the datasets and earlier batches are unchanged.
    """
    seed = secrets.randbelow(LARGEST_SEED) if seed is None else seed
    draw = Draw(size, gamma, target_gini, volume_cap, collection_cap, datasets, seed)
    # Choosing takes no lock; the database refuses a patch that another draw took meanwhile.
    for _ in range(_ATTEMPTS):
        plan = batch_plan(project=project, draw=draw)
        if not plan.size:
            raise InputError(plan.notes[0])
        recipe = {"gamma": plan.gamma, "gini": plan.gini, "seed": seed, "target_gini": target_gini}
        recipe |= {
            "volume_cap": volume_cap,
            "collection_cap": collection_cap,
            "pool_size": len(plan.batch_counts),
        }
        try:
            patch_ids = batch_choose(project=project, plan=plan)
            return batch_create(
                project=project, by=by, name=name, patch_ids=patch_ids, **recipe, **crowd_settings
            )
        except PatchTakenError:
            continue
    raise ConflictError("Other batches keep taking the same patches. Try again in a moment.")


@transaction.atomic
def batch_create(
    *, project: Project, by: User | None, patch_ids: Sequence[int], name: str = "", **fields: Any
) -> Batch:
    """Make a batch of these patches, in this order. Refuses used patches, and those of benchmarks."""
    Project.objects.select_for_update(no_key=True).get(pk=project.pk)
    batch = Batch(project=project, created_by=by, name=name.strip() or batch_next_name(project), **fields)
    _save(batch)
    allowed = set(drawable_datasets(project).values_list("pk", flat=True))
    for start in range(0, len(patch_ids), _IDS_PER_QUERY):
        some = set(patch_ids[start : start + _IDS_PER_QUERY])
        owners = list(Patch.objects.filter(pk__in=some).values_list("dataset_id", flat=True))
        if len(owners) < len(some) or not allowed.issuperset(owners):
            raise ConflictError("Some of the patches have been removed, or belong to a benchmark.")
    try:
        Subject.objects.bulk_create(
            Subject(project=project, created_by=by, batch=batch, patch_id=patch_id) for patch_id in patch_ids
        )
    except IntegrityError as error:
        raise PatchTakenError("Some of the patches are already labelled, or in another batch.") from error
    return batch


@transaction.atomic
def batch_update(*, batch: Batch, **changes: Any) -> Batch:
    """Rename a batch, or change its `CROWD_SETTINGS` before the crowd has it."""
    batch = Batch.objects.select_for_update().get(pk=batch.pk)
    if batch.channel and any(changes[key] != getattr(batch, key) for key in changes if key != "name"):
        raise ConflictError(f"{batch.name} is already with the crowd, so only its name can change.")
    for key, value in changes.items():
        setattr(batch, key, value)
    _save(batch)
    return batch


@transaction.atomic
def batch_delete(*, batch: Batch) -> None:
    """Discard a batch that nobody has worked on, so that its patches can be drawn again."""
    batch = Batch.objects.select_for_update().get(pk=batch.pk)
    refusal = ConflictError(f"{batch.name} cannot be deleted, because people have been given its patches.")
    if batch.channel:
        raise refusal
    try:
        batch.delete()
    except ProtectedError:
        raise refusal from None


def _save(batch: Batch) -> None:
    batch.full_clean()
    if Batch.objects.filter(project=batch.project_id, name=batch.name).exclude(pk=batch.pk).exists():
        raise ConflictError(f"There is already a batch named {batch.name}.")
    batch.save()

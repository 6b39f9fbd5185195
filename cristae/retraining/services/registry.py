"""Adding models to a project, choosing the current one, and removing them."""

import shutil
from collections.abc import Sequence
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import Max, ProtectedError

from cristae.errors import ConflictError, InputError
from cristae.files import sha256
from cristae.platform.accounts.models import Project, User
from cristae.platform.core.outages import DATABASE_AWAY, database_outage
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, new_key, storing
from cristae.retraining.models import Promotion, TrainedModel
from cristae.retraining.selectors import model_current
from cristae.training import read_card
from cristae.training.card import CARD_FILE, WEIGHTS_FILE


@transaction.atomic
def model_create(*, project: Project, by: User | None, **fields: Any) -> TrainedModel:
    Project.objects.select_for_update().get(pk=project.pk)
    last = TrainedModel.objects.filter(project=project).aggregate(last=Max("number"))["last"] or 0
    fields.setdefault("storage_key", new_key("models", "model"))
    return TrainedModel.objects.create(project=project, created_by=by, number=last + 1, **fields)


@transaction.atomic
def model_queue(*, project: Project, by: User | None, title: str, **fields: Any) -> TrainedModel:
    """Add a model that a job is still to make."""
    model = model_create(project=project, by=by, **fields)
    model.job = job_start(
        kind="model_train",
        title=f"{title} {model}",
        project=project,
        by=by,
        page_url=model.get_absolute_url(),
        model_id=model.pk,
    )
    model.save(update_fields=["job"])
    return model


def model_upload(*, project: Project, by: User, files: Sequence[UploadedFile]) -> TrainedModel:
    """Add a model that was trained or imported elsewhere, from the two files of its folder."""
    if sorted(file.name or "" for file in files) != [CARD_FILE, WEIGHTS_FILE]:
        raise InputError(
            f"Choose both files of a model's folder: {CARD_FILE} and {WEIGHTS_FILE}. "
            "`cristae model import` makes them from a MitoNet .pth file."
        )
    key = new_key("models", "model")
    try:
        with storing(key) as draft:
            draft.mkdir()
            for file in files:
                with (draft / str(file.name)).open("wb") as target:
                    shutil.copyfileobj(file, target)
            try:
                card = read_card(draft)
            except InputError as error:
                raise InputError(str(error).replace(f"{draft}/", "")) from error
            if sha256(draft / WEIGHTS_FILE) != card.weights_sha256:
                raise InputError(f"{WEIGHTS_FILE} does not match the checksum in {CARD_FILE}.")
        origin = TrainedModel.Origin.PRETRAINED if card.origin == "swav" else TrainedModel.Origin.UPLOADED
        return model_create(project=project, by=by, origin=origin, storage_key=key, card=card.as_json())
    except BaseException as error:
        # With the connection lost, the row may have been committed all the same.
        if database_outage(error) != DATABASE_AWAY:
            delete_stored(key)
        raise


@transaction.atomic
def model_promote(*, model: TrainedModel, by: User | None) -> None:
    """Make a model the current one. Promoting an earlier one is how to roll back."""
    require_segmenting(model)
    Project.objects.select_for_update().get(pk=model.project_id)
    if model_current(model.project) != model:
        Promotion.objects.create(project=model.project, model=model, created_by=by)


def model_delete(*, model: TrainedModel) -> None:
    if model.job and model.job.is_active:
        raise ConflictError(f"{model} is still training. Cancel that first.")
    try:
        model.delete()
    except ProtectedError:
        raise ConflictError(f"{model} stays, as it has been used and results trace back to it.") from None
    delete_stored(model.storage_key)


def require_segmenting(model: TrainedModel) -> None:
    if not model.is_ready:
        raise ConflictError(f"{model} has not finished training.")
    if not model.can_segment:
        raise InputError(f"{model} is only a pretrained encoder. Retrain from it first.")

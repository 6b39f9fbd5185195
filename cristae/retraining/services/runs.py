"""Training runs: queueing one, and carrying it out."""

from contextlib import ExitStack
from typing import Any

from django.db import transaction

from cristae import training
from cristae.annotation.releases.folders import release_folder
from cristae.annotation.releases.models import Release
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import store
from cristae.progress import Progress, portion
from cristae.retraining.curves import CurveRecorder
from cristae.retraining.models import TrainedModel
from cristae.retraining.patch_pixels import unlabelled_folder
from cristae.retraining.samples import samples_draw
from cristae.retraining.services.comparing import model_compare, model_promote_if_better
from cristae.retraining.services.registry import model_create, require_segmenting
from cristae.retraining.shared_work import shared_checkpoints


def model_train_start(
    *,
    release: Release,
    by: User | None,
    start_from: TrainedModel | None = None,
    teacher: TrainedModel | None = None,
    **settings: Any,
) -> TrainedModel:
    """Queue training on a release. `settings` are keywords of `TrainingSettings`."""
    if teacher:
        require_segmenting(teacher)
    return _queue(release.project, by, settings, start_from, release=release, teacher=teacher)


def model_pretrain_start(
    *, project: Project, by: User | None, start_from: TrainedModel | None = None, **settings: Any
) -> TrainedModel:
    """Queue SwAV pretraining of an encoder on the project's unlabelled patches."""
    return _queue(project, by, settings, start_from, origin=TrainedModel.Origin.PRETRAINED)


@transaction.atomic
def _queue(
    project: Project,
    by: User | None,
    settings: dict[str, Any],
    start_from: TrainedModel | None,
    **fields: Any,
) -> TrainedModel:
    settings = {name: value for name, value in settings.items() if value not in (None, "")}
    preset = training.TrainingSettings(**settings).preset
    if start_from and not start_from.is_ready:
        raise ConflictError(f"{start_from} has not finished training.")
    if start_from and preset not in (None, start_from.card["preset"]):
        raise InputError(
            f"{start_from} is a {start_from.card['preset']} model, so it cannot start a {preset} one."
        )
    model = model_create(project=project, by=by, settings=settings, start_from=start_from, **fields)
    model.job = job_start(
        kind="model_train",
        title=f"Training {model}",
        project=project,
        by=by,
        page_url=model.get_absolute_url(),
        model_id=model.pk,
    )
    model.save(update_fields=["job"])
    return model


def model_train(*, model: TrainedModel, progress: Progress) -> None:
    """Train, resuming from a checkpoint if there is one, then compare with the current model."""
    if not model.is_ready:
        with shared_checkpoints(model, progress) as sharing:
            if model.release:
                _fit(model, model.release, portion(sharing, 0, 0.95))
            else:
                _pretrain(model, sharing)
            store(model.storage_key, keep_copy=True)
        model.card, model.seconds_left = training.read_card(model.path).as_json(), None
        model.save(update_fields=["card", "seconds_left", "samples"])
    if model.can_segment and not model.promotions.exists():
        with_current = model.comparisons.order_by("pk").first() or model_compare(
            model=model, by=None, progress=portion(progress, 0.95, 1)
        )
        model_promote_if_better(comparison=with_current)


def _fit(model: TrainedModel, release: Release, progress: Progress) -> None:
    settings = training.TrainingSettings(**model.settings)
    with ExitStack() as stack:
        roots = stack.enter_context(release_folder(release))
        sizes, unlabelled = dict(release.pixel_sizes_nm), None
        if model.teacher:
            patches = stack.enter_context(
                unlabelled_folder(model.project, seed=settings.seed, progress=portion(progress, 0, 0))
            )
            sizes, unlabelled = sizes | patches.pixel_sizes_nm, patches.path
        if not model.path.exists():
            training.train(
                roots.training,
                model.path,
                settings,
                validation=roots.validation,
                start_from=model.start_from.path if model.start_from else None,
                teacher=model.teacher.path if model.teacher else None,
                unlabelled=unlabelled,
                pixel_size_nm=sizes,
                provenance={"project": model.project.name, "release": release.version},
                progress=progress,
                on_step=CurveRecorder(model),
            )
        network = training.load_model(model.path)
        model.samples = samples_draw(model, network, roots.validation or roots.training, sizes)


def _pretrain(model: TrainedModel, progress: Progress) -> None:
    if model.path.exists():
        return
    settings = training.TrainingSettings(**model.settings)
    with unlabelled_folder(model.project, seed=settings.seed, progress=portion(progress, 0, 0.05)) as patches:
        training.pretrain(
            patches.path,
            model.path,
            settings,
            start_from=model.start_from.path if model.start_from else None,
            progress=portion(progress, 0.05, 1),
            on_step=CurveRecorder(model),
        )

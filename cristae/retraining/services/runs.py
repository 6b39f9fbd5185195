"""Training runs: queueing one, and carrying it out."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from cristae import training
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.storage import store
from cristae.progress import Progress, portion
from cristae.retraining.curves import CurveRecorder
from cristae.retraining.label_volumes import labelled_folder
from cristae.retraining.models import TrainedModel
from cristae.retraining.patch_pixels import unlabelled_folder
from cristae.retraining.samples import samples_draw
from cristae.retraining.selectors import label_volumes
from cristae.retraining.services.comparing import model_compare, model_promote_if_better
from cristae.retraining.services.ensembles import ensemble_make
from cristae.retraining.services.registry import model_queue, require_segmenting
from cristae.retraining.shared_work import shared_checkpoints
from cristae.training.presets import Preset
from cristae.training.recipes import choose_helper_classes, preset_for, require_encoder


def model_train_start(
    *,
    release: Release | None = None,
    by: User | None,
    project: Project | None = None,
    label_sets: Sequence[LabelSet] = (),
    start_from: TrainedModel | None = None,
    teacher: TrainedModel | None = None,
    **settings: Any,
) -> TrainedModel:
    """Queue training on a release, or on `label_sets`. By default a 3D preset takes every label volume.

    `settings` are keywords of `TrainingSettings`. Without a release, name the `project`.
    """
    project = release.project if release else project
    if project is None:
        raise InputError("Choose a release to learn from.")
    if teacher:
        require_segmenting(teacher)
    settings, preset = checked_settings(settings, start_from)
    choose_helper_classes(training.TrainingSettings(**settings), preset, project_classes(project))
    return model_queue(
        project=project,
        by=by,
        title="Training",
        settings=settings,
        start_from=start_from,
        release=release,
        label_set_ids=volumes_to_learn_from(project, preset, release, label_sets),
        teacher=teacher,
    )


def model_pretrain_start(
    *, project: Project, by: User | None, start_from: TrainedModel | None = None, **settings: Any
) -> TrainedModel:
    """Queue SwAV pretraining of an encoder on the project's unlabelled patches."""
    settings, preset = checked_settings(settings, start_from)
    require_encoder(preset)
    origin = TrainedModel.Origin.PRETRAINED
    return model_queue(
        project=project, by=by, title="Training", settings=settings, start_from=start_from, origin=origin
    )


def checked_settings(
    settings: dict[str, Any], start_from: TrainedModel | None
) -> tuple[dict[str, Any], Preset]:
    """The settings that were given, and their preset. Its size may yet be chosen by the worker's device."""
    settings = {name: value for name, value in settings.items() if value not in (None, "")}
    checked = training.TrainingSettings(**settings)
    if start_from and not start_from.is_ready:
        raise ConflictError(f"{start_from} has not finished training.")
    start = start_from.model_card if start_from else None
    if (
        start
        and checked.preset not in (None, start.preset)
        and not training.PRESETS[checked.preset].starts_from_any
    ):
        raise InputError(
            f"{start_from} is a {start.preset} model, so it cannot start a {checked.preset} one. "
            "Start from a new network."
        )
    return settings, preset_for(checked, start, "cpu", start_from)


def volumes_to_learn_from(
    project: Project, preset: Preset, release: Release | None, chosen: Sequence[LabelSet]
) -> list[int]:
    """The ids of the label volumes for a run, or none if it learns from its release."""
    usable = list(label_volumes(project).values_list("pk", flat=True))
    for label_set in chosen:
        if label_set.pk not in usable:
            raise InputError(
                f"{label_set.dataset} is held out or is not a volume, so it cannot be learnt from."
            )
    if chosen:
        return sorted({label_set.pk for label_set in chosen})
    if preset.is_3d and not usable:
        raise InputError(
            f"{preset.name} learns from label volumes. Import one on a dataset's page, or choose a 2D one."
        )
    if not preset.is_3d and release is None:
        raise InputError("Choose a release or a label volume to learn from.")
    return usable if preset.is_3d else []


def model_train(*, model: TrainedModel, progress: Progress) -> None:
    """Train, resuming from a checkpoint if there is one, then compare with the current model."""
    if not model.is_ready:
        with shared_checkpoints(model, progress) as sharing:
            if model.member_ids:
                ensemble_make(model=model, progress=portion(sharing, 0, 0.95))
            elif model.release or model.label_set_ids:
                _fit(model, portion(sharing, 0, 0.95))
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


def _fit(model: TrainedModel, progress: Progress) -> None:
    settings = training.TrainingSettings(**model.settings)
    with ExitStack() as stack:
        roots = stack.enter_context(
            labelled_folder(model.project, model.release, model.label_set_ids, portion(progress, 0, 0))
        )
        sizes, unlabelled = dict(roots.pixel_sizes_nm), None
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
                provenance=_provenance(model),
                progress=progress,
                on_step=CurveRecorder(model),
            )
        network = training.load_model(model.path)
        model.samples = samples_draw(model, network, roots.validation or roots.training, sizes)


def _provenance(model: TrainedModel) -> dict[str, Any]:
    if model.release and not model.label_set_ids:
        return {"project": model.project.name, "release": model.release.version}
    volumes = label_volumes(model.project).filter(pk__in=model.label_set_ids)
    return {"project": model.project.name, "label_volumes": [one.dataset.name for one in volumes]}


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

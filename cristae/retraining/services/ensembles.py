"""Joining the best of a project's models into one."""

from collections.abc import Sequence
from contextlib import ExitStack

from cristae import training
from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project, User
from cristae.progress import Progress, portion
from cristae.retraining.label_volumes import labelled_folder
from cristae.retraining.models import TrainedModel
from cristae.retraining.selectors import release_newest
from cristae.retraining.services.registry import model_queue, require_segmenting
from cristae.training.recipes import require_ensemble


def model_ensemble_start(
    *, project: Project, by: User | None, members: Sequence[TrainedModel], top: int | None = None
) -> TrainedModel:
    """Queue an ensemble of the `top` members, or of all."""
    for member in members:
        require_segmenting(member)
    require_ensemble([(str(member), member.model_card) for member in members], top)
    return model_queue(
        project=project,
        by=by,
        title="Making",
        origin=TrainedModel.Origin.ENSEMBLE,
        member_ids=[member.pk for member in members],
        settings={"top": top or len(members)},
    )


def ensemble_make(*, model: TrainedModel, progress: Progress) -> None:
    """Rank the members on held-out labels: those of their label volumes, or else of the newest release."""
    if model.path.exists():
        return
    members = list(TrainedModel.objects.filter(pk__in=model.member_ids).order_by("number"))
    if len(members) < len(model.member_ids):
        raise ConflictError("One of the models to be joined has been deleted.")
    release = release_newest(model.project)
    volumes = sorted({pk for member in members for pk in member.label_set_ids})
    with ExitStack() as stack:
        roots = None
        if release or volumes:
            roots = stack.enter_context(
                labelled_folder(model.project, release, volumes, portion(progress, 0, 0))
            )
        training.make_ensemble(
            [member.path for member in members],
            model.path,
            top=model.settings["top"],
            validation=roots.validation if roots else None,
            pixel_size_nm=roots.pixel_sizes_nm if roots else None,
            provenance={"project": model.project.name},
            progress=progress,
        )

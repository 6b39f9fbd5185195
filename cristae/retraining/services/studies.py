"""Studies of how many labels a model needs, with and without transfer."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from django.db import transaction

from cristae import training
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import User
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import scratch_folder
from cristae.progress import Progress, portion
from cristae.retraining.label_volumes import labelled_folder
from cristae.retraining.models import LabelStudy, TrainedModel
from cristae.retraining.selectors import release_newest
from cristae.retraining.services.runs import checked_settings, volumes_to_learn_from
from cristae.training.recipes import LABEL_SHARES, require_shares


@transaction.atomic
def label_study_start(
    *,
    start_from: TrainedModel,
    by: User | None,
    release: Release | None = None,
    label_sets: Sequence[LabelSet] = (),
    shares: Sequence[float] = LABEL_SHARES,
    **settings: Any,
) -> LabelStudy:
    """Queue two runs for each share. `settings` are keywords of `TrainingSettings`, and apply to each run."""
    project = start_from.project
    require_shares(shares)
    settings, preset = checked_settings(
        settings | {"preset": settings.get("preset") or "resunet3d"}, start_from
    )
    release = release or release_newest(project)
    volumes = volumes_to_learn_from(project, preset, release, label_sets)
    study = LabelStudy.objects.create(
        project=project,
        created_by=by,
        start_from=start_from,
        release=None if volumes else release,
        label_set_ids=volumes,
        settings=settings,
        shares=sorted(set(shares)),
    )
    study.job = job_start(
        kind="label_study",
        title=str(study),
        project=project,
        by=by,
        page_url=study.get_absolute_url(),
        study_id=study.pk,
    )
    study.save(update_fields=["job"])
    return study


def label_study_run(*, study: LabelStudy, progress: Progress) -> None:
    """Each share's row is stored as it is finished, so a study that was stopped goes on from there."""
    settings, count = training.TrainingSettings(**study.settings), len(study.shares)
    folder = labelled_folder(study.project, study.release, study.label_set_ids, portion(progress, 0, 0))
    with folder as roots, scratch_folder("label-study") as work:
        if roots.validation is None:
            raise InputError("There are too few labels to hold any out, so nothing could be scored.")
        for done in range(len(study.rows), count):
            (score,) = training.study_label_shares(
                roots.training,
                roots.validation,
                study.start_from.path,
                work,
                settings,
                shares=[study.shares[done]],
                pixel_size_nm=roots.pixel_sizes_nm,
                progress=portion(progress, done / count, (done + 1) / count),
            )
            study.rows = [*study.rows, asdict(score)]
            study.save(update_fields=["rows"])


def label_study_delete(*, study: LabelStudy) -> None:
    if study.job and study.job.is_active:
        raise ConflictError("This study is still running. Cancel it first.")
    study.delete()

"""Retraining without being asked, once enough new masks are verified."""

from cristae.annotation.releases.models import Release
from cristae.annotation.releases.selectors import masks_since_release
from cristae.annotation.releases.services import release_cut
from cristae.platform.accounts.models import Project
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.progress import Progress
from cristae.retraining.models import RetrainingPolicy, TrainedModel
from cristae.retraining.selectors import model_current, policy_of
from cristae.retraining.services.runs import model_train_start

_NOTES = "Cut automatically, for retraining."


def policy_update(*, project: Project, **changes: object) -> RetrainingPolicy:
    policy = policy_of(project)
    for field, value in changes.items():
        setattr(policy, field, value)
    policy.full_clean()
    policy.save()
    return policy


def retraining_start_due() -> None:
    for policy in RetrainingPolicy.objects.exclude(after_masks=None).select_related("project"):
        jobs = Job.objects.filter(project=policy.project)
        last = jobs.filter(kind="retrain_automatically").order_by("-pk").first()
        # After a failure or a cancel it waits for the curator, rather than fail again every minute.
        if (last and last.status != Job.Status.DONE) or jobs.filter(
            kind="model_train", status__in=Job.ACTIVE
        ):
            continue
        if _is_due(policy):
            job_start(
                kind="retrain_automatically",
                title="Retraining automatically",
                project=policy.project,
                by=None,
            )


def retrain_automatically(*, project: Project, progress: Progress) -> TrainedModel | None:
    policy = policy_of(project)
    if _is_due(policy):
        release_cut(project=project, by=None, notes=_NOTES, progress=progress)
    release = Release.objects.filter(project=project).order_by("-version").first()
    if release is None or TrainedModel.objects.filter(release=release).exists():
        return None
    return model_train_start(
        release=release, by=None, start_from=model_current(project), minutes=policy.minutes
    )


def _is_due(policy: RetrainingPolicy) -> bool:
    return policy.after_masks is not None and masks_since_release(policy.project) >= policy.after_masks

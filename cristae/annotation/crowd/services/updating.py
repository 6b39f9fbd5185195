"""The job that turns new answers into retirements, masks and scores. Its cost follows the changes alone."""

import time
from collections import defaultdict
from datetime import timedelta

from django.db.models import F, Max
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd.cases import Case, cases_of, merged, stored_model
from cristae.annotation.crowd.models import Change, Classification, Crowd
from cristae.annotation.crowd.services.retirement import subjects_retire
from cristae.annotation.crowd.services.scheduling import subjects_mark_changed, update_jobs
from cristae.annotation.crowd.services.storing import consensus_store
from cristae.annotation.crowd.signals import subjects_updated
from cristae.consensus import CrowdModel, fit_classes, should_retire_classes
from cristae.platform.accounts.models import Project
from cristae.platform.jobs.models import Job
from cristae.progress import Progress

_SUBJECTS_PER_STEP = 100
_SUBJECTS_PER_FIT = 3000
# Fitting again only after this much growth keeps the cost for each answer constant.
_GROWTH_BEFORE_REFIT = 0.2
_SECONDS_TO_GATHER = 1
_KEEP_FINISHED_JOBS = timedelta(minutes=10)


def crowd_update(*, job: Job, progress: Progress) -> int:
    """Work through the changes, unless another job is doing so. Returns the number of updates."""
    project = job.project
    Crowd.objects.get_or_create(project=project)
    crowd, changes = Crowd.objects.filter(project=project), Change.objects.filter(project=project)
    others = update_jobs(project).filter(status=Job.Status.RUNNING).exclude(pk=job.pk)
    done, newest = 0, _newest_answer()
    # Looking again after letting go catches a change whose author saw us still at work.
    while changes.exists() and crowd.exclude(updating_job__in=others).update(updating_job=job):
        model = stored_model(project)
        while subject_ids := _changed_subjects(project, _SUBJECTS_PER_STEP):
            left = changes.values("subject").distinct().count()
            progress(done / (done + left + 1), f"{left:,} subjects to go")
            handled = list(changes.filter(subject__in=subject_ids).values_list("pk", flat=True))
            if crowd.filter(changes_before_refit__lt=len(handled)).exists():
                model = _refit(project)
            _update(cases_of(subject_ids), model)
            changes.filter(pk__in=handled).delete()
            crowd.update(changes_before_refit=F("changes_before_refit") - len(handled))
            done += len(subject_ids)
            # A step costs much the same for one subject as for forty, so let a busy class's answers gather.
            before, newest = newest, _newest_answer()
            if newest != before and len(subject_ids) < _SUBJECTS_PER_STEP:
                time.sleep(_SECONDS_TO_GATHER)
        crowd.filter(updating_job=job).update(updating_job=None)
    # A class makes thousands of these jobs, which would bury every other on the jobs page.
    old = timezone.now() - _KEEP_FINISHED_JOBS
    update_jobs(project).filter(status=Job.Status.DONE, finished_at__lt=old).delete()
    return done


def _newest_answer() -> int | None:
    return Classification.objects.aggregate(newest=Max("pk"))["newest"]


def _changed_subjects(project: Project, count: int) -> list[int]:
    oldest = Change.objects.filter(project=project).order_by("pk").values_list("subject", flat=True)
    return list(dict.fromkeys(oldest[: 20 * count]))[:count]


def _refit(project: Project) -> CrowdModel:
    """Learn from the subjects that are about to be updated, and then from the newest others."""
    started = timezone.now()
    changed = _changed_subjects(project, _SUBJECTS_PER_FIT)
    covered = Change.objects.filter(subject__in=changed).count()
    answered = Subject.objects.filter(project=project, annotator_count__gt=0).order_by("-pk")
    newest = answered.values_list("pk", flat=True)[:_SUBJECTS_PER_FIT]
    cases = cases_of(list(dict.fromkeys([*changed, *newest]))[:_SUBJECTS_PER_FIT])
    model = fit_classes([case.evidence for case in cases if case.classifications])
    growth = int(_GROWTH_BEFORE_REFIT * sum(len(case.classifications) for case in cases))
    Crowd.objects.filter(project=project).update(
        model=model.to_json(), fitted_at=started, changes_before_refit=covered + growth
    )
    return model


def _update(cases: list[Case], model: CrowdModel) -> None:
    _retire_those_settled(cases, model)
    retired = [case for case in cases if case.subject.retired_at]
    wanted = {case.evidence.id: case for case in retired if case.classifications and not case.is_gold_copy}
    for result in merged(((case, case.evidence) for case in wanted.values()), model):
        consensus_store(case=wanted[result.subject_id], result=result)

    ids = [case.subject.pk for case in retired if case.evidence.id not in wanted]
    if ids:
        leaving = Subject.objects.filter(pk__in=ids, state=Subject.State.OPEN)
        leaving.exclude(gold_original=None).update(state=Subject.State.CLOSED)
        leaving.filter(annotator_count=0).update(state=Subject.State.EXCLUDED)
    subjects_updated.send(Subject, cases=cases, model=model)
    for batch in {case.batch for case in retired if case.subject.state == Subject.State.OPEN}:
        _finish_if_complete(batch)


def _retire_those_settled(cases: list[Case], model: CrowdModel) -> None:
    """Retiring notes a change of its own, so the masks are made when that comes round."""
    settled: dict[tuple[Batch, bool], list[int]] = defaultdict(list)
    filled_up = []
    for case in cases:
        limit = case.batch.retirement_limit
        is_full = len(case.classifications) >= limit
        if case.subject.retired_early and is_full:
            filled_up.append(case.subject.pk)
        if case.subject.retired_at or not case.classifications:
            continue
        may_stop_early = case.batch.early_retirement and not case.is_gold_copy
        if is_full or (may_stop_early and should_retire_classes(case.evidence, model, limit=limit)):
            settled[case.batch, not is_full].append(case.subject.pk)
    Subject.objects.filter(pk__in=filled_up).update(retired_early=False)
    for (batch, early), ids in settled.items():
        subjects_retire(batch=batch, subject_ids=ids, early=early)


def _finish_if_complete(batch: Batch) -> None:
    still_open = batch.subjects.filter(state=Subject.State.OPEN)
    if still_open.filter(gold_original=None).exists():
        return
    # Gold is there to score people at work, so it does not keep a batch open by itself.
    subjects_retire(batch=batch)
    if not still_open.exists():
        # The first masks were made when little was known about who is careful.
        fitted_at = Crowd.objects.values_list("fitted_at", flat=True).get(project=batch.project)
        early = batch.subjects.filter(state=Subject.State.PROOFREADING, masks__created_at__lt=fitted_at)
        subjects_mark_changed(project=batch.project, subject_ids=set(early.values_list("pk", flat=True)))

from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.views.decorators.http import require_POST

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd import figures, selectors, services
from cristae.annotation.crowd.explanation import Explanation, subject_explanation
from cristae.annotation.crowd.progress import batch_progress
from cristae.annotation.crowd.services.scheduling import update_jobs
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import csv_response
from cristae.platform.core.paging import page_of
from cristae.platform.datasets.pixels import patch_image

_SUBJECT_COLUMNS = {
    "subject_id": "pk",
    "batch": "batch__name",
    "state": "state",
    "annotators": "annotator_count",
    "retired_early": "retired_early",
    "strength": "strength",
    "doubt": "doubt",
}


def chosen_batch(request: HttpRequest, member: Member) -> Batch | None:
    """The batch that `?batch=` narrows a page to."""
    number = request.GET.get("batch", "")
    return get_object_or_404(Batch, project=member.project, pk=number) if number.isdecimal() else None


def subjects_csv(subjects: QuerySet[Subject]) -> HttpResponse:
    rows = subjects.values_list(*_SUBJECT_COLUMNS.values())
    return csv_response("subjects.csv", list(_SUBJECT_COLUMNS), rows.iterator())


def progress_panel(request: HttpRequest, batch: Batch) -> str:
    progress = batch_progress(batch)
    job = update_jobs(batch.project).last() if progress.updating else None
    context = {"batch": batch, "progress": progress, "job": job, "methods": Batch.Method.choices}
    return render_to_string("crowd/_progress.html", context, request=request)


@requires(Role.CURATOR)
def progress(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return HttpResponse(progress_panel(request, get_object_or_404(Batch, project=member.project, pk=pk)))


@require_POST
@requires(Role.CURATOR)
def close(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.batch_close(batch=get_object_or_404(Batch, project=member.project, pk=pk))
    messages.success(request, "The batch is closed. Its masks go to proofreading as they are made.")
    return redirect("batches:detail", pk)


@require_POST
@requires(Role.CURATOR)
def recompute(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, project=member.project, pk=pk)
    services.batch_recompute(batch=batch, method=request.POST.get("method", ""))
    messages.success(request, "Recomputing. Masks that an expert has taken up stay as they are.")
    return redirect("batches:detail", pk)


@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    batch = chosen_batch(request, member)
    subjects = selectors.subjects_answered(member.project, order=request.GET.get("order", ""))
    subjects = subjects.filter(batch=batch) if batch else subjects
    if request.GET.get("format") == "csv":
        return subjects_csv(subjects)
    context = {
        "page": page_of(request, subjects.select_related("batch", "patch__dataset")),
        "batch": batch,
        "batches": Batch.objects.filter(project=member.project).order_by("-pk"),
        "orders": [(key, label) for key, (label, _) in selectors.ORDERS.items()],
    }
    return render(request, "crowd/index.html", context)


@requires(Role.CURATOR, Role.EXPERT)
def subject(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    in_batches = Subject.objects.filter(project=member.project, batch__isnull=False)
    subject = get_object_or_404(in_batches.select_related("batch", "patch__dataset"), pk=pk)
    explanation = subject_explanation(subject)
    context = {
        "subject": subject,
        "explanation": explanation,
        "method": Batch.Method(explanation.method).label,
        "picture": figures.picture_of(patch_image(subject.patch), "image"),
        "votes": figures.votes_overlay(explanation.votes, subject.annotator_count),
        **_marks(explanation),
    }
    return render(request, "crowd/subject.html", context)


def _marks(explanation: Explanation) -> dict[str, Any]:
    shape = explanation.votes.shape[0], explanation.votes.shape[1]
    classes = explanation.classes
    people = [
        (one, figures.outline_marks(one.classification.answer, shape, f"person-{number % 6}", classes))
        for number, one in enumerate(explanation.contributions)
    ]
    findings = []
    for number, finding in enumerate([*explanation.objects, *explanation.rejected], start=1):
        style = figures.class_style("kept" if finding.label else "rejected", finding.class_index, classes)
        findings.append((finding, figures.object_mark(finding.mask, [1], style, str(number))))
    return {
        "classes": classes,
        "people": people,
        "findings": findings,
        "all_outlines": [mark for one, marks in people if one.classification.counted for mark in marks],
        "result": [mark for _, mark in reversed(findings)],
        "known": figures.object_marks(explanation.known.labels, "right", classes)
        if explanation.known
        else [],
    }

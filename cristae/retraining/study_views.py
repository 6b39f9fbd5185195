"""Pages about how many labels a model needs."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.charts import Series, chart
from cristae.platform.core.downloads import csv_response
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.retraining import selectors
from cristae.retraining.forms import LabelStudyForm
from cristae.retraining.models import LabelStudy
from cristae.retraining.services import studies

_COLUMNS = ("share", "slices", "without_transfer", "with_transfer")


def _study(member: Member, pk: int) -> LabelStudy:
    return get_object_or_404(
        LabelStudy.objects.select_related("job", "start_from"), project=member.project, pk=pk
    )


@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    project = member.project
    initial = {"start_from": selectors.model_current(project)}
    form = LabelStudyForm(request.POST or None, project=project, initial=initial)
    if form.is_valid():
        with refusals_shown_on(form):
            return redirect(studies.label_study_start(by=member.user, **form.cleaned_data))
    rows = LabelStudy.objects.filter(project=project).select_related("job", "start_from").order_by("-pk")
    context = {
        "form": form,
        "page": page_of(request, rows),
        "has_model": selectors.models_ready(project).exists(),
    }
    return render(request, "retraining/studies.html", context)


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    study = _study(member, pk)
    series = [
        Series(name, [(100 * row["share"], row[key]) for row in study.rows], "line-dots")
        for name, key in (("With transfer", "with_transfer"), ("Without", "without_transfer"))
    ]
    context = {
        "study": study,
        "chart": chart(series, x_label="Labels used (%)", y_label="IoU", x_range=(0, 100), y_range=(0, 1)),
        "label_sets": selectors.label_sets_named(member.project, study.label_set_ids),
    }
    return render(request, "retraining/study.html", context)


@require_safe
@requires(Role.CURATOR)
def table(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    rows = ([row[column] for column in _COLUMNS] for row in _study(member, pk).rows)
    return csv_response(f"label-study-{pk}.csv", _COLUMNS, rows)


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    studies.label_study_delete(study=_study(member, pk))
    return redirect("retraining:studies")

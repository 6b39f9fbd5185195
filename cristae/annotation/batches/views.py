import secrets
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from cristae.annotation.batches import selectors, services
from cristae.annotation.batches.charts import lorenz_chart
from cristae.annotation.batches.forms import DrawForm, SettingsForm
from cristae.annotation.batches.models import Batch
from cristae.annotation.batches.planning import Draw, batch_plan
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of

_PATCHES_PER_PAGE = 18


@require_safe
@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    page = page_of(request, Batch.objects.filter(project=member.project).order_by("-pk"))
    tallies = selectors.batch_tallies(page)
    return render(
        request, "batches/index.html", {"page": page, "rows": [(one, tallies[one.pk]) for one in page]}
    )


@require_http_methods(["GET", "HEAD", "POST"])
@requires(Role.CURATOR)
def draw(request: HttpRequest, member: Member) -> HttpResponse:
    initial = {"name": selectors.batch_next_name(member.project), "seed": secrets.randbelow(10**6)}
    form = DrawForm(request.POST or None, project=member.project, initial=initial)
    if form.is_valid():
        with refusals_shown_on(form):
            batch = services.batch_draw(project=member.project, by=member.user, **form.cleaned_data)
            messages.success(request, f"Drew {batch.subjects.count():,} patches.")
            return redirect(batch)
    return render(request, "batches/draw.html", {"form": form})


@require_POST
@requires(Role.CURATOR)
def preview(request: HttpRequest, member: Member) -> HttpResponse:
    form = DrawForm(request.POST, project=member.project)
    context: dict[str, Any] = {"form": form}
    if form.is_valid():
        wanted = Draw(**{key: value for key, value in form.cleaned_data.items() if key != "name"})
        plan = batch_plan(project=member.project, draw=wanted)
        curves = {
            "This batch": plan.batch_counts,
            "All patches": [share.patches for share in plan.shares],
            "Labelled before": plan.counts_before,
            "Labelled after": plan.counts_after if any(plan.counts_before) else [],
        }
        mixes = {"Organism": plan.organisms, "Tissue": plan.tissues}
        context |= {"plan": plan, "chart": lorenz_chart(curves), "mixes": mixes}
    return render(request, "batches/_preview.html", context)


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, project=member.project, pk=pk)
    datasets = list(selectors.batch_datasets(batch))
    counts = [drawn for _, _, drawn in datasets] + [0] * (batch.pool_size - len(datasets))
    subjects = batch.subjects.filter(gold_original=None).select_related("patch__dataset").order_by("pk")
    context = {
        "batch": batch,
        "tally": selectors.batch_tallies([batch])[pk],
        "datasets": datasets,
        "chart": lorenz_chart({"This batch": counts}),
        "page": page_of(request, subjects, _PATCHES_PER_PAGE),
    }
    return render(request, "batches/detail.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
@requires(Role.CURATOR)
def edit(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, project=member.project, pk=pk)
    context = {"name": batch.name, "batch": batch}
    form = SettingsForm(request.POST or None, instance=batch)
    if form.is_valid():
        with refusals_shown_on(form):
            return redirect(services.batch_update(batch=batch, **form.cleaned_data))
    return render(request, "batches/edit.html", {**context, "form": form})


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, project=member.project, pk=pk)
    services.batch_delete(batch=batch)
    messages.success(request, f"Deleted {batch.name}. Its patches can be drawn again.")
    return redirect("batches:index")

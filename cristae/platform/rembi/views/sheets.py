from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.platform.rembi.catalogue import selectors, services
from cristae.platform.rembi.catalogue.downloads import export_response
from cristae.platform.rembi.fields import FIELDS
from cristae.platform.rembi.forms import SheetForm
from cristae.platform.rembi.models import SheetEntry, SheetImport
from cristae.platform.rembi.views.records import KIND_TABS


@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    form = SheetForm(request.POST, request.FILES) if request.method == "POST" else SheetForm()
    if form.is_valid():
        with refusals_shown_on(form):
            return redirect(services.sheet_read(project=member.project, by=member.user, **form.cleaned_data))
    page = page_of(request, selectors.datasets_with_records(member.project))
    context = {"form": form, "page": page, "rows": list(map(selectors.described, page)), "kinds": KIND_TABS}
    return render(request, "rembi/index.html", context)


@require_safe
@requires(Role.CURATOR)
def waiting(request: HttpRequest, member: Member) -> HttpResponse:
    page = page_of(request, selectors.entries_waiting(member.project))
    return render(request, "rembi/waiting.html", {"page": page, "kinds": KIND_TABS, "kind": "waiting"})


@require_POST
@requires(Role.CURATOR)
def discard(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.sheet_entry_discard(entry=get_object_or_404(SheetEntry, project=member.project, pk=pk))
    return redirect("rembi:waiting")


@require_safe
@requires(Role.CURATOR)
def preview(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    sheet = get_object_or_404(SheetImport, project=member.project, pk=pk)
    effects = selectors.sheet_effects(member.project, sheet.entries)
    matched, usable = sum(bool(one.dataset) for one in effects), sum(one.entry.usable for one in effects)
    context = {
        "sheet": sheet,
        "page": page_of(request, sorted(effects, key=lambda one: (not one.entry.problems, not one.dataset))),
        "counts": {"matched": matched, "waiting": usable - matched, "skipped": len(effects) - usable},
        "problem_count": sum(len(effect.entry.problems) for effect in effects),
        "other_columns": sorted({heading for effect in effects for heading in effect.entry.other_columns}),
    }
    if len(effects) == 1:
        description = effects[0].entry.description
        context["facts"] = [
            (field.label, description[key]) for key, field in FIELDS.items() if key in description
        ]
        context["datasets"] = selectors.datasets_with_records(member.project).values("pk", "name")
    return render(request, "rembi/sheet.html", context)


@require_POST
@requires(Role.CURATOR)
def assign(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    sheet = get_object_or_404(SheetImport, project=member.project, pk=pk)
    if (chosen := request.POST.get("dataset", "")[:18]).isdecimal():
        dataset = get_object_or_404(selectors.datasets_with_records(member.project), pk=chosen)
        services.sheet_assign(sheet=sheet, dataset=dataset)
    return redirect(sheet)


@require_POST
@requires(Role.CURATOR)
def apply(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    sheet = get_object_or_404(SheetImport, project=member.project, pk=pk)
    services.sheet_start(sheet=sheet, by=member.user)
    return redirect(sheet)


@require_safe
@requires(Role.CURATOR)
def export(request: HttpRequest, member: Member, extension: str) -> HttpResponse:
    return export_response(member.project, extension)

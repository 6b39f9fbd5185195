from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.platform.rembi import services
from cristae.platform.rembi.catalogue.selectors import datasets_with_records, records_with_use
from cristae.platform.rembi.catalogue.services import dataset_describe
from cristae.platform.rembi.forms import DatasetRecordForm, RecordForm
from cristae.platform.rembi.models import RECORD_MODELS, Record
from cristae.platform.rembi.selectors import records_in, records_of

KIND_TABS = {kind: model._meta.verbose_name_plural for kind, model in RECORD_MODELS.items()}


@require_safe
@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member, kind: str) -> HttpResponse:
    page = page_of(request, records_with_use(member.project, kind))
    return render(request, "rembi/records.html", {"page": page, "kind": kind, "kinds": KIND_TABS})


@requires(Role.CURATOR)
def edit(request: HttpRequest, member: Member, kind: str, pk: str | None = None) -> HttpResponse:
    record = get_object_or_404(records_with_use(member.project, kind), pk=pk) if pk else None
    form = RecordForm(request.POST or None, kind=kind, record=record)
    if form.is_valid():
        with refusals_shown_on(form):
            if record:
                services.record_update(record=record, **form.cleaned_data)
            else:
                services.record_create(project=member.project, by=member.user, kind=kind, **form.cleaned_data)
            messages.success(request, f"The {kind} has been saved.")
            return redirect("rembi:records", kind)
    context = {"form": form, "kind": kind, "plural": KIND_TABS[kind], "record": record}
    return render(request, "rembi/record.html", context)


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, kind: str, pk: str) -> HttpResponse:
    services.record_delete(record=get_object_or_404(records_in(member.project, kind), pk=pk))
    return redirect("rembi:records", kind)


@requires(Role.CURATOR)
def describe(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    dataset = get_object_or_404(datasets_with_records(member.project), pk=pk)
    forms = [
        DatasetRecordForm(
            request.POST or None, project=member.project, kind=kind, record=_shown(request, member, kind, own)
        )
        for kind, own in records_of(dataset).items()
    ]
    if not [form for form in forms if not form.is_valid()]:
        given = {key: value for form in forms for key, value in form.cleaned_data.items()}
        dataset_describe(dataset=dataset, by=member.user, **given)
        messages.success(request, "The description has been saved.")
        return redirect(dataset)
    return render(request, "rembi/describe.html", {"dataset": dataset, "forms": forms})


def _shown(request: HttpRequest, member: Member, kind: str, own: Record | None) -> Record | None:
    """The record that the curator has just chosen in the page's list, else the dataset's own."""
    chosen = request.GET.get(kind)
    if chosen is None:
        return own
    return records_in(member.project, kind).filter(pk=chosen[:18]).first() if chosen.isdecimal() else None

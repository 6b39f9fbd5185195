from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.errors import InputError
from cristae.instances.measuring.columns import columns_for
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import csv_response
from cristae.platform.core.paging import page_of
from cristae.retraining.measurements import figures, selectors, services
from cristae.retraining.measurements.downloads import MESH_FILES, file_response
from cristae.retraining.measurements.forms import CompareForm, MeasureForm
from cristae.retraining.measurements.models import Labels, Measurement

_LISTED = {
    *("image", "volume_nm3", "surface_nm2", "area_nm2", "perimeter_nm", "circularity", "cable_length_nm"),
    *("branches", "cross_section_mean_nm2", "nearest_neighbour_nm", "contact_distance_nm", "contrast"),
}


def _measurement(member: Member, pk: int) -> Measurement:
    return get_object_or_404(selectors.measurements_of(member.project), pk=pk)


@require_safe
@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    page = page_of(request, selectors.measurements_of(member.project))
    return render(request, "measurements/index.html", {"page": page, "most": selectors.MOST_COMPARED})


@require_POST
@requires(Role.CURATOR)
def start(request: HttpRequest, member: Member, pk: int, kind: type[Labels]) -> HttpResponse:
    labels: Any = get_object_or_404(kind, project=member.project, pk=pk)
    form = MeasureForm(request.POST, labels=labels)
    if not form.is_valid():
        raise InputError("These labels have changed since the page was opened. Reload it and choose again.")
    return redirect(services.measurement_start(labels=labels, by=member.user, **form.choices()))


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    measurement, whole = _measurement(member, pk), "whole" in request.GET
    context: dict[str, Any] = {"measurement": measurement, "whole": whole, "mesh_files": MESH_FILES}
    if measurement.is_ready:
        summary, ordering = selectors.summary_of(measurement, whole=whole), request.GET.get("order", "")
        rows = selectors.objects_of(measurement, ordering=ordering, whole=whole).defer("profiles")
        page = page_of(request, rows, 25)
        names = (_LISTED if summary["voxel_size_nm"] else {"image", "voxels", "contrast"}) & {
            name for row in page for name in row.values
        }
        columns = [column for column in columns_for(summary["dimensions"]) if column.name in names]
        context |= {
            "summary": summary,
            "plots": figures.histograms(summary),
            "page": page,
            "headings": [(column.heading, _next_order(column.name, ordering)) for column in columns],
            "rows": [
                (row, [figures.shown(row.values.get(one.name), one) for one in columns]) for row in page
            ],
        }
    return render(request, "measurements/detail.html", context)


def _next_order(name: str, current: str) -> str:
    return "" if name not in selectors.SORTABLE else name if current == f"-{name}" else f"-{name}"


@require_safe
@requires(Role.CURATOR)
def one_object(request: HttpRequest, member: Member, pk: int, row: int = 0, label: int = 0) -> HttpResponse:
    """The 3D view knows only an object's label, whereas labels repeat from one 2D image to the next."""
    measurement = _measurement(member, pk)
    found = get_object_or_404(measurement.rows.filter(Q(pk=row) | Q(label=label))[:1])
    dimensions = measurement.summary["dimensions"]
    facts = [
        (column.heading, figures.shown(found.values[column.name], column))
        for column in columns_for(dimensions)
        if column.name in found.values and column.name != "label"
    ]
    context = {
        "measurement": measurement,
        "row": found,
        "facts": facts,
        "plot": figures.profile_plot(found, dimensions),
    }
    return render(request, "measurements/object.html", context)


@require_safe
@requires(Role.CURATOR)
def compare(request: HttpRequest, member: Member) -> HttpResponse:
    form, whole = CompareForm(request.GET), "whole" in request.GET
    ids = form.cleaned_data["measurement"] if form.is_valid() else []
    if len(set(ids)) < 2:
        messages.error(request, "Tick at least two measurements to compare.")
        return redirect("measurements:index")
    chosen = selectors.measurements_to_compare(member.project, ids)
    named = [(f"{one} ({one.origin})", selectors.summary_of(one, whole=whole)) for one in chosen]
    if "csv" in request.GET:
        return csv_response("comparison.csv", figures.COMPARISON_HEADER, figures.comparison_rows(named))
    context = {
        "measurements": chosen,
        "summaries": [summary for _, summary in named],
        "has_contacts": any(summary["contact_shares"] for _, summary in named),
        "table": figures.quartile_table(named),
        "plots": figures.cumulative_plots(named),
        "whole": whole,
    }
    return render(request, "measurements/compare.html", context)


@require_safe
@requires(Role.CURATOR)
def download(request: HttpRequest, member: Member, pk: int, name: str) -> HttpResponseBase:
    return file_response(_measurement(member, pk), name)


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.measurement_delete(measurement=_measurement(member, pk))
    return redirect("measurements:index")

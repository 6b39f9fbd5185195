import re
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from cristae.imaging.formats.folder import IMAGE_SUFFIXES
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.platform.datasets import importing, locations, sources
from cristae.platform.datasets.forms import ArrayForm, ImportForm, LocationForm, initial_values
from cristae.platform.datasets.models import Dataset, Source
from cristae.platform.datasets.services import LONGEST_NAME
from cristae.platform.rembi.forms import DescriptionForm

_SUFFIXES = re.compile(
    "({})+$".format("|".join(map(re.escape, [*IMAGE_SUFFIXES, ".zip", ".ome", ".zarr", ".n5"]))),
    re.IGNORECASE,
)


@require_http_methods(["GET", "POST"])
@requires(Role.CURATOR)
def new(request: HttpRequest, member: Member, pk: int | None = None) -> HttpResponse:
    """Choose the files of a new dataset or, with `pk`, the labels of that one."""
    labels_for = None if pk is None else get_object_or_404(Dataset, project=member.project, pk=pk)
    form = LocationForm(request.POST or None)
    if form.is_valid():
        with refusals_shown_on(form):
            source = sources.source_locate(
                project=member.project, by=member.user, labels_for=labels_for, **form.cleaned_data
            )
            sources.source_inspect(source=source, by=member.user)
            return redirect(source)
    folder = request.GET.get("folder", "")
    context = {
        "form": form,
        "labels_for": labels_for,
        "folder": folder,
        "above": folder and locations.folder_above(folder),
        "page": page_of(request, locations.folder_entries(folder)),
        "url_prefixes": [] if labels_for else settings.IMPORT_URL_PREFIXES,
    }
    return render(request, "datasets/new.html", context)


@require_http_methods(["GET", "POST"])
@requires(Role.CURATOR)
def confirm(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    source = get_object_or_404(Source.objects.select_related("job"), project=member.project, pk=pk)
    if source.state == Source.State.IMPORTED:
        return redirect(source.dataset or "datasets:index")
    if source.state != Source.State.READY or source.is_busy:
        return render(request, "datasets/source_waiting.html", {"source": source})
    initial = _initial(source)
    form = ImportForm(request.POST or None, project=member.project, initial=initial)
    description = DescriptionForm(
        request.POST or None, project=member.project, initial=initial.get("description")
    )
    if form.is_valid() and description.is_valid():
        with refusals_shown_on(form):
            importing.source_import(
                source=source, by=member.user, description=description.cleaned_data, **form.choices()
            )
            return redirect(source)
    context = {"source": source, "found": source.findings, "form": form, "description": description}
    return render(request, "datasets/source.html", context)


@require_POST
@requires(Role.CURATOR)
def choose(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    source, form = get_object_or_404(Source, project=member.project, pk=pk), ArrayForm(request.POST)
    if not form.is_valid():
        raise Http404
    array, channel = form.cleaned_data["array"], form.cleaned_data["channel"]
    if source.state == Source.State.IMPORTED:
        labels_for = source.dataset if "as_labels" in request.POST else None
        sources.source_reuse(source=source, by=member.user, array=array, labels_for=labels_for)
    else:
        # Another array has channels of its own.
        channel = channel if array == source.findings.get("array") else None
        sources.source_inspect(source=source, by=member.user, array=array, channel=channel)
    return redirect(source)


@require_POST
@requires(Role.CURATOR)
def discard(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    source = get_object_or_404(Source, project=member.project, pk=pk)
    sources.source_discard(source=source)
    messages.success(request, f"Discarded {source.name}.")
    return redirect(source.labels_for or "datasets:index")


@require_safe
@requires(Role.CURATOR)
def preview(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    source = get_object_or_404(Source.objects.exclude(preview=b""), project=member.project, pk=pk)
    return image_response(bytes(source.preview), "image/jpeg", max_age=0)


def _initial(source: Source) -> dict[str, Any]:
    """What was detected or, after an import that failed, what the curator had entered."""
    if source.job and source.job.kind == importing.IMPORT_JOB:
        return initial_values(**source.job.arguments["choices"])
    found = source.findings
    name = _SUFFIXES.sub("", source.name.split(" and ")[0] if source.name.endswith(" more") else source.name)
    return initial_values(
        name=name[:LONGEST_NAME],
        kind=Dataset.Kind.COLLECTION if found["is_collection"] else Dataset.Kind.VOLUME,
        array=found["array"],
        channel=found["channel"],
        inverted=found["inverted"],
        voxel_size_nm=importing.suggested_voxel_size(source.project, name, found["voxel_size_nm"]),
    )

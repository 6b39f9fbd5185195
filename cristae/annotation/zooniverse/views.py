from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST, require_safe

from cristae.annotation.batches.models import Batch
from cristae.annotation.zooniverse import selectors, services
from cristae.annotation.zooniverse.api import PreviewSubjectSerializer
from cristae.annotation.zooniverse.forms import ConnectionForm, ExportForm
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of


@never_cache
@sensitive_post_parameters("secret")
@requires(Role.CURATOR)
def connect(request: HttpRequest, member: Member) -> HttpResponse:
    connection, batch = selectors.connection_of(member.project), _origin(request, member)
    form = ConnectionForm(request.POST or None, connection)
    if form.is_valid():
        with refusals_shown_on(form):
            connection = services.connection_save(project=member.project, **form.cleaned_data)
            messages.success(request, f"Connected to {connection} on Zooniverse.")
            return redirect("batches:detail", batch.pk) if batch else redirect("zooniverse:settings")
    context = {"connection": connection, "form": form, "batch": batch, "endpoint": settings.PANOPTES_ENDPOINT}
    return render(request, "zooniverse/settings.html", context)


@require_POST
@requires(Role.CURATOR)
def test_connection(request: HttpRequest, member: Member) -> HttpResponse:
    services.connection_test(project=member.project)
    messages.success(request, "The connection works.")
    return redirect("zooniverse:settings")


@require_POST
@requires(Role.CURATOR)
def disconnect(request: HttpRequest, member: Member) -> HttpResponse:
    services.connection_remove(project=member.project)
    messages.success(request, "The Zooniverse credentials have been deleted.")
    return redirect("zooniverse:settings")


@require_safe
@requires(Role.CURATOR)
def preview(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, project=member.project, pk=pk)
    page = page_of(request, selectors.subjects_as_sent(batch), size=14)
    context = {
        "batch": batch,
        "page": page,
        "subjects": PreviewSubjectSerializer(page, many=True).data,
        "tasks": selectors.task_texts(member.project),
    }
    return render(request, "zooniverse/preview.html", context)


@require_POST
@requires(Role.CURATOR)
def send(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.batch_send(batch=get_object_or_404(Batch, project=member.project, pk=pk), by=member.user)
    return redirect("batches:detail", pk)


@require_POST
@requires(Role.CURATOR)
def poll(request: HttpRequest, member: Member) -> HttpResponse:
    services.poll_start(project=member.project, by=member.user)
    batch = _origin(request, member)
    return redirect("batches:detail", batch.pk) if batch else redirect("zooniverse:exports")


@requires(Role.CURATOR)
def exports(request: HttpRequest, member: Member) -> HttpResponse:
    form = ExportForm(request.POST, request.FILES) if request.method == "POST" else ExportForm()
    if form.is_valid():
        with refusals_shown_on(form):
            services.export_upload(project=member.project, by=member.user, **form.cleaned_data)
            return redirect("zooniverse:exports")
    context = {
        "form": form,
        "connection": selectors.connection_of(member.project),
        "poll_job": selectors.jobs_of(member.project, selectors.POLL_JOB).first(),
        "poll_minutes": selectors.POLL_MINUTES,
        "page": page_of(request, selectors.jobs_of(member.project, selectors.IMPORT_JOB), size=5),
    }
    return render(request, "zooniverse/exports.html", context)


def _origin(request: HttpRequest, member: Member) -> Batch | None:
    """The batch whose page this request came from, and should return to."""
    pk = request.GET.get("batch", "")
    return Batch.objects.filter(project=member.project, pk=pk).first() if pk.isdecimal() else None

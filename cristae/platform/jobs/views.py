from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.paging import page_of
from cristae.platform.jobs import services
from cristae.platform.jobs.models import Job


@require_safe
@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    page = page_of(request, Job.objects.filter(project=member.project).defer("log").order_by("-pk"))
    return render(
        request, "jobs/index.html", {"page": page, "any_active": any(job.is_active for job in page)}
    )


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return render(request, "jobs/detail.html", {"job": get_object_or_404(Job, project=member.project, pk=pk)})


@require_safe
@requires(Role.CURATOR)
def progress(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    job = get_object_or_404(Job, project=member.project, pk=pk)
    if not job.is_active:
        return HttpResponse(headers={"HX-Refresh": "true"})
    return render(request, "jobs/_progress.html", {"job": job})


@require_POST
@requires(Role.CURATOR)
def cancel(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return _back(request, services.job_cancel(job=get_object_or_404(Job, project=member.project, pk=pk)))


@require_POST
@requires(Role.CURATOR)
def retry(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return _back(request, services.job_retry(job=get_object_or_404(Job, project=member.project, pk=pk)))


def _back(request: HttpRequest, job: Job) -> HttpResponse:
    origin = request.headers.get("Referer", "")
    return redirect(origin if url_has_allowed_host_and_scheme(origin, request.get_host()) else job)

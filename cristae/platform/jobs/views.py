from datetime import timedelta

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.paging import page_of
from cristae.platform.jobs import services
from cristae.platform.jobs.health import trouble_in_words
from cristae.platform.jobs.models import Job

_USUAL_WAIT = timedelta(seconds=10)
_SHOWN = {"active": Job.ACTIVE, "failed": (Job.Status.FAILED,)}


@require_safe
@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    jobs = Job.objects.filter(project=member.project).defer("log").order_by("-pk")
    shown = request.GET.get("show", "")
    page = page_of(request, jobs.filter(status__in=_SHOWN[shown]) if shown in _SHOWN else jobs)
    context = {
        "page": page,
        "shown": shown if shown in _SHOWN else "",
        "failed_count": jobs.filter(status=Job.Status.FAILED).count(),
        "any_active": any(job.is_active for job in page),
        "trouble": trouble_in_words(),
    }
    return render(request, "jobs/index.html", context)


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
    is_overdue = job.status == Job.Status.QUEUED and timezone.now() - job.created_at > _USUAL_WAIT
    return render(request, "jobs/_progress.html", {"job": job, "trouble": is_overdue and trouble_in_words()})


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

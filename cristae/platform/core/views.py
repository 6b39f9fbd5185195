from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from cristae.platform.accounts.access import ANY_ROLE, Member, requires
from cristae.platform.core.selectors import loop_overview
from cristae.platform.jobs.health import site_health


@require_safe
@requires(*ANY_ROLE)
def home(request: HttpRequest, member: Member) -> HttpResponse:
    return render(request, "core/home.html", {"loop": loop_overview(member)})


@require_safe
@login_not_required
def health(request: HttpRequest) -> HttpResponse:
    report = site_health()
    # Pages work without the broker and the workers, so a load balancer should keep sending people here.
    is_up = report["status"] == "ok" or (report["status"] == "degraded" and "strict" not in request.GET)
    return JsonResponse(report, status=200 if is_up else 503, headers={"Cache-Control": "no-store"})

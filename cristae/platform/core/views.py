from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from cristae.platform.accounts.access import ANY_ROLE, Member, requires
from cristae.platform.core.selectors import loop_overview


@require_safe
@requires(*ANY_ROLE)
def home(request: HttpRequest, member: Member) -> HttpResponse:
    return render(request, "core/home.html", {"loop": loop_overview(member)})


@require_safe
@login_not_required
def health(request: HttpRequest) -> HttpResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return JsonResponse({"status": "failing", "database": "unreachable"}, status=503)
    return JsonResponse({"status": "ok", "database": "ok"})

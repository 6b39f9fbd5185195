from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from rest_framework.exceptions import ValidationError

from cristae.errors import InputError
from cristae.platform.accounts.access import requires_admin
from cristae.platform.accounts.models import Project, User
from cristae.platform.audit import selectors
from cristae.platform.audit.models import Entry
from cristae.platform.core.paging import page_of


@require_safe
@requires_admin
def index(request: HttpRequest, admin: User) -> HttpResponse:
    try:
        page = page_of(request, selectors.EntryFilters.narrow(selectors.entries(), request.GET))
    except ValidationError as error:
        raise InputError(
            f"The log cannot be filtered by that {' or '.join(map(str, error.detail))}."
        ) from None
    context = {
        "page": page,
        "entries": selectors.with_usernames(page),
        "projects": Project.objects.order_by("name"),
        "ways": Entry.Via.choices,
    }
    return render(request, "audit/index.html", context)

"""The admin's pages: every account, and every project."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts import passwords, selectors, services, users
from cristae.platform.accounts.access import PROJECT_SESSION_KEY, members_for, requires_admin
from cristae.platform.accounts.forms import NewProjectForm
from cristae.platform.accounts.models import Project, Role, User
from cristae.platform.audit.journal import note
from cristae.platform.core.paging import page_of


@require_safe
@requires_admin
def accounts(request: HttpRequest, admin: User) -> HttpResponse:
    search = request.GET.get("search", "").strip()
    return render(
        request,
        "accounts/site_accounts.html",
        {"page": page_of(request, selectors.users_matching(search)), "search": search},
    )


@never_cache
@requires_admin
def account(request: HttpRequest, admin: User, pk: int) -> HttpResponse:
    person, link = get_object_or_404(User, pk=pk), None
    if request.method == "POST":
        link = request.build_absolute_uri(passwords.reset_link_create(user=person))
        note("made a reset link for", person)
    context = {"person": person, "link": link, "memberships": members_for(person)}
    return render(request, "accounts/site_account.html", context)


@require_POST
@requires_admin
def change_account(request: HttpRequest, admin: User, pk: int) -> HttpResponse:
    changes = {
        name: request.POST[name] == "true" for name in ("is_admin", "is_active") if name in request.POST
    }
    person = users.user_update(user=get_object_or_404(User, pk=pk), **changes)
    messages.success(request, f"The account {person} has been changed.")
    return redirect("core:home") if person == admin else redirect("accounts:site_account", pk)


@require_POST
@requires_admin
def erase_account(request: HttpRequest, admin: User, pk: int) -> HttpResponse:
    users.user_erase(user=get_object_or_404(User, pk=pk))
    messages.success(request, "The account has been erased. Its work stays.")
    return redirect("accounts:site_accounts")


@requires_admin
def projects(request: HttpRequest, admin: User) -> HttpResponse:
    form = NewProjectForm(request.POST or None)
    if form.is_valid():
        project = services.project_create(by=admin, **form.cleaned_data)
        request.session[PROJECT_SESSION_KEY] = project.pk
        messages.success(request, f"You are now in {project}. Invite its people here.")
        return redirect("accounts:people")
    context = {
        "form": form,
        "page": page_of(request, selectors.projects_with_sizes()),
        "own": {member.project.pk for member in members_for(admin) if member.is_curator},
    }
    return render(request, "accounts/site_projects.html", context)


@require_POST
@requires_admin
def enter_project(request: HttpRequest, admin: User, pk: int) -> HttpResponse:
    """For a project whose curators have all left."""
    services.member_add(project=get_object_or_404(Project, pk=pk), user=admin, roles=[Role.CURATOR])
    request.session[PROJECT_SESSION_KEY] = pk
    return redirect("accounts:people")

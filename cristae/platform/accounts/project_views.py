"""The curator's page of people, invitations and project settings."""

from copy import copy

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from cristae.platform.accounts import selectors, services
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.forms import InvitationForm, ProjectForm
from cristae.platform.accounts.models import Role, User
from cristae.platform.core.paging import page_of


@never_cache
@requires(Role.CURATOR)
def people(request: HttpRequest, member: Member) -> HttpResponse:
    submitted = request.POST.get("form")
    invitation_form = InvitationForm(request.POST if submitted == "invitation" else None)
    # Validation writes to the instance, and a refused name must not show in the page's frame.
    project_form = ProjectForm(
        request.POST if submitted == "project" else None, instance=copy(member.project)
    )
    if project_form.is_valid():
        services.project_update(project=member.project, **project_form.cleaned_data)
        messages.success(request, "The project's settings have been saved.")
        return redirect("accounts:people")
    link = None
    if invitation_form.is_valid():
        role, uses = invitation_form.cleaned_data["role"], invitation_form.cleaned_data["uses"]
        _, path = services.invitation_create(project=member.project, roles=[role], uses=uses, by=member.user)
        link = request.build_absolute_uri(path)
    context = {
        "page": page_of(request, selectors.project_members(member.project)),
        "roles": Role.choices,
        "invitations": selectors.invitations_open().filter(project=member.project),
        "invitation_form": invitation_form,
        "project_form": project_form,
        "link": link,
    }
    return render(request, "accounts/people.html", context)


@require_POST
@requires(Role.CURATOR)
def set_roles(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    user = get_object_or_404(User.objects.filter(memberships__project=member.project).distinct(), pk=pk)
    changed = services.member_set_roles(
        project=member.project,
        user=user,
        roles=[] if "remove" in request.POST else request.POST.getlist("roles"),
    )
    messages.success(request, f"{user} is now {' and '.join(sorted(changed.roles)) or 'out of the project'}.")
    return redirect("core:home" if user == member.user and not changed.is_curator else "accounts:people")


@require_POST
@requires(Role.CURATOR)
def revoke_invitation(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    invitation = get_object_or_404(selectors.invitations_open(), project=member.project, pk=pk)
    services.invitation_revoke(invitation=invitation)
    return redirect("accounts:people")

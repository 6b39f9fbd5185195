"""Pages about one's own account."""

from django.contrib import messages
from django.contrib.auth import login, update_session_auth_hash
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import PasswordChangeForm
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from cristae.platform.accounts import selectors, services
from cristae.platform.accounts.access import ANY_ROLE, PROJECT_SESSION_KEY, Member, members_for, requires
from cristae.platform.accounts.forms import JoinForm, TokenForm
from cristae.platform.accounts.models import User


@never_cache
@login_not_required
def join(request: HttpRequest, secret: str) -> HttpResponse:
    invitation = selectors.invitation_by_secret(secret)
    if invitation is None:
        message = "This link has expired or has been used. Ask the person who sent it for a new one."
        return render(request, "core/refusal.html", {"message": message}, status=404)
    signed_in = request.user if isinstance(request.user, User) else None
    form = JoinForm(request.POST or None)
    if request.method == "POST" and (signed_in or form.is_valid()):
        member = services.invitation_accept(invitation=invitation, user=signed_in or form.save(commit=False))
        login(request, member.user)
        request.session[PROJECT_SESSION_KEY] = member.project.pk
        return redirect("core:home")
    return render(request, "accounts/join.html", {"invitation": invitation, "form": form})


@never_cache
@requires(*ANY_ROLE)
def account(request: HttpRequest, member: Member) -> HttpResponse:
    submitted = request.POST.get("form")
    password_form = PasswordChangeForm(member.user, request.POST if submitted == "password" else None)
    password_form.fields["old_password"].widget.attrs.pop("autofocus")
    token_form = TokenForm(request.POST if submitted == "token" else None)
    if password_form.is_valid():
        update_session_auth_hash(request, password_form.save())
        messages.success(request, "Your password has been changed.")
        return redirect("accounts:account")
    secret = None
    if token_form.is_valid():
        _, secret = services.token_create(user=member.user, **token_form.cleaned_data)
        token_form = TokenForm()
    context = {
        "password_form": password_form,
        "token_form": token_form,
        "secret": secret,
        "tokens": member.user.api_tokens.order_by("-pk"),
        "memberships": members_for(member.user),
    }
    return render(request, "accounts/account.html", context)


@require_POST
@requires(*ANY_ROLE)
def revoke_token(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.token_revoke(token=get_object_or_404(member.user.api_tokens, pk=pk))
    return redirect("accounts:account")


@require_POST
@requires(*ANY_ROLE)
def switch_project(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    if not member.user.memberships.filter(project_id=pk).exists():
        raise Http404
    request.session[PROJECT_SESSION_KEY] = pk
    return redirect("core:home")

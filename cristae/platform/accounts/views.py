"""Pages about one's own account."""

from typing import Any, cast

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login, logout, update_session_auth_hash
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LoginView
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from cristae.platform.accounts import passwords, selectors, services, users
from cristae.platform.accounts.access import (
    ANY_ROLE,
    PROJECT_SESSION_KEY,
    Member,
    address_of,
    members_for,
    requires,
)
from cristae.platform.accounts.forms import (
    JoinForm,
    OwnEmailForm,
    OwnPasswordForm,
    ProofForm,
    SignInForm,
    TokenForm,
)
from cristae.platform.accounts.models import User
from cristae.platform.audit.journal import note_author
from cristae.platform.core.forms import refusals_shown_on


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


class SignInView(LoginView):
    template_name = "accounts/sign_in.html"
    form_class = SignInForm


@never_cache
def account(request: HttpRequest) -> HttpResponse:
    user, submitted = cast(User, request.user), request.POST.get("form")
    proofs = {"password": OwnPasswordForm, "email": OwnEmailForm, "erase": ProofForm}
    forms = {
        name: form_class(
            user,
            request.POST if submitted == name else None,
            address=address_of(request),
            auto_id="id_%s" if name == "password" else f"{name}_%s",
            initial={"email": user.email},
        )
        for name, form_class in proofs.items()
    }
    if submitted in forms and forms[submitted].is_valid():
        with refusals_shown_on(forms[submitted]):
            return _change(request, user, submitted, forms[submitted].cleaned_data)
    token_form, secret = TokenForm(request.POST if submitted == "token" else None), None
    if token_form.is_valid():
        _, secret = services.token_create(user=user, **token_form.cleaned_data)
        token_form = TokenForm()
    context = {
        **{f"{name}_form": form for name, form in forms.items()},
        "token_form": token_form,
        "secret": secret,
        "tokens": user.api_tokens.order_by("-pk"),
        "memberships": members_for(user),
        "sends_mail": bool(settings.EMAIL_HOST),
    }
    return render(request, "accounts/account.html", context)


def _change(request: HttpRequest, user: User, what: str, given: dict[str, Any]) -> HttpResponse:
    if what == "erase":
        note_author(users.user_erase(user=user))
        logout(request)
        messages.success(request, "Your account has been erased.")
        return redirect("accounts:sign_in")
    if what == "password":
        passwords.password_set(user=user, password=given["new_password1"])
        update_session_auth_hash(request, user)
        messages.success(request, "Your password has been changed.")
    else:
        users.user_set_email(user=user, email=given["email"])
        messages.success(request, "Your e-mail address has been saved.")
    return redirect("accounts:account")


@require_POST
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    services.token_revoke(token=get_object_or_404(cast(User, request.user).api_tokens, pk=pk))
    return redirect("accounts:account")


@require_POST
@requires(*ANY_ROLE)
def switch_project(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    if not member.user.memberships.filter(project_id=pk).exists():
        raise Http404
    request.session[PROJECT_SESSION_KEY] = pk
    return redirect("core:home")

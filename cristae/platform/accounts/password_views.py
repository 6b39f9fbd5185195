"""Pages for someone who has forgotten their password."""

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from cristae.platform.accounts import passwords
from cristae.platform.accounts.access import address_of
from cristae.platform.accounts.forms import ForgottenForm, NewPasswordForm
from cristae.platform.core.forms import refusals_shown_on


@login_not_required
def forgotten(request: HttpRequest) -> HttpResponse:
    form = ForgottenForm(request.POST or None)
    if form.is_valid():
        with refusals_shown_on(form):
            origin = request.build_absolute_uri("/")
            passwords.reset_link_send(origin=origin, address=address_of(request), **form.cleaned_data)
            messages.success(request, "If an account has that address, a link is on its way to it.")
            return redirect("accounts:sign_in")
    return render(request, "accounts/forgotten.html", {"form": form, "sends_mail": bool(settings.EMAIL_HOST)})


@never_cache
@login_not_required
def reset(request: HttpRequest, secret: str) -> HttpResponse:
    user = passwords.user_behind_reset_link(secret)
    if user is None:
        return render(request, "core/refusal.html", {"message": passwords.LINK_IS_SPENT}, status=404)
    form = NewPasswordForm(user, request.POST or None)
    if form.is_valid():
        login(request, passwords.password_reset(secret=secret, password=form.cleaned_data["new_password1"]))
        messages.success(request, "Your password has been changed.")
        return redirect("core:home" if user.memberships.exists() else "accounts:account")
    return render(request, "accounts/reset.html", {"form": form, "username": user.username})

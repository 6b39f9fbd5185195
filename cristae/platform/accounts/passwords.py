"""Checking, changing and resetting passwords."""

import logging
from smtplib import SMTPException

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.tokens import default_token_generator
from django.core.mail import send_mail
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse

from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import User
from cristae.platform.accounts.throttling import attempt_count, attempts_clear, password_attempt

LINK_IS_SPENT = "This link has expired or has been used. Ask for a new one."

logger = logging.getLogger(__name__)


def password_require(*, user: User, password: str, address: str) -> None:
    """Make someone who is signed in prove it again, with no more tries than signing in allows."""
    with password_attempt(name=user.username, address=address):
        if not user.check_password(password):
            raise InputError("That is not your current password.")


def password_set(*, user: User, password: str) -> None:
    """This also signs them out of every browser."""
    validate_password(password, user)
    user.set_password(password)
    user.save(update_fields=["password"])


def reset_link_create(*, user: User) -> str:
    """The path of a page that sets their password. It is signed, and dies at their next sign-in."""
    if not user.is_active:
        raise ConflictError(f"The account {user} is disabled. Enable it first.")
    return reverse("accounts:reset", args=[f"{user.pk}-{default_token_generator.make_token(user)}"])


def user_behind_reset_link(secret: str) -> User | None:
    number, _, token = secret.partition("-")
    user = User.objects.filter(pk=number[:18], is_active=True).first() if number.isdecimal() else None
    return user if default_token_generator.check_token(user, token) else None


@transaction.atomic
def password_reset(*, secret: str, password: str) -> User:
    """Whoever knew the old password loses their sessions and API tokens."""
    user = user_behind_reset_link(secret)
    unchanged = User.objects.select_for_update().filter(pk=user.pk, password=user.password) if user else []
    if user is None or not unchanged:
        raise InputError(LINK_IS_SPENT)
    password_set(user=user, password=password)
    user.api_tokens.all().delete()
    attempts_clear(name=user.username)
    return user


def reset_link_send(*, email: str, origin: str, address: str) -> None:
    """Write to each account that has this e-mail address. The caller cannot tell whether there is one."""
    if not settings.EMAIL_HOST:
        raise ConflictError("This site sends no e-mail. Ask its admin for a reset link.")
    attempt_count(name=f"mail to {email}", address=address)
    for user in User.objects.filter(email__iexact=email, is_active=True):
        link = (settings.SITE_URL or origin.rstrip("/")) + reset_link_create(user=user)
        text = render_to_string("accounts/reset_mail.txt", {"username": user.username, "link": link})
        try:
            send_mail("Reset your Cristae password", text, None, [user.email])
        except (SMTPException, OSError) as error:
            logger.error("The reset link of user %s could not be sent: %s", user.pk, error)

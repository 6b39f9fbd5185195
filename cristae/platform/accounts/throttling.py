"""Slowing down guesses at passwords. The count is in the database, so it holds across processes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.db.models import Count, Min, Q
from django.template.defaultfilters import pluralize
from django.utils import timezone
from django.utils.crypto import salted_hmac

from cristae import limits
from cristae.errors import TooOftenError
from cristae.platform.accounts.models import Attempt

_WINDOW = timedelta(minutes=limits.SIGN_IN_WINDOW_MINUTES)


def attempt_count(*, name: str, address: str) -> Attempt:
    """Count a try at `name`, or refuse it.

    Only one name at one address is ever shut out. A name or an address with many failures gets fewer tries
    for each pair, but never none, so nobody can lock out a class, or someone who is elsewhere.
    """
    # Stored before it is counted, so that simultaneous guesses see each other.
    attempt = Attempt.objects.create(name_hash=_hashed(name), address_hash=_hashed(address))
    of_name, of_address = Q(name_hash=attempt.name_hash), Q(address_hash=attempt.address_hash)
    recent = Attempt.objects.filter(of_name | of_address, created_at__gt=attempt.created_at - _WINDOW)
    seen = recent.aggregate(
        all=Count("pk"),
        own=Count("pk", filter=of_name & of_address),
        first=Min("created_at", filter=of_name & of_address),
    )
    is_under_attack = seen["all"] > limits.SIGN_IN_FAILURES_BEFORE_CAUTION
    if seen["own"] > (
        limits.MAX_SIGN_IN_FAILURES_IN_CAUTION if is_under_attack else limits.MAX_SIGN_IN_FAILURES
    ):
        attempt.delete()
        minutes = max(1, math.ceil((seen["first"] + _WINDOW - timezone.now()) / timedelta(minutes=1)))
        raise TooOftenError(f"There have been too many tries. Wait {minutes} minute{pluralize(minutes)}.")
    return attempt


@contextmanager
def password_attempt(*, name: str, address: str) -> Iterator[None]:
    """Counts as a failure unless the block ends without an exception."""
    attempt = attempt_count(name=name, address=address)
    yield
    Attempt.objects.filter(name_hash=attempt.name_hash, address_hash=attempt.address_hash).delete()


def attempts_clear(*, name: str) -> None:
    Attempt.objects.filter(name_hash=_hashed(name)).delete()


def attempts_sweep() -> None:
    Attempt.objects.filter(created_at__lt=timezone.now() - _WINDOW).delete()


def _hashed(text: str) -> str:
    # People type their password into the name's box.
    return salted_hmac("sign-in", text.casefold().encode(errors="replace"), algorithm="sha256").hexdigest()

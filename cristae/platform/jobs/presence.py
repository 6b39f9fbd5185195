"""Which workers are alive. They say so in the database, which works alike on every broker."""

from collections import Counter
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from cristae.platform.jobs.models import Presence

_MISSED_HEARTBEATS = 4


def presence_record(*, name: str, queues: Iterable[str]) -> None:
    rows = [Presence(name=name, queue=queue, seen_at=timezone.now()) for queue in queues]
    Presence.objects.bulk_create(
        rows, update_conflicts=True, unique_fields=["name", "queue"], update_fields=["seen_at"]
    )


def presence_end(*, name: str) -> None:
    Presence.objects.filter(name=name).delete()


def presences_forget_old() -> None:
    Presence.objects.filter(seen_at__lt=timezone.now() - timedelta(days=1)).delete()


def present_by_queue() -> Counter[str]:
    since = timezone.now() - timedelta(seconds=_MISSED_HEARTBEATS * settings.HEARTBEAT_SECONDS)
    return Counter(Presence.objects.filter(seen_at__gte=since).values_list("queue", flat=True))

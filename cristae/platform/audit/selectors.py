from collections.abc import Iterable
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from cristae.platform.accounts.models import User
from cristae.platform.audit.models import Entry
from cristae.platform.core.fields import IdField
from cristae.platform.core.filtering import DatedFilters, SearchField


class EntryFilters(DatedFilters):
    user = IdField()
    username = serializers.CharField(source="user__username__iexact")
    project = IdField()
    via = serializers.ChoiceField(Entry.Via.choices)
    search = SearchField("words", "action", "request")


def entries() -> QuerySet[Entry]:
    return Entry.objects.select_related("user", "project").defer("words").order_by("-pk")


def with_usernames(rows: Iterable[Entry]) -> list[Entry]:
    """Name the accounts that were changed, as they are called today."""
    rows = list(rows)
    about_people: list[dict[str, Any]] = [
        change for entry in rows for change in entry.changes if change["kind"] == "user" and "id" in change
    ]
    names = dict(
        User.objects.filter(pk__in={one["id"] for one in about_people}).values_list("pk", "username")
    )
    for change in about_people:
        change["name"] = names.get(change["id"], "")
    return rows

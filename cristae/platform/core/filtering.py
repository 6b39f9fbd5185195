"""Narrowing the API's lists by their query strings."""

from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers


class SearchField(serializers.CharField):
    """Finds its text, in any case, within any of `columns`."""

    def __init__(self, *columns: str) -> None:
        super().__init__(max_length=200, help_text="Text to look for.")
        self.columns = columns


class Filters(serializers.Serializer):
    """What a list can be narrowed by. Every field is optional, and its `source` is its lookup."""

    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        for field in fields.values():
            field.required = False
        return fields

    @classmethod
    def narrow(cls, rows: QuerySet, query: Any) -> QuerySet:
        # A plain dict, since a form's missing tick box would be read as false.
        filters = cls(data={name: value for name, value in query.items() if value})
        filters.is_valid(raise_exception=True)
        for field in filters.fields.values():
            if (value := filters.validated_data.get(field.source)) is None:
                continue
            if isinstance(field, SearchField):
                rows = rows.filter(reduce(or_, (Q((f"{name}__icontains", value)) for name in field.columns)))
            else:
                rows = rows.filter(Q((str(field.source), value)))
        return rows


class DatedFilters(Filters):
    created_after = serializers.DateTimeField(source="created_at__gte")
    created_before = serializers.DateTimeField(source="created_at__lt")

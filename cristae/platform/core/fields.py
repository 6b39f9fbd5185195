"""API fields that name stored records."""

from typing import Any

from rest_framework import serializers


class IdField(serializers.IntegerField):
    """Bounded, because the database fails on a number that its keys cannot hold."""

    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=2**63 - 1, **options)


class InProject(serializers.PrimaryKeyRelatedField):
    """The id of one of `queryset` that belongs to the caller's project."""

    def __init__(self, **options: Any) -> None:
        super().__init__(pk_field=IdField(), **options)

    def get_queryset(self) -> Any:
        records: Any = super().get_queryset()
        member = self.context.get("member")
        return records.filter(project=member.project) if member else records.none()

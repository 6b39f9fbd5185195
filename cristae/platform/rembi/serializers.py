from typing import Any

from rest_framework import serializers

from cristae.errors import InputError
from cristae.platform.core.fields import InProject
from cristae.platform.rembi.descriptions import tidy_value
from cristae.platform.rembi.fields import FIELDS, KINDS
from cristae.platform.rembi.models import RECORD_MODELS


class DescriptionField(serializers.CharField):
    """The text of one of `fields.FIELDS`."""

    def __init__(self, *, key: str) -> None:
        self.key = key
        field = FIELDS[key]
        super().__init__(label=field.label, max_length=field.max_length, required=False, allow_blank=True)

    def to_internal_value(self, data: Any) -> str:
        try:
            return tidy_value(self.key, super().to_internal_value(data))
        except InputError as error:
            raise serializers.ValidationError(str(error)) from error


class RembiDescriptionSerializer(serializers.Serializer):
    """Ids of existing REMBI records, fields for new ones, or both. Nothing is required."""

    def get_fields(self) -> dict[str, serializers.Field]:
        records = {
            kind: InProject(queryset=RECORD_MODELS[kind].objects.all(), required=False, allow_null=True)
            for kind in KINDS
        }
        return {**records, **{key: DescriptionField(key=key) for key in FIELDS}}

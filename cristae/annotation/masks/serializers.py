from typing import Any

import numpy as np
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from cristae.annotation.masks.models import MaskVersion
from cristae.errors import InputError
from cristae.instances import labels_from_runs, labels_to_runs

_WHOLE_NUMBERS = {"type": "array", "items": {"type": "integer", "minimum": 0}}


@extend_schema_field(
    {
        "type": "object",
        "description": "`shape` is height and width. `runs` is label, length, label, length… in row order.",
        "properties": {"shape": {**_WHOLE_NUMBERS, "minItems": 2, "maxItems": 2}, "runs": _WHOLE_NUMBERS},
        "required": ["shape", "runs"],
    }
)
class MaskField(serializers.Field):
    """A label array, which travels as runs."""

    def to_representation(self, value: np.ndarray) -> dict[str, list[int]]:
        return {"shape": list(value.shape), "runs": labels_to_runs(value)}

    def to_internal_value(self, data: Any) -> np.ndarray:
        match data:
            case {"shape": [int(height), int(width)], "runs": list(runs)}:
                try:
                    return labels_from_runs(runs, (int(height), int(width)))
                except InputError as error:
                    raise serializers.ValidationError(str(error)) from None
        raise serializers.ValidationError('A mask is {"shape": [height, width], "runs": [label, length, …]}.')


class MaskVersionSerializer(serializers.ModelSerializer):
    author = serializers.CharField(source="author.username", allow_null=True)

    class Meta:
        model = MaskVersion
        fields = ["number", "kind", "author", "created_at", "object_count", "provenance"]


class MaskVersionPixelsSerializer(MaskVersionSerializer):
    mask = MaskField(source="labels")

    class Meta(MaskVersionSerializer.Meta):
        fields = [*MaskVersionSerializer.Meta.fields, "mask"]

"""Fields and schema pieces that the dataset routes share."""

import math
from dataclasses import fields
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.platform.datasets.forms import LARGEST_SIZE_NM, SMALLEST_SIZE_NM
from cristae.platform.datasets.tiles import Tile
from cristae.platform.jobs.api import JobSerializer
from cristae.platform.jobs.models import Job

PNG = {(200, "image/png"): OpenApiTypes.BINARY}
JPEG = {(200, "image/jpeg"): OpenApiTypes.BINARY}
QUEUED = {202: JobSerializer}
TILE_PARAMETERS = [OpenApiParameter(field.name, int) for field in fields(Tile)]


class LengthField(serializers.FloatField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=SMALLEST_SIZE_NM, max_value=LARGEST_SIZE_NM, allow_null=True, **options)

    def to_internal_value(self, data: Any) -> float:
        length = super().to_internal_value(data)
        if math.isnan(length):
            self.fail("invalid")
        return length


class VoxelSizeField(serializers.ListField):
    def __init__(self, **options: Any) -> None:
        help_text = "z, y, x; null where unknown."
        super().__init__(child=LengthField(), min_length=3, max_length=3, help_text=help_text, **options)


def query_of(request: Request, serializer_class: type[serializers.Serializer]) -> dict[str, Any]:
    serializer = serializer_class(data=request.query_params)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def queued(job: Job) -> Response:
    return Response(JobSerializer(job).data, status=202)

"""What the OpenAPI schema says about every route."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.types import OpenApiTypes

CSV = {(200, "text/csv"): OpenApiTypes.STR}


class ApiSchema(AutoSchema):
    def get_override_parameters(self) -> list[Any]:
        view: Any = self.view
        filters = self.method == "GET" and hasattr(view, "filters_of_action") and view.filters_of_action()
        return [*super().get_override_parameters(), *([filters] if filters else [])]

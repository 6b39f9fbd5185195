"""Each app brings its pages in `urls.py` and its part of the API in `api.py`."""

from django.urls import URLPattern, URLResolver, include, path
from django.views.generic import TemplateView
from drf_spectacular.views import SpectacularAPIView

from cristae.platform.core.discovery import app_modules

# Routes are tried in turn, so those that a whole class asks for every few seconds come first.
_api_modules = sorted(app_modules("api"), key=lambda module: not getattr(module, "IS_BUSY", False))
_api: list[URLPattern | URLResolver] = [
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", TemplateView.as_view(template_name="core/api_docs.html"), name="docs"),
    *(path("", include(module)) for module in _api_modules),
]

urlpatterns = [
    path("api/v1/", include((_api, "api"))),
    *(path("", include(module)) for module in app_modules("urls")),
]

handler500 = "cristae.platform.core.outages.server_error"

"""Finding what each app offers, so that lower layers never import the ones above."""

from importlib import import_module
from types import ModuleType

from django.apps import apps
from django.utils.module_loading import module_has_submodule


def app_modules(name: str) -> list[ModuleType]:
    """The module called `name` of each of our apps that has one."""
    return [
        import_module(f"{app.name}.{name}")
        for app in apps.get_app_configs()
        if app.name.startswith("cristae.") and app.module and module_has_submodule(app.module, name)
    ]

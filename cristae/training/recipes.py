"""From a user's settings to what a run will do. Needs no torch, so the site can refuse before it queues."""

from cristae.errors import InputError
from cristae.instances.classes import Classes, LabelClass
from cristae.training.card import ModelCard
from cristae.training.presets import PRESETS, Preset, preset_named
from cristae.training.settings import TrainingSettings

_USUAL_SLUGS = (
    ("er", "endoplasmic_reticulum"),
    ("nuclear_membrane", "nuclear_envelope"),
    ("nucleus", "nuclei"),
)


def preset_for(
    settings: TrainingSettings, start: ModelCard | None, device_type: str, start_name: object
) -> Preset:
    """The preset and size asked for, else those of the starting model, else those for the device."""
    if start and settings.preset in (None, start.preset) and settings.size in (None, start.recipe.size):
        return start.recipe
    size = settings.size or ("paper" if device_type == "cuda" else "small")
    name = settings.preset or (start.preset if start else "mitonet" if size == "paper" else "compact")
    preset = preset_named(name, size if settings.size or preset_named(name).paper else None)
    if start and name == start.preset and not preset.starts_from_any:
        raise InputError(
            f"{start_name} has the {start.recipe.size} size, so it cannot be continued at another."
        )
    if start and (start.origin == "swav" or not preset.starts_from_any):
        raise InputError(f"{start_name} is a {start.preset} model, so it cannot be continued as {name}.")
    return preset


def choose_helper_classes(settings: TrainingSettings, preset: Preset, classes: Classes) -> list[str]:
    """The names of a class, its lookalike and what that encloses, or none."""
    names = {label_class.slug: label_class.name for label_class in classes}
    if settings.helper_classes is None and preset.has_helper_classes:
        usual = [next((names[slug] for slug in slugs if slug in names), "") for slugs in _USUAL_SLUGS]
        return usual if all(usual) else []
    if settings.helper_classes and not preset.has_helper_classes:
        raise InputError(f"{preset.name} has no helper classes. Choose resnet-unet.")
    for name in settings.helper_classes or ():
        if LabelClass(name).slug not in names:
            raise InputError(f"There is no class called {name!r}. Choose from {', '.join(names.values())}.")
    return [names[LabelClass(name).slug] for name in settings.helper_classes or ()]


def require_encoder(preset: Preset) -> None:
    if not preset.encoder:
        able = ", ".join(name for name, one in PRESETS.items() if one.encoder)
        raise InputError(f"{preset.name} has no ResNet encoder to pretrain. Choose from {able}.")

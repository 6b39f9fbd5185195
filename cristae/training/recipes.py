"""From a user's settings to what a run will do. Needs no torch, so the site can refuse before it queues."""

from collections.abc import Sequence

from cristae.errors import InputError
from cristae.instances.classes import Classes, LabelClass
from cristae.training.card import MAX_MEMBERS, ModelCard
from cristae.training.presets import PRESETS, Preset, preset_named
from cristae.training.settings import TrainingSettings

LABEL_SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)
MAX_LABEL_SHARES = 10
# Less than the zoom that every preset meets in training.
_SCALE_TOLERANCE = 1.25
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


def require_ensemble(members: Sequence[tuple[str, ModelCard]], top: int | None) -> None:
    """Refuse models, each given with its name, whose answers cannot be averaged."""
    if len(members) < 2:
        raise InputError("An ensemble needs at least two models. Train the same one with several seeds.")
    if not 2 <= (len(members) if top is None else top) <= (most := min(len(members), MAX_MEMBERS)):
        raise InputError(f"Keep between 2 and {most} of these models.")
    first_name, first = members[0]
    seen: dict[str, str] = {}
    for name, card in members:
        if card.origin in ("swav", "ensemble"):
            raise InputError(f"{name} is {'an ensemble already' if card.members else 'only an encoder'}.")
        if card.weights_sha256 in seen:
            raise InputError(
                f"{name} has the same weights as {seen[card.weights_sha256]}. Train with another seed."
            )
        seen[card.weights_sha256] = name
        ours, theirs = card.working_pixel_size_nm, first.working_pixel_size_nm
        ratio = ours / theirs if ours and theirs else card.scale / first.scale
        for what, differs in (
            ("preset or size", card.recipe != first.recipe),
            ("classes", (card.classes, card.helper_classes) != (first.classes, first.helper_classes)),
            ("scale", max(ratio, 1 / ratio) > _SCALE_TOLERANCE),
        ):
            if differs:
                raise InputError(f"{name} and {first_name} differ in {what}, so they cannot answer together.")


def require_shares(shares: Sequence[float]) -> None:
    if not 1 <= len(shares) <= MAX_LABEL_SHARES or not all(0 < share <= 1 for share in shares):
        raise InputError(f"Give 1 to {MAX_LABEL_SHARES} shares of the labels, each above 0 and at most 100%.")

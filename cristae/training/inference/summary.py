"""What a segmentation reports about itself. Readable without torch."""

from dataclasses import dataclass

from cristae.training.inference.plan import Plan


@dataclass(frozen=True)
class Summary:
    shape: tuple[int, ...]
    objects: int
    mode: str
    scale: float
    """How many pixels of the image made one pixel of the network's input."""
    warnings: tuple[str, ...]
    """Sentences to show to the user."""


def summarise(name: str, shape: tuple[int, ...], objects: int, plan: Plan) -> Summary:
    empty = (
        f"Nothing was found in {name}. Check that its pixel size is right, that membranes are dark on a "
        "light ground, and that the model was trained on similar images."
    )
    return Summary(shape, objects, plan.mode, plan.scales[2], plan.warnings + (() if objects else (empty,)))

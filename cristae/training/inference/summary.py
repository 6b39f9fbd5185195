"""What a segmentation reports about itself. Readable without torch."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from cristae.instances.classes import CLASS_STRIDE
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
    classes: tuple[dict[str, Any], ...] = ()
    """For each class its `name`, `kind`, `first_label`, and number of `objects`: None for an area."""


def summarise(name: str, shape: tuple[int, ...], objects: int | Sequence[int], plan: Plan) -> Summary:
    """`objects` is the number of labels, in each class if there are several."""
    counts = objects if isinstance(objects, Sequence) else [objects]
    empty = (
        f"Nothing was found in {name}. Check that its pixel size is right, that membranes are dark on a "
        "light ground, and that the model was trained on similar images."
    )
    counted = [None if one.is_area else count for one, count in zip(plan.classes, counts, strict=True)]
    classes = tuple(
        {**asdict(label_class), "first_label": index * CLASS_STRIDE + 1, "objects": counted[index]}
        for index, label_class in enumerate(plan.classes)
    )
    warnings = plan.warnings + (() if any(counts) else (empty,))
    return Summary(shape, sum(filter(None, counted)), plan.mode, plan.scales[2], warnings, classes)

"""Naming what differs between one person's objects and the right ones."""

from dataclasses import dataclass

from cristae.instances import Association, Matching, Overlaps, associate

# Objects belong together when they share this much of the smaller, so that a grazed neighbour is no merge.
_MIN_SHARE = 0.5


@dataclass(frozen=True)
class Kind:
    label: str
    habit: str
    advice: str


KINDS = {
    "missed": Kind(
        "Missed",
        "missing mitochondria",
        "Before you finish, sweep the image once more, edges included. Small and pale ones are easy to pass.",
    ),
    "false": Kind(
        "False",
        "outlining things that are not mitochondria",
        "Look for a double membrane and folds inside, and check that it carries on in the next slices.",
    ),
    "merged": Kind(
        "Merged",
        "joining neighbours in one outline",
        "Where a dark line runs between two of them, give each its own outline.",
    ),
    "split": Kind(
        "Split",
        "cutting one mitochondrion into pieces",
        "Folds inside are not borders. Follow the outer membrane all the way round.",
    ),
    "loose": Kind(
        "Loose", "outlines that are much too large or too small", "Zoom in, and stay on the outer membrane."
    ),
}
_FOR_ANY_CLASS = {
    "Missed": ("missing objects", KINDS["missed"].advice),
    "False": ("outlining things that are not of the chosen class", "Check the class before you draw."),
    "Split": ("cutting one object into pieces", "Follow its outer edge all the way round."),
    "Loose": (KINDS["loose"].habit, "Zoom in, and stay on the edge."),
}


def for_any_class(kind: Kind) -> Kind:
    """The same mistake in words that do not assume mitochondria."""
    return Kind(kind.label, *_FOR_ANY_CLASS.get(kind.label, (kind.habit, kind.advice)))


@dataclass(frozen=True)
class Mistake:
    kind: str
    right_ids: tuple[int, ...]
    drawn_ids: tuple[int, ...]


def find_mistakes(overlaps: Overlaps, matching: Matching) -> list[Mistake]:
    """Each group of overlapping objects is right or is one mistake. The table's truth is the right answer."""
    matched = set(matching.pairs[:, 0].tolist())
    return [
        Mistake(_kind(group), group.truth_ids, group.predicted_ids)
        for group in associate(overlaps, _MIN_SHARE)
        if group.category != "one_to_one" or group.truth_ids[0] not in matched
    ]


def _kind(group: Association) -> str:
    if group.category == "many_to_many":
        return "merged" if len(group.truth_ids) > len(group.predicted_ids) else "split"
    return {
        "missing": "missed",
        "background": "false",
        "under_segmentation": "merged",
        "over_segmentation": "split",
        "one_to_one": "loose",
    }[group.category]

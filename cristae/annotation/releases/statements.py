"""A release's facts in words, shared by its page, its data card and the archive's metadata."""

from typing import Any

from cristae.annotation.releases.models import Release
from cristae.annotation.releases.summary import USUAL_EXPERTS_TO_SETTLE, USUAL_EXPERTS_TO_VERIFY
from cristae.imaging.cem import mask_folders

_ORIGINS = {
    "crowd": "began as the consensus of volunteers' outlines",
    "expert": "drawn from scratch by an expert",
    "prediction": "began as a model's prediction",
    "imported": "imported from existing labels",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def subject_matter(release: Release) -> str:
    """The classes in a phrase: “mitochondria, glia and synapses”."""
    *others, last = (label_class.name for label_class in release.classes)
    return f"{', '.join(others)} and {last}" if others else last


def class_statements(release: Release) -> list[str]:
    """What each mask folder holds. Empty for mitochondria alone."""
    return [
        f"{folder}/ holds {one['name']}: "
        + ("an area, marked 1" if one["objects"] is None else counted(one["objects"], "object"))
        + f", covering {one['share']:.1%} of the pixels."
        for folder, one in zip(
            mask_folders(release.classes), release.summary.get("classes", ()), strict=False
        )
    ]


def method_statements(release: Release) -> list[str]:
    """Where the masks came from, then how they were checked."""
    summary = release.summary
    origins = [f"{counted(count, 'mask')}: {_ORIGINS[key]}." for key, count in summary["origins"].items()]
    return origins + [_checked(**group) for group in summary["review"]["masks"]]


def lowered_review_statement(release: Release) -> str:
    """Empty when the usual numbers of experts both applied to every mask and are still set."""
    review = release.summary["review"]
    verify, settle = review["experts_to_verify"], review["experts_to_settle"]
    fewer = review["masks_with_fewer_experts"]
    if not fewer and verify >= USUAL_EXPERTS_TO_VERIFY and settle >= USUAL_EXPERTS_TO_SETTLE:
        return ""
    return (
        f"This lab lowered the review for {fewer:,} of {counted(release.mask_count, 'mask')}. "
        if fewer
        else "This lab has lowered its review, though no mask here was affected. "
    ) + (
        f"Usually {USUAL_EXPERTS_TO_VERIFY} experts check each mask and {USUAL_EXPERTS_TO_SETTLE} settle a "
        f"dispute. When this release was cut, the project asked for {verify} and {settle}."
    )


def split_statements(release: Release) -> list[str]:
    if not release.validation_count:
        return ["There is no validation set: the masks are too few, or too close together, to set any apart."]
    held_out = [source for source in release.summary["sources"] if source["validation"]]
    whole = [source["name"] for source in held_out if source["holdout"]["axis"] is None]
    statements = [f"Validation takes all of {', '.join(whole)}."] if whole else []
    statements += [_slab(source) for source in held_out if source["holdout"]["axis"] is not None]
    if release.gap_count:
        statements.append(f"The gaps hold {counted(release.gap_count, 'mask')}, used for neither purpose.")
    return statements


def changes_statement(release: Release) -> str:
    if changes := release.summary["changes"]:
        counts = f"{changes['changed']:,} changed and {changes['removed']:,} removed"
        return f"Since release {changes['since']}: {counted(changes['added'], 'mask')} added, {counts}."
    return "This is the first release."


def volunteers_statement(release: Release) -> str:
    count, named = (release.summary["volunteers"][key] for key in ("count", "named"))
    if not count:
        return ""
    thanks = f"{counted(count, 'volunteer')} outlined these images."
    return f"{thanks} Those who agreed to be named: {'; '.join(named)}." if named else thanks


def _checked(experts: int, disputed: bool, count: int) -> str:
    if not experts:
        return f"{counted(count, 'mask')}: taken as given, with no review here."
    action = "disputed, then settled" if disputed else "checked"
    return f"{counted(count, 'mask')}: {action} by {counted(experts, 'expert')}."


def _slab(source: dict[str, Any]) -> str:
    axis, start, end, gap = (source["holdout"][key] for key in ("axis", "start", "end", "gap"))
    span = f"{start:,}" if end - start == 1 else f"{start:,} to {end - 1:,}"
    if not gap:
        return f"In {source['name']}, validation takes the images numbered {span}."
    width = counted(gap, "pixel" if axis else "slice")
    return f"In {source['name']}, validation takes {'zyx'[axis]} = {span}, beyond a gap of {width}."

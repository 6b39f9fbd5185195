from django.urls import reverse

from cristae.annotation.releases import selectors
from cristae.annotation.releases.statements import counted
from cristae.annotation.releases.views import READERS
from cristae.platform.accounts.access import Member
from cristae.platform.core.registry import Link, NextStep, Stage, add_link, stage

add_link(Link("Releases", "releases:index", READERS, order=50))


@stage(7)
def releases(member: Member) -> Stage:
    newest = selectors.releases_of(member.project).only("version", "mask_count").first()
    count = newest.version if newest else 0
    url = reverse("releases:index")
    steps = []
    if member.is_curator and (fresh := selectors.masks_since_release(member.project)):
        text = f"{counted(fresh, 'verified mask')} can go into a new release."
        steps.append(NextStep(text, "Cut a release", url, urgency=65))
    return Stage(
        title="Releases",
        count=count,
        unit="release" if count == 1 else "releases",
        detail=f"The newest holds {counted(newest.mask_count, 'mask')}" if newest else "",
        url=url if member.has_role(*READERS) else "",
        next_steps=tuple(steps),
    )

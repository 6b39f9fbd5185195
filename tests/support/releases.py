"""Verified masks, and releases of them."""

import json

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.services import release_cut
from tests.support.factories import make_mask, make_patch, make_subject


def make_verified(dataset, labels=None, *, provenance=None, patch=None, **fields):
    subject = make_subject(dataset, patch, state=Subject.State.VERIFIED, **fields)
    make_mask(subject, labels, MaskVersion.Kind.VERIFICATION, provenance=provenance or {"experts": 2})
    return subject


def verify_slices(dataset, slices=range(7), corners=((0, 0), (100, 120))):
    """Small patches of a default dataset."""
    regions = [
        {"index": z, "y0": y, "y1": y + 96, "x0": x, "x1": x + 128} for z in slices for y, x in corners
    ]
    return [make_verified(dataset, patch=make_patch(dataset, **region)) for region in regions]


def cut(project, **arguments):
    return release_cut(project=project, by=None, **arguments)


def manifest_of(release):
    return json.loads((release.path / "manifest.json").read_bytes())

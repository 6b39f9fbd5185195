from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import masks_latest
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.platform.rembi.fields import FIELDS

CUT_JOB = "release_cut"
CHANGE_KINDS = ("added", "changed", "removed")
_IDS_PER_QUERY = 500


def releases_of(project: Project) -> QuerySet[Release]:
    """Newest first."""
    return Release.objects.filter(project=project).order_by("-version")


def release_before(release: Release) -> Release | None:
    return releases_of(release.project).filter(version__lt=release.version).first()


def release_job(project: Project) -> Job | None:
    """The newest attempt to cut a release."""
    return Job.objects.filter(project=project, kind=CUT_JOB).order_by("-pk").first()


def outside_benchmarks(subject: str = "") -> Q:
    """Rows whose subject, reached through the lookup prefix `subject`, may be trained on."""
    dataset = f"{subject}patch__dataset__"
    return Q(**{f"{dataset}is_benchmark": False, f"{dataset}related_benchmark": None})


def _subjects_releasable(project: Project) -> QuerySet[Subject]:
    verified = Subject.objects.filter(project=project, state=Subject.State.VERIFIED, gold_original=None)
    return verified.filter(outside_benchmarks())


def masks_releasable(project: Project) -> QuerySet[MaskVersion]:
    """The newest mask of each verified subject, but for benchmarks, their relatives and copies of gold."""
    return masks_latest(_subjects_releasable(project))


def masks_since_release(project: Project) -> int:
    """How many masks have been verified, or verified again, since the newest release."""
    released = ReleasedMask.objects.filter(release=releases_of(project).values("pk")[:1], mask=OuterRef("pk"))
    return masks_releasable(project).filter(~Exists(released)).count()


def release_changes(release: Release, kind: str) -> QuerySet[ReleasedMask]:
    """The masks `added`, `changed` or `removed` since the release before. Removed ones are that release's."""
    now = release.items.all()
    before = ReleasedMask.objects.filter(
        release__project=release.project_id, release__version=release.version - 1
    )
    these, those = (before, now) if kind == "removed" else (now, before)
    twins = those.filter(mask__subject=OuterRef("mask__subject"))
    if kind == "changed":
        return these.filter(Exists(twins.exclude(labels_sha256=OuterRef("labels_sha256")))).order_by("pk")
    return these.filter(~Exists(twins)).order_by("pk")


def with_earlier(items: list[ReleasedMask], previous: Release | None) -> list[ReleasedMask]:
    """Each item, led by the same subject's mask in the previous release."""
    earlier = ReleasedMask.objects.filter(
        release=previous, mask__subject__in=[item.mask.subject_id for item in items]
    )
    by_subject = {item.mask.subject_id: item for item in earlier.select_related("mask")}
    return [one for item in items for one in (by_subject[item.mask.subject_id], item)]


def source_changes(release: Release, previous: Release | None) -> list[dict[str, Any]]:
    """Each source of either release: its facts `before` and `now`, and which descriptions were `edited`."""
    before, now = (
        {s["name"]: s for s in one.summary["sources"]} if one else {} for one in (previous, release)
    )
    return [
        {
            "name": name,
            "before": before.get(name),
            "now": now.get(name),
            "edited": [
                field.label.lower()
                for key, field in FIELDS.items()
                if name in before and name in now and before[name].get(key) != now[name].get(key)
            ],
        }
        for name in sorted(before | now, key=str.casefold)
    ]


def datasets_without_licence(project: Project) -> QuerySet[Dataset]:
    """Those that would enter a release with no licence to their name."""
    unlicensed = Dataset.objects.filter(Q(study=None) | Q(study__licence=""), project=project)
    return unlicensed.filter(pk__in=_subjects_releasable(project).values("patch__dataset")).only("name")


@dataclass(frozen=True)
class Volunteers:
    count: int
    named: list[str]


def volunteers_behind(subject_ids: Iterable[int]) -> Volunteers:
    """How many people's answers counted, and the names of those who agreed to be named."""
    ids = list(subject_ids)
    names: dict[int, str] = {}
    for start in range(0, len(ids), _IDS_PER_QUERY):
        people = Annotator.objects.filter(
            classifications__subject__in=ids[start : start + _IDS_PER_QUERY], classifications__counted=True
        )
        names.update(people.values_list("pk", "credit_name").distinct())
    return Volunteers(len(names), sorted(set(filter(None, names.values())), key=str.casefold))

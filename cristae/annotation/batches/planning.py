"""What a draw would take from each dataset. The preview and the draw itself share this."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from django.db.models import Count, Func, IntegerField, OuterRef, Q, QuerySet, Subquery

from cristae import limits
from cristae.annotation.batches.models import Subject
from cristae.errors import InputError
from cristae.imaging import sampling
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset, Patch

DEFAULT_GAMMA = 0.5
LARGEST_SEED = 2**31 - 1
_NOT_STATED = "Not stated"
_MIX_ROWS = 8
_NEAR_TARGET = 0.02


@dataclass(frozen=True)
class Draw:
    """What to draw. `target_gini` replaces `gamma`. Caps are per dataset; no `datasets` means all."""

    size: int
    gamma: float | None = None
    target_gini: float | None = None
    volume_cap: int | None = None
    collection_cap: int | None = None
    datasets: Sequence[Dataset] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        if self.gamma is not None and self.target_gini is not None:
            raise InputError("Give either γ or a target Gini coefficient, not both.")
        for value, low, high, name in (
            (self.size, 1, limits.MAX_BATCH_SUBJECTS, "The number of patches"),
            (self.gamma, 0, 1, "γ"),
            (self.target_gini, 0, 1, "The target Gini coefficient"),
            (self.volume_cap, 1, limits.MAX_BATCH_SUBJECTS, "The cap for volumes"),
            (self.collection_cap, 1, limits.MAX_BATCH_SUBJECTS, "The cap for sets of 2D images"),
            (self.seed, 0, LARGEST_SEED, "The seed"),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be between {low} and {high:,}.")


@dataclass(frozen=True)
class Share:
    """One dataset's part. `labelled` counts patches that have a mask or are on their way to one."""

    dataset_id: int
    name: str
    is_volume: bool
    organism: str
    tissue: str
    patches: int
    available: int
    labelled: int
    drawn: int = 0


@dataclass(frozen=True)
class MixRow:
    """An organism's or a tissue's share of the labelled patches before the batch, in it, and after it."""

    name: str
    before: float | None
    batch: float | None
    after: float | None


@dataclass(frozen=True)
class Plan:
    """`gini` is that of the batch, over the datasets that it could draw from, including those left at 0."""

    shares: list[Share]
    batch_counts: list[int]
    gamma: float
    seed: int
    notes: list[str]

    @property
    def size(self) -> int:
        return sum(self.batch_counts)

    @property
    def gini(self) -> float:
        return sampling.gini(self.batch_counts)

    @property
    def counts_before(self) -> list[int]:
        return [share.labelled for share in self.shares]

    @property
    def counts_after(self) -> list[int]:
        return [share.labelled + share.drawn for share in self.shares]

    @property
    def gini_before(self) -> float | None:
        return sampling.gini(self.counts_before) if any(self.counts_before) else None

    @property
    def gini_after(self) -> float:
        return sampling.gini(self.counts_after)

    @property
    def drawn_shares(self) -> list[Share]:
        return sorted((share for share in self.shares if share.drawn), key=lambda share: -share.drawn)

    @property
    def organisms(self) -> list[MixRow]:
        return self._mix(lambda share: share.organism)

    @property
    def tissues(self) -> list[MixRow]:
        return self._mix(lambda share: share.tissue)

    def _mix(self, group_of: Callable[[Share], str]) -> list[MixRow]:
        before: Counter[str] = Counter()
        batch: Counter[str] = Counter()
        for share in self.shares:
            before[group_of(share)] += share.labelled
            batch[group_of(share)] += share.drawn
        after = before + batch
        names = [name for name, _ in after.most_common()]
        groups = [(name, [name]) for name in names]
        if len(names) > _MIX_ROWS:
            groups[_MIX_ROWS - 1 :] = [(f"{len(names) - _MIX_ROWS + 1} others", names[_MIX_ROWS - 1 :])]
        return [
            MixRow(title, *(_part(counts, members) for counts in (before, batch, after)))
            for title, members in groups
        ]


def _part(counts: Counter[str], names: list[str]) -> float | None:
    return sum(counts[name] for name in names) / counts.total() if counts.total() else None


def drawable_datasets(project: Project) -> QuerySet[Dataset]:
    """All but the benchmarks and their relatives."""
    return Dataset.objects.filter(project=project, is_benchmark=False, related_benchmark=None)


def batch_plan(*, project: Project, draw: Draw) -> Plan:
    for dataset in draw.datasets:
        if dataset.is_held_out:
            raise InputError(f"{dataset.name} is a benchmark, or related to one, so it can enter no batch.")
    shares = _shares(project)
    chosen = {dataset.pk for dataset in draw.datasets}
    pool = [share for share in shares if share.available and (not chosen or share.dataset_id in chosen)]
    sizes = [share.patches for share in pool]
    room = [
        min(share.available, (draw.volume_cap if share.is_volume else draw.collection_cap) or draw.size)
        for share in pool
    ]
    gamma = DEFAULT_GAMMA if draw.gamma is None else draw.gamma
    if draw.target_gini is not None:
        gamma = sampling.solve_gamma(sizes, room, draw.size, draw.target_gini, draw.seed)
    counts = sampling.allocate(sizes, room, draw.size, gamma, draw.seed).tolist()
    drawn = {share.dataset_id: count for share, count in zip(pool, counts, strict=True)}
    shares = [replace(share, drawn=drawn.get(share.dataset_id, 0)) for share in shares]
    return Plan(shares, counts, gamma, draw.seed, _notes(draw, counts, sum(one.available for one in pool)))


def _notes(draw: Draw, counts: list[int], available: int) -> list[str]:
    size, gini = sum(counts), sampling.gini(counts)
    if not size:
        return ["No patch is left to draw. Add a dataset, or keep some of the patches that were dropped."]
    notes = []
    if size < draw.size:
        cause = "The caps allow only" if size < available else "The datasets have only"
        notes.append(f"{cause} {size:,} more patch{'es' * (size > 1)}, not {draw.size:,}.")
    if draw.target_gini is not None and abs(gini - draw.target_gini) > _NEAR_TARGET:
        notes.append(
            f"No γ gives a Gini coefficient of {draw.target_gini:g} here; the nearest is {gini:.2f}."
        )
    return notes


def _shares(project: Project) -> list[Share]:
    kept = Patch.objects.filter(dataset=OuterRef("pk"), status=Patch.Status.KEPT).order_by()
    rows = (
        drawable_datasets(project)
        .annotate(kept=Subquery(kept.values(n=Func(1, function="COUNT", output_field=IntegerField()))))
        .order_by("pk")
        .values_list(
            "pk", "name", "kind", "biosample__taxon_id", "biosample__organism", "biosample__tissue", "kept"
        )
    )
    used = (
        Subject.objects.filter(project=project, gold_original=None)
        .values_list("patch__dataset")
        .annotate(
            taken=Count("pk", filter=Q(patch__status=Patch.Status.KEPT)),
            labelled=Count("pk", filter=~Q(state=Subject.State.EXCLUDED)),
        )
    )
    usage = {dataset_id: (taken, labelled) for dataset_id, taken, labelled in used}
    # "Mouse" and "Mus musculus" are one organism, and "Liver" and "liver" one tissue.
    organisms: dict[int | str, str] = {}
    tissues: dict[str, str] = {}
    shares = []
    for pk, name, kind, taxon, organism, tissue, patches in rows:
        taken, labelled = usage.get(pk, (0, 0))
        organism, tissue = organism or _NOT_STATED, tissue or _NOT_STATED
        organism = organisms.setdefault(taxon or organism.casefold(), organism)
        tissue = tissues.setdefault(tissue.casefold(), tissue)
        if patches or labelled:
            is_volume = kind == Dataset.Kind.VOLUME
            shares.append(
                Share(pk, name, is_volume, organism, tissue, patches, max(0, patches - taken), labelled)
            )
    return shares

"""Which patches fill a plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from django.db.models import Func, OuterRef, Subquery, TextField

from cristae.annotation.batches.models import Subject
from cristae.annotation.batches.planning import Plan, Share
from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset, Patch

_DATASETS_PER_QUERY = 25


class PatchTakenError(ConflictError):
    """Someone else used one of the patches between choosing and saving them."""


class _JoinedIds(Func):
    """All ids as one text, which arrives several times as fast as a row for each."""

    function = "GROUP_CONCAT"
    output_field = TextField()

    def as_postgresql(self, compiler: Any, connection: Any, **context: Any) -> Any:
        return self.as_sql(compiler, connection, template="STRING_AGG(%(expressions)s::text, ',')", **context)


def batch_choose(*, project: Project, plan: Plan) -> list[int]:
    """Ids of unused patches, uniform within each dataset, then shuffled. Stores nothing."""
    random = np.random.default_rng([plan.seed, 1])
    used = np.sort([0, *Subject.objects.filter(project=project).values_list("patch_id", flat=True)])
    chosen = [np.empty(0, np.int64)]
    for share, ids in _kept_ids([share for share in plan.shares if share.drawn]):
        free = ids[used[np.searchsorted(used, ids, side="right") - 1] != ids]
        if len(free) < share.drawn:
            raise PatchTakenError(f"The patches of {share.name} have just changed. Try again.")
        chosen.append(random.choice(free, share.drawn, replace=False))
    return random.permutation(np.concatenate(chosen)).tolist()


def _kept_ids(shares: list[Share]) -> Iterator[tuple[Share, np.ndarray]]:
    kept = Patch.objects.filter(dataset=OuterRef("pk"), status=Patch.Status.KEPT)
    joined = Subquery(kept.values(ids=_JoinedIds("pk")))
    for start in range(0, len(shares), _DATASETS_PER_QUERY):
        some = shares[start : start + _DATASETS_PER_QUERY]
        datasets = Dataset.objects.filter(pk__in=[share.dataset_id for share in some])
        texts = dict(datasets.values_list("pk", joined))
        for share in some:
            yield share, np.sort(np.fromstring(texts.get(share.dataset_id) or "", np.int64, sep=","))

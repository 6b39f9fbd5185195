"""Which patches fill a plan."""

from typing import Any

import numpy as np
from django.db.models import Aggregate, TextField

from cristae.annotation.batches.models import Subject
from cristae.annotation.batches.planning import Plan
from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Patch


class PatchTakenError(ConflictError):
    """Someone else used one of the patches between choosing and saving them."""


class _JoinedIds(Aggregate):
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
    for share in plan.drawn_shares:
        kept = Patch.objects.filter(dataset=share.dataset_id, status=Patch.Status.KEPT)
        ids = np.sort(np.fromstring(kept.aggregate(ids=_JoinedIds("pk"))["ids"] or "", np.int64, sep=","))
        free = ids[used[np.searchsorted(used, ids, side="right") - 1] != ids]
        if len(free) < share.drawn:
            raise PatchTakenError(f"The patches of {share.name} have just changed. Try again.")
        chosen.append(random.choice(free, share.drawn, replace=False))
    return random.permutation(np.concatenate(chosen)).tolist()

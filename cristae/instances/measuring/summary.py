"""A table of measurements in a few numbers, from which it can be plotted and compared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cristae.instances.measuring.columns import columns_for
from cristae.instances.measuring.contacts import CONTACT_KINDS


def summarise(rows: Sequence[dict[str, Any]], dimensions: int) -> dict[str, Any]:
    """Counts, the share of objects with each kind of contact, and how each main measure is distributed."""
    kinds = [row["contact"] for row in rows if row["contact"]]
    is_sized = any(row["branches"] for row in rows)
    measures = {
        column.name: _distribution(np.array(values, float))
        for column in columns_for(dimensions)
        if column.plotted and (values := [row[column.name] for row in rows if row[column.name] is not None])
    }
    return {
        "objects": len(rows),
        "touching_border": sum(row["touches_border"] for row in rows),
        "branched": sum(row["junctions"] > 0 for row in rows) if is_sized else None,
        "nanotunnels": sum(row["nanotunnel"] for row in rows) if is_sized and dimensions == 3 else None,
        "contact_shares": {kind: kinds.count(kind) / len(kinds) for kind in CONTACT_KINDS} if kinds else None,
        "measures": measures,
    }


def _distribution(values: np.ndarray) -> dict[str, Any]:
    top = values.max() if values.max() > 0 else 1
    counts, edges = np.histogram(
        values, int(np.clip(2 * np.sqrt(len(values)), 5, 30)), (min(0, values.min()), top)
    )
    return {
        "count": len(values),
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)) if len(values) > 1 else None,
        "median": float(np.median(values)),
        "percentiles": [float(f"{value:.6g}") for value in np.percentile(values, range(101))],
        "histogram": {"edges": edges.tolist(), "counts": counts.tolist()},
    }

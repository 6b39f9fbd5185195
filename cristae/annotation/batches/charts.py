from collections.abc import Mapping, Sequence

import numpy as np
from django.utils.safestring import SafeString

from cristae.imaging.sampling import gini, lorenz
from cristae.platform.core.charts import Series, chart

_MOST_POINTS = 120


def lorenz_chart(counts: Mapping[str, Sequence[int]]) -> SafeString:
    """A curve for each named list of patches per dataset. The nearer the diagonal, the better the balance."""
    series = [Series("Perfect balance", [(0, 0), (1, 1)], "guide")]
    for name, values in counts.items():
        if any(values):
            points = np.stack(lorenz(values), axis=1)
            shown = points[np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).round().astype(int))]
            series.append(Series(f"{name} (Gini {gini(values):.2f})", shown.tolist()))
    return chart(
        series,
        x_label="Share of datasets, smallest first",
        y_label="Share of patches",
        x_range=(0, 1),
        y_range=(0, 1),
    )

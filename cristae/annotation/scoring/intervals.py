"""95% intervals for scores pooled over subjects."""

from dataclasses import dataclass
from math import sqrt

from scipy.special import stdtrit

_Z = 1.96


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Moments:
    """Sums over subjects for a score that is the sum of parts over the sum of wholes."""

    count: int
    part: float
    whole: float
    part_squared: float
    whole_squared: float
    product: float


def pooled(moments: Moments, *, trials: float) -> Estimate:
    """Wilson's interval, for as many independent `trials` as the spread between subjects can support.

    Objects in one image tend to be right or wrong together, so counting each as a trial would overstate
    what is known. With nothing to find and nothing drawn, the score is 1.
    """
    count = moments.count
    if moments.whole == 0:
        return wilson(1, count)
    value = moments.part / moments.whole
    # The worst case: every subject is wholly right or wholly wrong.
    effective = moments.whole**2 / moments.whole_squared
    if count > 1 and 0 < value < 1:
        scatter = moments.part_squared - 2 * value * moments.product + value**2 * moments.whole_squared
        variance = max(scatter, 1e-12) * count / (count - 1) / moments.whole**2
        supported = min(value * (1 - value) / variance, trials) * (_Z / stdtrit(count - 1, 0.975)) ** 2
        effective = max(effective, float(supported))
    return wilson(value, effective)


def wilson(value: float, trials: float) -> Estimate:
    """The interval of a proportion."""
    if trials <= 0:
        return Estimate(value, 0, 1)
    pull = _Z**2 / trials
    centre = (value + pull / 2) / (1 + pull)
    reach = sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    return Estimate(value, min(max(centre - reach, 0), value), max(min(centre + reach, 1), value))

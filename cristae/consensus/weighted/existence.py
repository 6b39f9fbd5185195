"""Is anything there? A site is a real object, a look-alike that fools several people, or a stray mark.

Real objects and look-alikes each have an unknown ease, and a person outlines one with probability
`expit(their eye for that kind + its ease)`. Stray marks fall anywhere, at each person's own rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from cristae.consensus.weighted.disputes import Settlement
from cristae.consensus.weighted.evidence import Evidence

EASES = np.linspace(-4.5, 4.5, 10)
_SIZE_STEPS = np.array([-1.6, -1.1, -0.7, -0.35, 0, 0.35, 0.7, 1.1])
_SIZE_VALUES = np.array([-1.9, -1.35, -0.9, -0.5, -0.17, 0.17, 0.5, 0.9, 1.3])
_ELONGATION_STEPS = np.array([1.2, 1.45, 1.9, 2.6])
LOOKS = (len(_SIZE_VALUES), 2, len(_ELONGATION_STEPS) + 1)
LOOK_COUNT = int(np.prod(LOOKS))
_SIZE_OF_LOOK, _BORDER_OF_LOOK, _ = np.unravel_index(np.arange(LOOK_COUNT), LOOKS)
TRAITS = np.column_stack([_SIZE_VALUES[_SIZE_OF_LOOK], _BORDER_OF_LOOK])
_ANY_LOOK = np.full(LOOK_COUNT, 1 / LOOK_COUNT)


@dataclass(frozen=True)
class Kind:
    """Real objects, or look-alikes. A look is a size class, at the border or not, and a shape class."""

    per_subject: float
    looks: np.ndarray
    ease_slopes: np.ndarray
    """What size and the border add to ease."""
    ease_spread: float
    eyes: np.ndarray
    """Each person's log odds of outlining one of ordinary ease; the last is a newcomer's."""
    eye_spread: float

    def density(self) -> np.ndarray:
        """The expected number in a subject, by look and by ease."""
        shares = np.exp(-0.5 * ((EASES - (TRAITS @ self.ease_slopes)[:, None]) / self.ease_spread) ** 2)
        return self.per_subject * self.looks[:, None] * shares / shares.sum(axis=1, keepdims=True)

    def chances(self) -> np.ndarray:
        """Each person's chance of outlining one, by ease."""
        return expit(self.eyes[:, None] + EASES)


@dataclass(frozen=True)
class Sight:
    """What a crowd sees and imagines."""

    real: Kind
    decoy: Kind
    stray_rates: np.ndarray
    stray_looks: np.ndarray
    typical_area: float
    clumping: float
    """The shape of the gamma distribution of how rich in objects a subject is: small if they differ much."""


def usual_sight(people: int = 0, typical_area: float = 1000.0) -> Sight:
    """Where fitting starts, and what it falls back on when there are few answers."""
    everyone = np.ones(people + 1)
    return Sight(
        real=Kind(4.0, _ANY_LOOK, np.zeros(2), 1.2, 1.3 * everyone, 0.8),
        decoy=Kind(1.0, _ANY_LOOK, np.zeros(2), 0.7, -1.6 * everyone, 1.0),
        stray_rates=0.25 * everyone,
        stray_looks=_ANY_LOOK,
        typical_area=typical_area,
        clumping=3.0,
    )


@dataclass(frozen=True)
class Belief:
    """For each standing site, the chance of each kind (by ease) and of a stray; then the unseen objects."""

    real: np.ndarray
    decoy: np.ndarray
    stray: np.ndarray
    richness: np.ndarray
    unseen: np.ndarray


class Marks:
    """Who outlined which standing site, and who looked and did not."""

    def __init__(self, evidence: Evidence, settlement: Settlement, people: int, typical_area: float) -> None:
        self.sites = np.flatnonzero(settlement.standing)
        kept = settlement.standing[settlement.mark_site]
        rows = (np.cumsum(settlement.standing) - 1)[settlement.mark_site[kept]]
        count = len(self.sites)
        self.marked = _incidence(
            rows, evidence.answer_person[settlement.mark_answer[kept]], (count, people + 1)
        )
        self.looked = _incidence(
            evidence.answer_subject, evidence.answer_person, (evidence.subjects, people + 1)
        )
        # One subject alone hardly tells a person's habits from that image's oddities.
        self.credit = 1 - 0.8 / self.looked.sum(axis=0).clip(1)
        self.votes = np.bincount(rows, minlength=count)
        self.subjects = evidence.site_subject[self.sites]
        areas = evidence.site_area[self.sites]
        size = np.searchsorted(_SIZE_STEPS, np.log(areas / typical_area))
        shape = np.searchsorted(_ELONGATION_STEPS, evidence.site_elongation[self.sites])
        self.looks = np.ravel_multi_index(
            (size, evidence.site_at_border[self.sites].astype(int), shape), LOOKS
        )
        self.by_subject = _incidence(self.subjects, np.arange(count), (evidence.subjects, count))
        self.by_look = _incidence(self.looks, np.arange(count), (LOOK_COUNT, count))
        # Stray marks coincide by chance: the more easily the larger they are, and seldom closely.
        closeness = 0.02 + 25 * (1 - evidence.site_cohesion[self.sites]) ** 4
        self.coincidence = (self.votes - 1) * np.log(closeness * areas / evidence.subject_area[self.subjects])
        self.known_real, self.known_false = evidence.known_real[self.sites], evidence.known_false[self.sites]

    def believe(self, sight: Sight, richness: np.ndarray | None = None) -> Belief:
        """`richness`, from an earlier belief, is how full each site's subject is, by its other sites."""
        real, decoy = self._log_density(sight.real), self._log_density(sight.decoy)
        stray = (
            self.marked @ np.log(sight.stray_rates) + np.log(sight.stray_looks)[self.looks] + self.coincidence
        )
        if richness is not None:
            real += np.log(richness, dtype=np.float32)
        real[:, self.known_false] = decoy[:, self.known_real] = stray[self.known_real] = -np.inf
        peak = np.maximum(np.maximum(real.max(axis=0), decoy.max(axis=0)), stray).astype(np.float32)
        real, decoy, stray = _exp_below(real, peak), _exp_below(decoy, peak), np.exp(stray - peak)
        total = (real.sum(axis=0) + decoy.sum(axis=0) + stray).astype(np.float32)
        real /= total
        decoy /= total

        chances = real.sum(axis=0)
        found = sight.clumping + self.by_subject @ chances
        missed = self.overlooked(sight.real) @ sight.real.density().sum(axis=0)
        expected = sight.clumping + sight.real.per_subject - missed
        richness = (found[self.subjects] - chances) / expected[self.subjects]
        return Belief(real, decoy, stray / total, richness, missed * found / expected)

    def overlooked(self, kind: Kind) -> np.ndarray:
        """For each subject and ease, the chance that all its annotators pass one by."""
        return np.exp(self._log_overlooked(kind))

    def _log_overlooked(self, kind: Kind) -> np.ndarray:
        return self.looked @ -np.logaddexp(0, kind.eyes[:, None] + EASES)

    def _log_density(self, kind: Kind) -> np.ndarray:
        # A mark multiplies the chance that nobody marked by its odds, so only marks need visiting.
        values = np.log(kind.density()).T.astype(np.float32).take(self.looks, axis=1)
        values += self._log_overlooked(kind).T.astype(np.float32).take(self.subjects, axis=1)
        values += np.outer(EASES.astype(np.float32), self.votes.astype(np.float32))
        values += (self.marked @ kind.eyes).astype(np.float32)
        return values


def _exp_below(values: np.ndarray, peak: np.ndarray) -> np.ndarray:
    values -= peak
    # Arithmetic on numbers too small for float32's normal range is very slow.
    return np.exp(np.maximum(values, -50, out=values), out=values)


def _incidence(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array(
        (np.ones(len(rows), np.float32), (rows.astype(np.int32), columns.astype(np.int32))), shape=shape
    )

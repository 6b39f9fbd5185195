"""One object or several? Each side's people count by how seldom they merge or split wrongly."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from cristae.consensus.indexing import distinct_pairs, join_on, maxima, sums
from cristae.consensus.weighted.evidence import Evidence

USUAL_MERGE_RATE = 0.25
USUAL_SPLIT_RATE = 0.04
USUAL_TOUCHING_SHARE = 0.03
_ROUNDS = 8
_PRIOR_CASES = 12


@dataclass(frozen=True)
class Counting:
    """How a crowd miscounts. Each array has an entry for each person, and a last one for a newcomer."""

    merge_rates: np.ndarray
    split_rates: np.ndarray
    touching_share: float
    """How often something that could be outlined as one object is really several."""


@dataclass(frozen=True)
class Settlement:
    """The sites that stand, and who saw each: also those who drew it merged or in pieces."""

    standing: np.ndarray
    chances: np.ndarray
    """For each site, the chance that it counts the objects rightly."""
    mark_site: np.ndarray
    mark_answer: np.ndarray


class Disputes:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._sites, self._answers = distinct_pairs(evidence.outline_site, evidence.outline_answer)
        self._people = evidence.answer_person[self._answers]
        links, marks = join_on(evidence.link_part, self._sites)
        wholes, answers = distinct_pairs(evidence.link_whole[links], self._answers[marks])
        self._divided_sites, self._dividers = wholes, evidence.answer_person[answers]
        self._disputed = sums(wholes, None, evidence.sites) > 0

    def fit(self, people: int) -> Counting:
        evidence = self._evidence
        counting = Counting(
            np.full(people + 1, USUAL_MERGE_RATE), np.full(people + 1, USUAL_SPLIT_RATE), USUAL_TOUCHING_SHARE
        )
        # Only a site that two people saw could have shown a disagreement.
        telling = (sums(self._sites, None, evidence.sites) > 1) | self._disputed
        best_part = maxima(
            evidence.link_whole, np.nan_to_num(evidence.site_known_iou[evidence.link_part]), evidence.sites
        )
        known = self._disputed & (np.maximum(best_part, evidence.site_known_iou) > 0.5)
        for _ in range(_ROUNDS):
            several = np.where(known, best_part > evidence.site_known_iou, self._chance_of_several(counting))
            one = (
                (1 - several)
                * telling
                * (1 - maxima(evidence.link_part, 1 - several[evidence.link_whole], evidence.sites))
            )
            merged, split = self._by_person(several, one, people)
            kept_whole, kept_apart = self._by_person(one, several, people)
            counting = Counting(
                merge_rates=_rates(merged, kept_apart, USUAL_MERGE_RATE, _PRIOR_CASES / 2),
                split_rates=_rates(split, kept_whole, USUAL_SPLIT_RATE, 3 * _PRIOR_CASES),
                touching_share=(several.sum() + 100 * USUAL_TOUCHING_SHARE)
                / (several.sum() + one.sum() + 100),
            )
        return counting

    def settle(self, counting: Counting) -> Settlement:
        evidence, wholes, parts = self._evidence, self._evidence.link_whole, self._evidence.link_part
        several = self._chance_of_several(counting)
        swallowed = maxima(parts, 1 - several[wholes], evidence.sites)
        standing = (several <= 0.5) & (swallowed < 0.5)
        heirs, losers = np.concatenate([wholes, parts]), np.concatenate([parts, wholes])
        passes = standing[heirs] & ~standing[losers]
        links, marks = join_on(losers[passes], self._sites)
        sites, answers = distinct_pairs(
            np.concatenate([self._sites, heirs[passes][links]]),
            np.concatenate([self._answers, self._answers[marks]]),
        )
        return Settlement(standing, np.minimum(1 - several, 1 - swallowed), sites, answers)

    def _chance_of_several(self, counting: Counting) -> np.ndarray:
        merges, splits, count = counting.merge_rates, counting.split_rates, self._evidence.sites
        for_several = sums(self._divided_sites, np.log((1 - merges) / splits)[self._dividers], count)
        for_one = sums(self._sites, np.log((1 - splits) / merges)[self._people], count)
        return self._disputed * expit(logit(counting.touching_share) + for_several - for_one)

    def _by_person(
        self, if_whole: np.ndarray, if_divided: np.ndarray, people: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each person, one total over the sites they drew whole and one over those they divided."""
        return (
            sums(self._people, if_whole[self._sites], people + 1),
            sums(self._dividers, if_divided[self._divided_sites], people + 1),
        )


def _rates(wrong: np.ndarray, right: np.ndarray, usual: float, weight: float) -> np.ndarray:
    """Each person's rate, drawn towards the crowd's, which is drawn towards the usual one."""
    crowd = (wrong.sum() + weight * usual) / (wrong.sum() + right.sum() + weight)
    return np.minimum((wrong + weight * crowd) / (wrong + right + weight), 0.49)

from collections import Counter

import numpy as np

from cristae.training import least_sure


def test_each_source_keeps_its_share_and_gives_its_least_sure():
    sources = np.repeat(["strange", "usual", "small"], [30, 60, 10])
    uncertainties = np.random.default_rng(0).random(100) + (sources == "strange")
    chosen = least_sure(uncertainties, sources, 20)
    assert Counter(sources[chosen]) == {"strange": 6, "usual": 12, "small": 2}
    for source in set(sources):
        taken = np.isin(np.arange(100), chosen)[sources == source]
        assert uncertainties[sources == source][taken].min() > uncertainties[sources == source][~taken].max()


def test_a_small_pool_is_taken_whole():
    assert least_sure([0.1, 0.5], [7, 7], 10) == [1, 0]
    assert least_sure([], [], 10) == []

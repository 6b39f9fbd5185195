import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae.imaging.sampling import allocate, gini, lorenz, solve_gamma


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30).filter(any))
def test_gini_is_half_the_relative_mean_difference(counts):
    differences = np.abs(np.subtract.outer(counts, counts))
    assert gini(counts) == pytest.approx(differences.mean() / np.mean(counts) / 2, abs=1e-9)


def test_lorenz_runs_from_the_smallest_dataset():
    assert [values.tolist() for values in lorenz([3, 1])] == [[0, 0.5, 1], [0, 0.25, 1]]
    assert gini([]) == gini([0, 0]) == 0


@given(
    st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 60)), max_size=40),
    st.integers(1, 500),
    st.floats(0, 1),
    st.integers(0, 99),
)
def test_an_allocation_is_as_large_as_its_limits_allow(datasets, total, gamma, seed):
    sizes, limits = [size for size, _ in datasets], [min(pair) for pair in datasets]
    counts = allocate(sizes, limits, total, gamma, seed)
    assert counts.sum() == min(total, sum(limits))
    assert (counts >= 0).all() and (counts <= limits).all()


def test_rounding_is_unbiased():
    sizes = np.array([1, 10, 100, 1000, 10_000])
    mean = np.mean([allocate(sizes, sizes, 7, 0.3, seed) for seed in range(2000)], axis=0)
    weights = sizes * sizes**-0.3
    assert mean == pytest.approx(7 * weights / weights.sum(), abs=0.03)


@pytest.mark.parametrize("target", [0.21, 0.4, 0.686])
def test_gamma_is_solved_for_a_target_gini(target):
    sizes = np.random.default_rng(0).lognormal(6, 1.8, 500).astype(int) + 20
    gamma = solve_gamma(sizes, sizes, 5000, target, 1)
    assert gini(allocate(sizes, sizes, 5000, gamma, 1)) == pytest.approx(target, abs=0.003)

import numpy as np
import pytest


@pytest.fixture
def pixels():
    """A volume whose axes all differ in length, so that a swapped one fails."""
    return np.random.default_rng(0).integers(0, 60_000, (5, 23, 31), np.uint16)

import numpy as np
import pytest
import torch

from cristae.training.fitting.difficulty import Difficulty


@pytest.mark.parametrize("scale", [1, 2.5])
def test_crops_gather_where_the_network_was_wrong_but_reach_everywhere(scale):
    side = round(256 * scale)
    difficulty, random = Difficulty([(side, side)] * 2, [scale] * 2), np.random.default_rng(0)
    missed = np.zeros((256, 256), bool)
    missed[:64, 192:] = True
    points = (np.indices((256, 256)) + 0.5) * scale
    difficulty.expect(0, points, np.zeros_like(missed))
    difficulty.expect(1, points, missed)
    difficulty.record(torch.full((2, 1, 128, 128), -9.0))
    assert np.flatnonzero(difficulty.errors > 0.5).tolist() == [70, 71, 78, 79]

    draws = [draw for _ in range(100) for draw in difficulty.draw(np.array([0.5, 0.5]), 4, random)]
    images, centres = np.array([image for image, _ in draws]), np.array([at for _, at in draws]) / scale
    near = (images == 1) & (centres[:, 0] < 84) & (centres[:, 1] > 172)
    assert 0.5 < near.mean() < 0.9
    assert (images == 0).mean() > 0.05
    assert ((centres > 0) & (centres < 256)).all()


def test_unseen_images_are_drawn_by_their_probabilities():
    difficulty, random = Difficulty([(5, 300), (900, 40)], [1, 1]), np.random.default_rng(0)
    images = [image for _ in range(100) for image, _ in difficulty.draw(np.array([0.2, 0.8]), 8, random)]
    assert np.mean(images) == pytest.approx(0.8, abs=0.05)

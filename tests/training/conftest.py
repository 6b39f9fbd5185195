import numpy as np
import pytest
import tifffile
import torch

from cristae.imaging import synthetic_volume
from cristae.training import Model, ModelCard, TrainingSettings, train
from cristae.training.devices import choose_device
from cristae.training.networks import Heads, Network
from cristae.training.networks.base import DEVIATION, MEAN


@pytest.fixture(autouse=True, scope="package")
def one_thread():
    """Threads that share busy cores mostly wait for each other."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture(scope="session")
def write_cem():
    def write(root, pairs, source="simulated"):
        for index, pair in enumerate(pairs):
            for part, array in zip(("images", "masks"), pair, strict=True):
                (root / source / part).mkdir(parents=True, exist_ok=True)
                tifffile.imwrite(root / source / part / f"{index}.tiff", array)
        return root

    return write


@pytest.fixture(scope="session")
def data(tmp_path_factory, write_cem):
    images, labels = synthetic_volume((3, 128, 160), seed=1)
    return write_cem(tmp_path_factory.mktemp("data"), zip(images, labels, strict=True))


@pytest.fixture(scope="session")
def quick():
    """Settings for a few tiny steps."""

    def settings(**changes):
        return TrainingSettings(
            **{"iterations": 3, "batch_size": 2, "pretrained": False, "device": "cpu"} | changes
        )

    return settings


@pytest.fixture(scope="package")
def model_folder(tmp_path_factory, data, quick, one_thread):
    folder = tmp_path_factory.mktemp("models") / "barely-trained"
    train(data, folder, quick(), pixel_size_nm=8)
    return folder


class _Brightness(Network):
    """Calls whatever is brighter than mid-grey foreground, so that the right labels are known."""

    def forward(self, images):
        nothing = images.new_zeros(len(images), 3, images.shape[2] // 4, images.shape[3] // 4)
        return Heads(10 * (images * DEVIATION + MEAN - 0.5), nothing[:, :1], nothing[:, 1:])


@pytest.fixture(scope="session")
def bright_model():
    def make(**card):
        return Model(
            _Brightness(), ModelCard(preset="compact", **card), choose_device("cpu", mixed_precision=False)
        )

    return make


@pytest.fixture(scope="session")
def balls():
    def draw(shape, centres, radius):
        labels, grid = np.zeros(shape, np.int32), np.moveaxis(np.indices(shape), 0, -1)
        for label, centre in enumerate(centres, 1):
            labels[np.linalg.norm(grid - centre, axis=-1) <= radius] = label
        return labels

    return draw


@pytest.fixture(scope="session")
def dark_balls(balls):
    def draw(seed):
        random = np.random.default_rng(seed)
        centres = [(4, *random.integers(-3, 4, 2) + corner) for corner in ((16, 16), (48, 24), (28, 48))]
        labels = balls((8, 64, 64), centres, 11)
        return (np.where(labels, 70, 170) + random.normal(0, 12, labels.shape)).astype(np.uint8), labels

    return draw


@pytest.fixture(scope="session")
def stacks(tmp_path_factory, write_cem, dark_balls):
    return write_cem(tmp_path_factory.mktemp("stacks"), [dark_balls(seed=0)])

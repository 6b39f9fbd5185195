"""A network made ready for inference, and run over images of any size tile by tile."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from cristae.errors import InputError
from cristae.training.card import ModelCard
from cristae.training.devices import Device, choose_device
from cristae.training.inference.fusing import prepare_for_inference
from cristae.training.networks import Network
from cristae.training.networks.base import HEAD_STRIDE, INPUT_MULTIPLE, normalise
from cristae.training.networks.layers import resize
from cristae.training.presets import preset_named
from cristae.training.store import read_model

TILE_SIZE = 1024


class Fields(NamedTuple):
    """A network's answer for one image: logits (y, x), and at `HEAD_STRIDE` centres and offsets (2, y, x)."""

    logits: np.ndarray
    centres: np.ndarray
    offsets: np.ndarray


class Model:
    """A loaded model. It takes over `network`, which can no longer be trained."""

    def __init__(self, network: Network, card: ModelCard, device: Device) -> None:
        self.card, self.device = card, device
        self.preset = preset_named(card.preset)
        self._network = prepare_for_inference(network, device)

    @torch.inference_mode()
    def fields(self, images: np.ndarray, min_logit: float, *, tile_size: int = TILE_SIZE) -> list[Fields]:
        """Run on grey levels from 0 to 255, shaped (n, y, x), that are already at the network's scale."""
        count, height, width = images.shape
        padding = ((0, 0), (0, -height % INPUT_MULTIPLE), (0, -width % INPUT_MULTIPLE))
        padded = np.pad(images, padding, mode="symmetric")
        logits = np.empty(padded.shape, np.float32)
        instances = np.empty((count, 3, *(side // HEAD_STRIDE for side in padded.shape[1:])), np.float32)
        for rows, columns in product(
            *(_spans(side, tile_size, self.preset.context) for side in padded.shape[1:])
        ):
            tile = torch.from_numpy(padded[:, rows.read, columns.read]).to(self.device.where)
            heads = self._network.predict(normalise(tile).to(self.device.dtype), min_logit)
            for target, output, stride in (
                (logits, resize(heads.semantic, tile.shape[1:])[:, 0], 1),
                (instances, torch.cat([heads.centres, heads.offsets], 1), HEAD_STRIDE),
            ):
                kept = output[..., rows.within_tile(stride), columns.within_tile(stride)]
                target[..., rows.within_image(stride), columns.within_image(stride)] = kept.cpu().numpy()
        instances = instances[..., : -(-height // HEAD_STRIDE), : -(-width // HEAD_STRIDE)]
        return [Fields(logits[n, :height, :width], instances[n, 0], instances[n, 1:]) for n in range(count)]


def load_model(path: Path | str, *, device: str = "auto", mixed_precision: bool = True) -> Model:
    """Load the model in the folder `path`, in 16 bits where the hardware is faster at that."""
    chosen = choose_device(device, mixed_precision=mixed_precision)
    network, card = read_model(Path(path))
    if card.origin == "swav":
        raise InputError(
            f"{path} is only a pretrained encoder. Train it on labels first: `cristae train --from`."
        )
    return Model(network, card, chosen)


class _Span(NamedTuple):
    """Along one axis, the pixels that a tile reads, and those from `start` to `stop` that it decides."""

    read: slice
    start: int
    stop: int

    def within_image(self, stride: int) -> slice:
        return slice(self.start // stride, self.stop // stride)

    def within_tile(self, stride: int) -> slice:
        return slice((self.start - self.read.start) // stride, (self.stop - self.read.start) // stride)


def _spans(length: int, tile_size: int, context: int) -> Iterator[_Span]:
    """Equal tiles that start on the network's own grid, so that each sees a pixel as its neighbour does."""
    count = max(1, -(-(length - 2 * context) // (tile_size - 2 * context)))
    core = -(-length // (count * INPUT_MULTIPLE)) * INPUT_MULTIPLE
    for start in range(0, length, core):
        stop = min(length, start + core)
        yield _Span(slice(max(0, start - context), min(length, stop + context)), start, stop)

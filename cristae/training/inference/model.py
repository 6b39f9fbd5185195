"""A network made ready for inference, and run over images of any size tile by tile."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from cristae.errors import InputError
from cristae.training.card import ModelCard
from cristae.training.codings import CODINGS, Answer
from cristae.training.devices import Device, choose_device
from cristae.training.inference.fusing import prepare_for_inference
from cristae.training.inference.grouping import Fields
from cristae.training.networks import Network
from cristae.training.networks.base import INPUT_MULTIPLE, normalise
from cristae.training.networks.layers import resize
from cristae.training.store import read_model

TILE_SIZE = 1024


class Model:
    """A loaded model. It takes over `network`, which can no longer be trained."""

    def __init__(self, network: Network, card: ModelCard, device: Device) -> None:
        self.card, self.device = card, device
        self.preset = card.recipe
        self.coding = CODINGS[self.preset.coding](self.preset, card.classes, card.helper_classes)
        self.network = prepare_for_inference(network, device)

    @torch.inference_mode()
    def answers(
        self, images: np.ndarray, min_logit: float, *, consecutive: bool = False, tile_size: int | None = None
    ) -> list[Answer]:
        """Run on grey levels from 0 to 255, shaped (n, y, x), that are already at the network's scale.

        A 3D network takes `consecutive` images as one block, and otherwise sees each alone.
        """
        count, height, width = images.shape
        padding = ((0, 0), (0, -height % INPUT_MULTIPLE), (0, -width % INPUT_MULTIPLE))
        padded = np.pad(images, padding, mode="symmetric")
        blocks = padded[None] if consecutive and self.preset.is_3d else padded[:, None]
        strides = 1, self.coding.map_stride
        wholes: list[np.ndarray] = []
        for rows, columns in product(
            *(
                _spans(side, tile_size or self.preset.tile_size, self.preset.context)
                for side in padded.shape[1:]
            )
        ):
            tile = torch.from_numpy(blocks[..., rows.read, columns.read]).to(self.device.where)
            logits, *maps = self.network.predict(normalise(tile).to(self.device.dtype), min_logit)
            logits = resize(logits, tile.shape[2:])
            outputs = logits, torch.cat(maps, 1) if maps else logits[:, :0]
            wholes = wholes or [
                np.empty((count, output.shape[1], *(side // stride for side in padded.shape[1:])), np.float32)
                for output, stride in zip(outputs, strides, strict=True)
            ]
            for whole, output, stride in zip(wholes, outputs, strides, strict=True):
                kept = output[..., rows.within_tile(stride), columns.within_tile(stride)]
                whole[..., rows.within_image(stride), columns.within_image(stride)] = kept.cpu().numpy()
        unpadded = (
            whole[..., : -(-height // stride), : -(-width // stride)]
            for whole, stride in zip(wholes, strides, strict=True)
        )
        networks = self.network.networks()
        return [Answer(*parts)._replace(networks=networks) for parts in zip(*unpadded, images, strict=True)]

    def fields(self, images: np.ndarray, min_logit: float, *, tile_size: int = TILE_SIZE) -> list[Fields]:
        """The `answers` of a Panoptic-DeepLab for its first class, head by head."""
        return [answer.fields() for answer in self.answers(images, min_logit, tile_size=tile_size)]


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

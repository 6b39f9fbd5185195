"""Pictures of what a model finds, beside what the experts drew."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from cristae import training
from cristae.imaging import ArrayVolume, encode_png
from cristae.platform.datasets.tiles import overlay_png
from cristae.platform.storage import storing
from cristae.retraining.models import TrainedModel
from cristae.training.slices import find_slices

_COUNT = 6
_LARGEST_SIDE = 512
_GAP = 6


def samples_draw(
    model: TrainedModel, network: "training.Model", folder: Path, pixel_sizes_nm: dict[str, float | None]
) -> list[str]:
    """Store a picture for a few images spread over a CEM-MitoLab folder, and return their sources."""
    pairs = find_slices(folder)
    chosen = [pairs[index] for index in np.unique(np.linspace(0, len(pairs) - 1, _COUNT, dtype=int))]
    for index, pair in enumerate(chosen):
        image, truth = (array[:_LARGEST_SIDE, :_LARGEST_SIDE] for array in pair.read())
        size = pixel_sizes_nm.get(pair.source)
        found = training.predict(ArrayVolume(image, voxel_size_nm=(None, size, size)), network).labels
        height, width = image.shape
        picture = Image.new("RGBA", (2 * width + _GAP, height), "white")
        for left, labels in ((0, truth), (width + _GAP, found)):
            picture.paste(Image.open(io.BytesIO(encode_png(image))), (left, 0))
            picture.alpha_composite(
                Image.open(io.BytesIO(overlay_png(labels, by_class=len(network.card.classes) > 1))).convert(
                    "RGBA"
                ),
                (left, 0),
            )
        with storing(model.sample_key(index)) as draft:
            picture.convert("RGB").save(draft)
    return [pair.source for pair in chosen]

"""A picture of one error: the true labels on the left, and the model's on the right."""

import io

import numpy as np
from PIL import Image, ImageDraw

from cristae.annotation.masks.pictures import mask_picture
from cristae.evaluation import Compared, Mistake
from cristae.imaging import Volume, Window, encode_jpeg

_SIDE, _GAP = 256, 4
_LEAST_SHOWN, _MOST_SHOWN = 96, 4096


def error_picture(image: Volume, window: Window, compared: Compared, mistake: Mistake) -> bytes:
    """A JPEG of the error's slice, with the objects of its class tinted and a white box round its own."""
    spans = (mistake.y, mistake.x)
    side = int(np.clip(1.5 * max(stop - start for start, stop in spans), _LEAST_SHOWN, _MOST_SHOWN))
    top, left = (
        max(0, min((sum(span) - side) // 2, length - side))
        for span, length in zip(spans, image.shape[1:], strict=True)
    )
    crop = np.s_[mistake.z, top : top + side, left : left + side]
    grey = Image.fromarray(window.apply(image[crop]))
    scale = _SIDE / max(grey.size)
    size = (max(1, round(grey.width * scale)), max(1, round(grey.height * scale)))
    box = (np.array([mistake.x, mistake.y]).T - (left, top)) * scale + [[-3], [3]]
    picture = Image.new("RGB", (2 * size[0] + _GAP, size[1]), "white")
    table, classes = compared.tally.overlaps, compared.tally.classes
    for offset, volume, ids in (
        (0, compared.truth, table.truth_ids[classes[0] == mistake.class_index]),
        (size[0] + _GAP, compared.prediction, table.predicted_ids[classes[1] == mistake.class_index]),
    ):
        labels = volume[crop].astype(np.int32)
        shown = Image.fromarray(labels * np.isin(labels, ids)).resize(size, Image.Resampling.NEAREST)
        tinted = mask_picture(np.asarray(grey.resize(size)), np.asarray(shown))
        half = Image.open(io.BytesIO(tinted)).convert("RGB")
        ImageDraw.Draw(half).rectangle(box.ravel().tolist(), outline="white")
        picture.paste(half, (offset, 0))
    return encode_jpeg(np.asarray(picture), quality=88)

"""The downloads that pages and the API share."""

import io
from pathlib import PurePosixPath

import numpy as np
import tifffile
from django.http import FileResponse, Http404, HttpResponse, StreamingHttpResponse
from skimage.segmentation import find_boundaries

from cristae.annotation.masks.pictures import mask_picture
from cristae.annotation.releases.folders import read_file, release_streams, root_files
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.split import TRAINING, VALIDATION
from cristae.errors import InputError
from cristae.imaging import encode_jpeg
from cristae.instances.classes import combine_classes
from cristae.platform.core.downloads import image_response, zip_response
from cristae.platform.storage import stored_response

PARTS = (TRAINING, VALIDATION)
_THUMBNAIL_SIDE = 256
_OUTLINE_COLOUR = (255, 176, 0)


def release_response(release: Release, part: str | None) -> StreamingHttpResponse:
    if part and part not in PARTS:
        raise InputError(f"The part to download is {' or '.join(PARTS)}; leave it out for the whole release.")
    folder = "-".join(filter(None, [PurePosixPath(release.storage_key).name, part]))
    paths = release_streams(release, part or None)
    return zip_response(f"{folder}.zip", {f"{folder}/{name}": path for name, path in paths.items()})


def file_response(release: Release, name: str) -> FileResponse:
    if name not in root_files(release):
        raise Http404(f"{release} has no such file.")
    return stored_response(f"{release.storage_key}/{name}", filename=name)


def thumbnail_response(item: ReleasedMask) -> HttpResponse:
    """The released image with its objects outlined."""
    classes = item.release.classes
    names = item.image_file, *item.mask_files(classes)
    image, *layers = (tifffile.imread(io.BytesIO(read_file(item.release, name))) for name in names)
    labels = combine_classes(layers, classes)
    if len(classes) > 1:
        return image_response(mask_picture(image, labels, longest_side=_THUMBNAIL_SIDE, by_class=True))
    step = max(1, max(image.shape) // _THUMBNAIL_SIDE)
    picture = np.dstack([image[::step, ::step]] * 3)
    picture[find_boundaries(labels[::step, ::step], mode="thick")] = _OUTLINE_COLOUR
    return image_response(encode_jpeg(picture))

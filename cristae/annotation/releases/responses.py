"""The downloads that pages and the API share."""

import numpy as np
import tifffile
from django.http import FileResponse, Http404, HttpResponse, StreamingHttpResponse
from skimage.segmentation import find_boundaries

from cristae.annotation.releases.folders import release_files, root_files, stored_file
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.split import TRAINING, VALIDATION
from cristae.errors import InputError
from cristae.imaging import encode_jpeg
from cristae.platform.core.downloads import image_response, zip_response

PARTS = (TRAINING, VALIDATION)
_THUMBNAIL_SIDE = 256
_OUTLINE_COLOUR = (255, 176, 0)


def release_response(release: Release, part: str | None) -> StreamingHttpResponse:
    if part and part not in PARTS:
        raise InputError(f"The part to download is {' or '.join(PARTS)}; leave it out for the whole release.")
    folder = "-".join(filter(None, [release.path.name, part]))
    paths = release_files(release, part or None)
    return zip_response(f"{folder}.zip", {f"{folder}/{name}": path for name, path in paths.items()})


def file_response(release: Release, name: str) -> FileResponse:
    if name not in root_files(release):
        raise Http404(f"{release} has no such file.")
    return FileResponse(stored_file(release, name).open("rb"), as_attachment=True, filename=name)


def thumbnail_response(item: ReleasedMask) -> HttpResponse:
    """The released image with its objects outlined."""
    image, labels = (tifffile.imread(stored_file(item.release, n)) for n in (item.image_file, item.mask_file))
    step = max(1, max(image.shape) // _THUMBNAIL_SIDE)
    picture = np.dstack([image[::step, ::step]] * 3)
    picture[find_boundaries(labels[::step, ::step], mode="thick")] = _OUTLINE_COLOUR
    return image_response(encode_jpeg(picture))

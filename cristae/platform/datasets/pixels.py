"""Reading the pixels that a dataset's or a patch's row points at."""

import numpy as np

from cristae.imaging import Region, Volume, read_flipbook, read_patch
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.storage import stored_volume


def dataset_volume(dataset: Dataset) -> Volume:
    volume = stored_volume(dataset.storage_key)
    # The row is what a curator corrects; the stored header keeps the size given at import.
    volume.name, volume.voxel_size_nm = dataset.name, dataset.voxel_size_nm
    return volume


def patch_image(patch: Patch, *, original: bool = False) -> np.ndarray:
    """The slice that is labelled, as uint8. With `original`, that of the patch that it nearly duplicates."""
    region = Region(*patch.resembles) if patch.resembles and original else patch.region
    return read_patch(dataset_volume(patch.dataset), region, patch.dataset.window)


def patch_frame_count(patch: Patch) -> int:
    return 5 if patch.dataset.kind == Dataset.Kind.VOLUME else 1


def patch_frames(patch: Patch) -> np.ndarray:
    """The flipbook as (frames, height, width) uint8. The middle frame is the one that is labelled."""
    if patch_frame_count(patch) == 1:
        return patch_image(patch)[np.newaxis]
    return read_flipbook(dataset_volume(patch.dataset), patch.region, patch.dataset.window)


def patch_pixel_size_nm(patch: Patch) -> float | None:
    """The width of one pixel of the patch's image."""
    size = patch.dataset.voxel_y_nm if patch.axis == 2 else patch.dataset.voxel_x_nm
    return size and size * patch.binning

"""The platform's patches in the forms that the training library takes."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings

from cristae.errors import InputError
from cristae.imaging import ArrayVolume, encode_png
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.pixels import patch_image, patch_pixel_size_nm
from cristae.progress import Progress

MAX_UNLABELLED_PATCHES = 20_000


@dataclass(frozen=True)
class UnlabelledFolder:
    path: Path
    pixel_sizes_nm: dict[str, float | None]


def patch_volume(patch: Patch) -> ArrayVolume:
    """The patch's image with its pixel size, so that a model can rescale it."""
    size = patch_pixel_size_nm(patch)
    return ArrayVolume(patch_image(patch), voxel_size_nm=(None, size, size))


@contextmanager
def unlabelled_folder(project: Project, *, seed: int, progress: Progress) -> Iterator[UnlabelledFolder]:
    """A temporary folder of kept patches without labels, an equal share from each dataset at most."""
    datasets = [one for one in Dataset.objects.filter(project=project).order_by("pk") if not one.is_held_out]
    share = MAX_UNLABELLED_PATCHES // max(len(datasets), 1) or 1
    sizes = {}
    with TemporaryDirectory(prefix=".unlabelled-", dir=settings.CRISTAE_HOME) as root:
        for done, dataset in enumerate(datasets):
            free = dataset.patches.filter(status=Patch.Status.KEPT, subjects=None).order_by("pk")
            ids = list(free.values_list("pk", flat=True))
            for patch in free.in_bulk(random.Random(seed).sample(ids, min(share, len(ids)))).values():
                progress(done / len(datasets), f"Reading unlabelled patches of {dataset}")
                source = Path(root) / f"{dataset} (unlabelled, binned by {patch.binning})".replace("/", "_")
                source.mkdir(exist_ok=True)
                (source / f"{patch.pk}.png").write_bytes(encode_png(patch_image(patch)))
                sizes[source.name] = patch_pixel_size_nm(patch)
        if not sizes:
            raise InputError("There are no unlabelled patches. Add a dataset first.")
        yield UnlabelledFolder(Path(root), sizes)

"""Rows and small simulated images for tests."""

import itertools
from functools import cache

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.masks.services import mask_append
from cristae.imaging import ArrayVolume, synthetic_volume, write_ome_zarr
from cristae.platform.accounts.models import Project, User
from cristae.platform.accounts.services import member_add
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.storage import new_key, storing

PASSWORD = "a-test-password"
_numbers = itertools.count(1)


@cache
def simulated(shape=(7, 224, 256), seed=0):
    """The image and labels of a simulated volume. `make_dataset` stores the default one."""
    return synthetic_volume(shape, seed=seed)


def make_project(**fields):
    return Project.objects.create(**{"name": f"Project {next(_numbers)}", **fields})


def make_user(project, *roles, username=None):
    user = User.objects.create_user(username or f"user{next(_numbers)}", password=PASSWORD)
    member_add(project=project, user=user, roles=roles)
    return user


def make_dataset(project, image=None, **fields):
    image = simulated()[0] if image is None else image
    key = new_key("datasets", "image.ome.zarr")
    with storing(key) as draft:
        write_ome_zarr(ArrayVolume(image), draft)
    defaults = {
        "name": f"dataset-{next(_numbers)}",
        **dict(zip(("size_z", "size_y", "size_x"), image.shape, strict=True)),
        "voxel_z_nm": 30,
        "voxel_y_nm": 8,
        "voxel_x_nm": 8,
        "window_low": 0,
        "window_high": 255,
    }
    return Dataset.objects.create(
        project=project, storage_key=key, dtype=image.dtype.name, **defaults | fields
    )


def make_patch(dataset, shape=(224, 224), **fields):
    """A patch that differs from the dataset's others: each slice in turn, then one pixel further right."""
    shift, index = divmod(dataset.patches.count(), dataset.size_z)
    region = {"index": index, "y0": 0, "y1": shape[0], "x0": shift, "x1": shift + shape[1]}
    return Patch.objects.create(dataset=dataset, **region | fields)


def make_subject(dataset, patch=None, **fields):
    return Subject.objects.create(project=dataset.project, patch=patch or make_patch(dataset), **fields)


def make_batch(dataset, size=3, **fields):
    batch = Batch.objects.create(project=dataset.project, **{"name": f"Batch {next(_numbers)}", **fields})
    for _ in range(size):
        make_subject(dataset, batch=batch)
    return batch


def true_labels(subject):
    """The simulated truth of a subject of a default dataset."""
    patch = subject.patch
    return simulated()[1][patch.index, patch.y0 : patch.y1, patch.x0 : patch.x1].copy()


def make_mask(subject, labels=None, kind=MaskVersion.Kind.CONSENSUS, **fields):
    latest = mask_latest(subject)
    labels = true_labels(subject) if labels is None else labels
    return mask_append(
        subject=subject, labels=labels, kind=kind, base_number=latest.number if latest else 0, **fields
    )

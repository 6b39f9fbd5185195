import numpy as np
import pytest

from cristae.platform.datasets.models import Patch
from cristae.platform.datasets.services import dataset_recount
from tests.support.factories import make_dataset


@pytest.fixture
def stocked(project):
    """Makes a dataset with `count` patches."""

    def stock(count, status=Patch.Status.KEPT, project=project, **fields):
        image = np.random.default_rng(0).integers(0, 255, (1, 32, 32 + count), np.uint8)
        dataset = make_dataset(project, image, **fields)
        Patch.objects.bulk_create(
            Patch(dataset=dataset, index=0, y0=0, y1=32, x0=x, x1=x + 32, status=status) for x in range(count)
        )
        dataset_recount(dataset=dataset)
        return dataset

    return stock

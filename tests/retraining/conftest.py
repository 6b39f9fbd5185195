import pytest

from cristae.retraining.services.runs import model_train_start
from tests.support.factories import make_dataset
from tests.support.releases import cut, verify_slices

QUICK = {"iterations": 3, "batch_size": 2, "pretrained": False}


@pytest.fixture
def dataset(project):
    return make_dataset(project)


@pytest.fixture
def release(project, dataset):
    # Two patches on the first three slices and one on the last leave room for a gap and a validation slice.
    verify_slices(dataset, slices=range(3))
    verify_slices(dataset, slices=[6], corners=[(0, 0)])
    return cut(project)


@pytest.fixture
def train(release, curator, run_jobs):
    def run(**options):
        model = model_train_start(release=release, by=curator, **QUICK | options)
        assert [job.message for job in run_jobs() if job.status != "done"] == []
        model.refresh_from_db()
        return model

    return run

import pytest

from tests.support.factories import make_dataset


@pytest.fixture
def dataset(project):
    return make_dataset(project, name="secret-liver")

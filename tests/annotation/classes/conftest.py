import pytest

from cristae.annotation.classes.services import classes_set
from tests.support.classes import ENTRIES
from tests.support.factories import make_dataset


@pytest.fixture
def dataset(project):
    return make_dataset(project)


@pytest.fixture
def classes(project, curator):
    return classes_set(project=project, by=curator, classes=ENTRIES)

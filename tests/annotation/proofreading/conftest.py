import pytest

from tests.support.factories import make_dataset, make_user
from tests.support.proofreading import EditorPage, waiting_subject


@pytest.fixture
def dataset(project):
    return make_dataset(project)


@pytest.fixture
def subject(dataset):
    return waiting_subject(dataset)


@pytest.fixture
def third_expert(project):
    return make_user(project, "expert", username="third_expert")


@pytest.fixture
def editor(page_for, expert):
    return EditorPage(page_for(expert))

import pytest


@pytest.fixture
def client(client_for, curator):
    return client_for(curator)

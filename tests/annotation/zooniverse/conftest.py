import io

import pytest
from PIL import Image

from cristae.annotation.zooniverse import services
from cristae.annotation.zooniverse.panoptes import client as client_module
from cristae.annotation.zooniverse.standin import StandIn
from tests.support.factories import make_batch, make_dataset


@pytest.fixture
def zooniverse(monkeypatch, settings):
    """The stand-in, with pages of three records and a client that retries without waiting."""
    monkeypatch.setattr(client_module, "RETRY_SECONDS", (0, 0, 0, 0))
    with StandIn() as server:
        server.store.largest_page = 3
        settings.PANOPTES_ENDPOINT = server.url
        yield server


@pytest.fixture
def remote_project(zooniverse):
    return zooniverse.create_project("lab/mitochondria", owner="curator", password="hunter2-secret")


@pytest.fixture
def frames():
    def jpeg(grey):
        out = io.BytesIO()
        Image.new("L", (48, 32), grey).save(out, "JPEG")
        return out.getvalue()

    return [jpeg(grey) for grey in range(0, 250, 50)]


@pytest.fixture
def connection(project, remote_project):
    return services.connection_save(
        project=project,
        zooniverse_project=remote_project.slug,
        identity="curator",
        secret=remote_project.owner.password,
        retirement_limit=3,
    )


@pytest.fixture
def dataset(project):
    return make_dataset(project, name="HeLa-Smith")


@pytest.fixture
def batch(dataset):
    return make_batch(dataset, 4, name="Smith's cells", retirement_limit=3, early_retirement=False)


@pytest.fixture
def sent(zooniverse, connection, batch):
    """The stand-in's ids for the subjects of a batch that has been sent."""
    services.batch_deliver(batch=batch)
    batch.refresh_from_db()
    return [subject.id for subject in zooniverse.subjects()]

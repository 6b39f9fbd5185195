import io

import pytest
from PIL import Image

from cristae.annotation.zooniverse.panoptes import client as client_module
from cristae.annotation.zooniverse.standin import StandIn


@pytest.fixture
def zooniverse(monkeypatch):
    """The stand-in, with pages of three records and a client that retries without waiting."""
    monkeypatch.setattr(client_module, "RETRY_SECONDS", (0, 0, 0, 0))
    with StandIn() as server:
        server.store.largest_page = 3
        yield server


@pytest.fixture
def project(zooniverse):
    return zooniverse.create_project("lab/mitochondria", owner="curator", password="hunter2-secret")


@pytest.fixture
def frames():
    def jpeg(grey):
        out = io.BytesIO()
        Image.new("L", (48, 32), grey).save(out, "JPEG")
        return out.getvalue()

    return [jpeg(grey) for grey in range(0, 250, 50)]

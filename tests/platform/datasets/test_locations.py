import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from cristae.imaging import write_ome_zarr
from cristae.imaging.curation import Settings
from cristae.platform.datasets.locations import url_is_allowed
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume
from tests.support.datasets import SOURCES, import_job, inspected, save_slices, save_stack
from tests.support.factories import simulated

IMAGE = simulated()[0]


@pytest.fixture
def allowed(settings, tmp_path):
    settings.IMPORT_FOLDERS = [tmp_path / "em"]
    save_slices(tmp_path / "em" / "stack", IMAGE)
    save_stack(tmp_path / "em-private" / "secret.tif", IMAGE[:1])
    return tmp_path / "em"


@pytest.fixture
def server(settings, tmp_path):
    """Serves `tmp_path` on loopback and records what is asked for; only /open/ is allowed."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if not self.path.startswith("/open/moved.zarr"):
                return super().do_GET()
            self.send_response(302)
            self.send_header("Location", self.path.replace("/open/moved", "/closed/image"))
            return self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as running:
        threading.Thread(target=running.serve_forever, args=[0.05], daemon=True).start()
        running.url, running.asked = f"http://127.0.0.1:{running.server_port}", asked
        settings.IMPORT_URL_PREFIXES = [f"{running.url}/open/"]
        yield running
        running.shutdown()


def locate(client, location):
    return client.post(SOURCES, {"location": str(location)})


@pytest.mark.django_db(transaction=True)
def test_a_server_folder_is_browsed_imported_and_left_as_it_was(client, allowed):
    (allowed / "elsewhere").symlink_to(allowed.parent / "em-private")
    listed = client.get("/api/v1/server-folders/", {"path": allowed}).json()["results"]
    assert [entry["name"] for entry in listed] == ["stack"]
    assert b"slice7.png" in client.get("/datasets/new/", {"folder": allowed / "stack"}).content
    source = locate(client, listed[0]["path"]).json()["id"]
    import_job(client, source, kind="volume")
    client.delete(f"{SOURCES}{source}/")
    assert np.array_equal(dataset_volume(Dataset.objects.get()), IMAGE)
    assert len(list((allowed / "stack").iterdir())) == 7


@pytest.mark.parametrize("path", ["em-private", "em/../em-private/secret.tif", "em/link.tif", "absent"])
def test_paths_outside_the_allowed_folders_are_refused(client, allowed, path):
    (allowed / "link.tif").symlink_to(allowed.parent / "em-private/secret.tif")
    assert locate(client, allowed.parent / path).status_code == 403
    assert client.get("/api/v1/server-folders/", {"path": allowed.parent / path}).status_code == 403


def test_a_link_that_appears_in_the_folder_after_inspection_stops_the_import(client, allowed):
    (allowed / "stack/loop").symlink_to(allowed / "stack")
    source = inspected(client, locate(client, allowed / "stack").json()["id"])
    assert source["state"] == "ready"
    (allowed / "stack/slice8.tif").symlink_to(allowed.parent / "em-private/secret.tif")
    assert "slice8.tif is a link that leads out" in import_job(client, source["id"]).message


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://em.example/data/a.zarr/0/.zarray", True),
        ("https://EM.example:443/data", True),
        ("https://em.example/database", False),
        ("http://em.example/data/a", False),
        ("https://em.example:8443/data/a", False),
        ("https://em.example.org/data/a", False),
        ("https://em.example@other.example/data/a", False),
        ("https://em.example/data/../private", False),
        ("https://em.example/data/%2e%2e%2fprivate", False),
        ("file:///data/a", False),
    ],
)
def test_a_url_must_lie_under_a_prefix(settings, url, expected):
    settings.IMPORT_URL_PREFIXES = ["https://em.example/data"]
    assert url_is_allowed(url) is expected


def test_ome_zarr_comes_from_an_allowed_url_but_not_through_a_redirect_out_of_it(client, server, tmp_path):
    for folder in ("open", "closed"):
        write_ome_zarr(IMAGE, tmp_path / folder / "image.zarr", voxel_size_nm=(30, 8, 8))
    assert locate(client, f"{server.url}/closed/image.zarr").status_code == 403
    assert import_job(client, locate(client, f"{server.url}/open/moved.zarr").json()["id"]).status == "failed"
    import_job(client, locate(client, f"{server.url}/open/image.zarr").json()["id"])
    dataset = Dataset.objects.get()
    assert np.array_equal(dataset_volume(dataset), IMAGE) and dataset.voxel_size_nm == (30, 8, 8)
    assert all(path.startswith("/open/") for path in server.asked)


def test_of_a_huge_remote_volume_only_cubes_are_stored_and_cut(client, server, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "cristae.platform.datasets.importing.Settings", partial(Settings, cubes=1, cube_side=64)
    )
    write_ome_zarr(np.tile(IMAGE, (1, 8, 8)), tmp_path / "open/huge.zarr", voxel_size_nm=(30, 8, 8))
    import_job(client, locate(client, f"{server.url}/open/huge.zarr").json()["id"])
    dataset = Dataset.objects.get()
    ((_, rows, columns),) = dataset.cubes
    assert set(dataset.patches.values_list("y0", "y1", "x0", "x1")) == {(*rows, *columns)}
    assert dataset.kept_count and np.mean(np.asarray(dataset_volume(dataset)) > 0) < 0.5

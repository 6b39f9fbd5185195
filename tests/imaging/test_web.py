import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import zarr

from cristae.errors import InputError
from cristae.imaging import open_volume, write_ome_zarr


@pytest.fixture
def site(tmp_path):
    """Serves `tmp_path`. `/moved/…` redirects to `/…`, and `site.failing` paths answer 403."""

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=tmp_path)

        def do_GET(self):
            server.asked.append(self.path)
            if self.path.startswith("/moved/"):
                self.send_response(302)
                self.send_header("Location", self.path.removeprefix("/moved"))
                self.end_headers()
            elif self.path in server.failing:
                self.send_error(403)
            else:
                super().do_GET()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.failing, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_only_the_chunks_needed_are_fetched(site, tmp_path):
    image = np.random.default_rng(0).integers(0, 255, (9, 600, 600), np.uint8)
    write_ome_zarr(image, tmp_path / "a.zarr", voxel_size_nm=(30, 8, 8))
    volume = open_volume(f"{site.url}/moved/a.zarr/", allow_url=lambda url: url.startswith(site.url))
    assert volume.voxel_size_nm == (30, 8, 8)
    site.asked.clear()
    assert np.array_equal(volume[8, 550:, :40], image[8, 550:, :40])
    assert site.asked == ["/moved/a.zarr/0/2/1/0", "/a.zarr/0/2/1/0"]

    site.failing.append("/a.zarr/0/0/0/0")
    with pytest.raises(InputError, match="answered 403"):
        volume[0]


def test_shards_are_read_from_a_server_that_ignores_ranges(site, tmp_path, pixels):
    zarr.create_array(tmp_path / "a.zarr", data=pixels, chunks=(1, 8, 8), shards=(2, 16, 16))
    volume = open_volume(f"{site.url}/a.zarr", allow_url=lambda url: url.startswith(site.url))
    assert np.array_equal(volume[3, 5:9], pixels[3, 5:9])


@pytest.mark.parametrize("path", ["/a.zarr", "/moved/a.zarr", "/moved/../a.zarr"])
def test_nothing_is_fetched_from_an_address_that_is_not_allowed(site, tmp_path, pixels, path):
    write_ome_zarr(pixels, tmp_path / "a.zarr")
    for allow_url in (None, lambda url: url.startswith(f"{site.url}/moved/")):
        with pytest.raises(InputError, match="not among the addresses"):
            open_volume(site.url + path, allow_url=allow_url)
    assert all(asked.startswith("/moved/a.zarr") for asked in site.asked)


def test_an_address_without_an_image_is_named(site):
    with pytest.raises(InputError, match="nothing is not a public OME-Zarr"):
        open_volume(f"{site.url}/nothing", allow_url=lambda url: url.startswith(site.url))

"""An image file cannot make Cristae read another file, fetch an address, or run code."""

import hashlib
import json
import pickle
import struct
import threading
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from django.core.files.uploadedfile import SimpleUploadedFile

from cristae import training
from cristae.errors import InputError, NotAllowedError
from cristae.imaging import open_volume
from cristae.imaging.opening import Source
from cristae.platform.datasets import locations
from cristae.retraining.services.registry import model_upload
from cristae.training.card import ModelCard

PRIVATE = np.full((32, 32), 173, np.uint8)
OWN = np.zeros_like(PRIVATE)
NHDR = "NRRD0004\ntype: uint8\ndimension: 2\nsizes: 32 32\nencoding: raw\ndata file: {}\n"


@pytest.fixture
def private(tmp_path):
    """The same pixels in several formats, beside the folder `upload`."""
    folder = tmp_path / "private"
    folder.mkdir()
    (tmp_path / "upload").mkdir()
    PRIVATE.tofile(folder / "a.raw")
    tifffile.imwrite(folder / "a.tif", PRIVATE)
    zarr.create_array(folder / "a.zarr", data=PRIVATE, zarr_format=2)
    with h5py.File(folder / "a.h5", "w") as file:
        file["raw"] = PRIVATE
    return folder


def hdf5_link(path, private):
    with h5py.File(path, "w") as file:
        file["own"] = OWN
        file["far"] = h5py.ExternalLink(str(private / "a.h5"), "/")
        file["near"] = h5py.SoftLink("/far/raw")


def hdf5_virtual(path, private):
    layout = h5py.VirtualLayout(PRIVATE.shape, "u1")
    layout[:] = h5py.VirtualSource(str(private / "a.h5"), "raw", PRIVATE.shape)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("raw", layout)


def nrrd_absolute(path, private):
    path.write_text(NHDR.format(private / "a.raw"))


def nrrd_through_a_link(path, private):
    path.with_name("pixels.raw").symlink_to(private / "a.raw")
    path.write_text(NHDR.format("pixels.raw"))


def ome_companion(path, private):
    def describe(own):
        return (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{own}"><Image><Pixels DimensionOrder="XYZCT" '
            'Type="uint8" SizeX="32" SizeY="32" SizeZ="1" SizeC="1" SizeT="1"><TiffData PlaneCount="1">'
            '<UUID FileName="../private/a.tif">urn:uuid:2</UUID></TiffData></Pixels></Image></OME>'
        )

    tifffile.imwrite(private / "a.tif", PRIVATE, description=describe(2), metadata=None, compression="zlib")
    tifffile.imwrite(path, OWN, description=describe(1), metadata=None, compression="zlib")
    assert np.array_equal(tifffile.imread(path), PRIVATE)


def zarr_level_at(place):
    def write(path, private):
        pyramid = {"datasets": [{"path": place.format(private)}]}
        zarr.create_group(path, zarr_format=2, attributes={"multiscales": [pyramid]})

    return write


def zarr_consolidated(path, private):
    zarr.create_group(path, zarr_format=2)
    header = json.loads((private / "a.zarr/.zarray").read_text())
    listed = {".zgroup": {"zarr_format": 2}}
    for folder in ("..", "../..", "../../private"):
        listed[f"{folder}/.zgroup"] = {"zarr_format": 2}
    listed["../../private/a.zarr/.zarray"] = header
    (path / ".zmetadata").write_text(json.dumps({"zarr_consolidated_format": 1, "metadata": listed}))


def zipped_header(path, private):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.nhdr", NHDR.format(private / "a.raw"))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("link.h5", hdf5_link),
        ("virtual.h5", hdf5_virtual),
        ("absolute.nhdr", nrrd_absolute),
        ("link.nhdr", nrrd_through_a_link),
        ("a.ome.tif", ome_companion),
        ("climbing.zarr", zarr_level_at("../../private/a.zarr")),
        ("absolute.zarr", zarr_level_at("{}/a.zarr")),
        ("consolidated.zarr", zarr_consolidated),
        ("header.zip", zipped_header),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:.*reading array from closed file")
def test_no_reference_in_a_file_brings_in_other_pixels(private, name, write):
    path = private.parent / "upload" / name
    write(path, private)
    read = []
    with suppress(InputError):
        read += [np.asarray(open_volume(path, array=array)) for array in Source(path).names]
    assert not any(pixels.any() for pixels in read)


def test_an_ndtiff_index_is_not_followed(private, monkeypatch):
    path = private.parent / "upload/a.tif"
    tifffile.imwrite(path, OWN, metadata=None)
    axes, name = b'{"z": 0}', b"../private/a.tif"
    entry = b"".join(struct.pack("<I", len(part)) + part for part in (axes, name))
    path.with_name("NDTiff.index").write_bytes(entry + struct.pack("<IiiiiIii", 8, 32, 32, 0, 0, 0, 0, 0))
    monkeypatch.setattr(tifffile.TiffFile, "micromanager_metadata", {"MajorVersion": 2})
    with tifffile.TiffFile(path) as unguarded:
        assert unguarded.series[0].kind == "ndtiff"
    (private / "a.tif").write_text("Opening this would fail.")
    assert np.array_equal(open_volume(path)[0], OWN)


@pytest.mark.parametrize(
    "playlist",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}/a.ts\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile {url}/a.ts\n",
        "ffconcat version 1.0\nfile a.tif\n",
    ],
)
def test_a_playlist_under_a_videos_name_is_not_played(private, playlist):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        (private / "film.mp4").write_text(playlist.format(url=f"http://127.0.0.1:{server.server_port}"))
        with pytest.raises(InputError, match=r"film\.mp4"):
            open_volume(private / "film.mp4")
        server.shutdown()
    assert asked == []


class TouchesWhenUnpickled:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("codecs", [{"compressor": {"id": "pickle"}}, {"filters": [{"id": "pickle"}]}])
def test_a_zarr_cannot_name_a_decoder_that_runs_code(tmp_path, codecs):
    path, mark = tmp_path / "a.zarr", tmp_path / "ran"
    zarr.create_array(path, data=PRIVATE, zarr_format=2, compressors=None)
    (path / ".zarray").write_text(json.dumps(json.loads((path / ".zarray").read_text()) | codecs))
    (path / "0.0").write_bytes(pickle.dumps(TouchesWhenUnpickled(mark)))
    with pytest.raises(InputError, match="pickle"):
        np.asarray(open_volume(path))
    assert not mark.exists()
    (path / ".zarray").write_text((path / ".zarray").read_text().replace("pickle", "base64"))
    with pytest.raises(InputError, match="encoded with base64"):
        open_volume(path)


def test_an_uploaded_model_is_never_unpickled(project, curator, tmp_path):
    weights = pickle.dumps(TouchesWhenUnpickled(tmp_path / "ran"))
    card = ModelCard(preset="compact", weights_sha256=hashlib.sha256(weights).hexdigest())
    files = {"card.json": json.dumps(card.as_json()).encode(), "weights.safetensors": weights}
    uploads = [SimpleUploadedFile(name, data) for name, data in files.items()]
    with pytest.raises(InputError, match="safetensors"):
        training.load_model(model_upload(project=project, by=curator, files=uploads).path)
    assert not (tmp_path / "ran").exists()


def test_allowing_a_folder_above_the_site_does_not_open_other_projects_files(settings, tmp_path):
    settings.IMPORT_FOLDERS, settings.CRISTAE_HOME = [tmp_path], tmp_path / "site"
    for folder in ("site/files", "site/inbox", "em", "linked"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "linked/up").symlink_to(tmp_path)
    (tmp_path / "a.nhdr").write_text(NHDR.format("site/cristae.sqlite3"))
    tifffile.imwrite(tmp_path / "a.tif", OWN)
    for path in ("site", "site/files", "site/inbox", ".", "linked", "a.nhdr"):
        with pytest.raises(NotAllowedError):
            locations.allowed_tree(tmp_path / path)
    settings.IMPORT_FOLDERS = [tmp_path, tmp_path / "site/inbox"]
    for path in ("em", "a.tif", "site/inbox"):
        assert locations.allowed_tree(tmp_path / path) == tmp_path / path

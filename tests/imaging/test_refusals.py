import errno
import json
import stat
import struct
import zipfile
import zlib

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from cristae.errors import InputError, describe_os_error
from cristae.imaging import ArrayVolume, extract_zip, open_labels, open_volume, write_labels, write_ome_zarr


@pytest.mark.parametrize(
    "name", ["a.tif", "a.png", "a.mrc", "a.dm4", "a.nii.gz", "a.h5", "a.mp4", "a.bmp", "a.txt"]
)
@pytest.mark.parametrize("content", [b"", b"name,size\n" * 200])
def test_what_is_not_an_image_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        open_volume(tmp_path / name)


def test_missing_paths_and_empty_folders(tmp_path):
    with pytest.raises(InputError, match="gone does not exist"):
        open_volume(tmp_path / "gone")
    with pytest.raises(InputError, match="holds no images"):
        open_volume(tmp_path)


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_cut_off_picture_is_refused_on_opening(tmp_path, pixels, name):
    Image.fromarray(pixels[0].astype(np.uint8)).save(tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-100])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        open_volume(tmp_path / name)


def test_the_slice_of_another_size_is_named(tmp_path, pixels):
    for z, plane in enumerate(pixels):
        tifffile.imwrite(tmp_path / f"{z}.tif", plane[1:] if z == 0 else plane)
    with pytest.raises(InputError, match=r"0\.tif is 22 × 31 pixels, but 1\.tif is 23 × 31"):
        open_volume(tmp_path)


def test_labels_of_another_shape_are_named(tmp_path, pixels):
    write_labels(tmp_path / "labels.tif", pixels[1:])
    with pytest.raises(InputError, match=r"labels\.tif are 4 × 23 × 31, but the image is 5 × 23 × 31"):
        open_labels(tmp_path / "labels.tif", like=ArrayVolume(pixels))


def vast_png(path):
    Image.new("L", (4, 4)).save(path)
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", 100_000, 100_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)


def vast_mrc(path):
    mrcfile.write(path, np.zeros((2, 2, 2), np.int8))
    path.write_bytes(struct.pack("<3i", *[2**20] * 3) + path.read_bytes()[12:])


def vast_tiff(path):
    tifffile.imwrite(path, np.zeros((4, 4), np.uint8), compression="zlib", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(2**20)


def vast_zarr(path):
    zarr.create_array(path, shape=(2**20,) * 3, chunks=(8, 8, 8), dtype="u1")


def vast_chunks(path):
    path.mkdir()
    header = {"dimensions": [4096] * 3, "blockSize": [4096] * 3, "dataType": "uint8"}
    (path / "attributes.json").write_text(json.dumps(header))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.png", vast_png),
        ("a.mrc", vast_mrc),
        ("a.tif", vast_tiff),
        ("a.zarr", vast_zarr),
        ("a.n5", vast_chunks),
    ],
)
def test_a_header_over_the_limits_is_refused(tmp_path, name, write):
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name} claims .* over the limit"):
        open_volume(tmp_path / name)


def test_a_header_cannot_point_at_other_files(tmp_path):
    (tmp_path / "private").write_bytes(b"abcd")
    (tmp_path / "upload").mkdir()
    header = "NRRD0004\ntype: uint8\ndimension: 2\nsizes: 2 2\nencoding: raw\ndata file: ../private\n"
    (tmp_path / "upload/a.nhdr").write_text(header)
    with h5py.File(tmp_path / "upload/a.h5", "w") as file:
        file.create_dataset("raw", (2, 2), "u1", external=[(tmp_path / "private", 0, 4)])
    for name in ("a.nhdr", "a.h5"):
        with pytest.raises(InputError, match="not allowed"):
            open_volume(tmp_path / "upload" / name)


def link():
    entry = zipfile.ZipInfo("link.tif")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    ("entry", "size", "cause"),
    [
        ("../outside.tif", 1, "escapes"),
        ("a\\..\\..\\outside.tif", 1, "escapes"),
        ("{folder}/outside.tif", 1, "escapes"),
        (link(), 1, "is a link"),
        ("zeros.tif", 5_000_000, "over the limit"),
    ],
)
def test_an_unsafe_zip_is_refused_and_leaves_nothing(tmp_path, entry, size, cause):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("fine.tif", "x")
        archive.writestr(entry.format(folder=tmp_path) if isinstance(entry, str) else entry, bytes(size))
    with pytest.raises(InputError, match=rf"a\.zip .*{cause}"):
        extract_zip(tmp_path / "a.zip", tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


def test_a_full_disk_names_the_output_and_keeps_the_old_one(tmp_path, pixels, monkeypatch):
    write_ome_zarr(pixels, tmp_path / "a.zarr")

    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(zarr.Array, "__setitem__", full)
    with pytest.raises(OSError) as caught:
        write_ome_zarr(pixels // 2, tmp_path / "a.zarr")
    assert describe_os_error(caught.value).startswith(
        f"The disk is full while writing {tmp_path / 'a.zarr'}."
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]
    assert np.array_equal(open_volume(tmp_path / "a.zarr"), pixels)

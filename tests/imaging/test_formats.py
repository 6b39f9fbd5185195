"""Each format is written by its own reference library, and must read back exactly."""

import gzip
import json
import shutil
import struct
import zipfile
import zlib

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from cristae.errors import InputError
from cristae.imaging import ChoiceNeededError, inspect_source, open_volume, write_ome_zarr
from cristae.imaging.formats import tiff

SIZE = (30, 11.24, 8)
UNKNOWN = (None, None, None)


def imagej(path, pixels, **options):
    header = {"axes": "ZYX", "unit": "\\u00B5m", "spacing": 0.03}
    tifffile.imwrite(path, pixels, imagej=True, resolution=(125, 1 / 0.01124), metadata=header, **options)


def ome(path, pixels):
    sizes = {"PhysicalSizeZ": 0.03, "PhysicalSizeY": 112.4, "PhysicalSizeYUnit": "Å", "PhysicalSizeX": 0.008}
    tifffile.imwrite(path, pixels, ome=True, metadata={"axes": "ZYX", **sizes})


def appended(path, pixels):
    for plane in pixels:
        tifffile.imwrite(path, plane, append=True)


def pillow_pages(path, pixels):
    first, *rest = map(Image.fromarray, pixels)
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def mrc(path, pixels, **options):
    with mrcfile.new(path, pixels, **options) as file:
        file.voxel_size = (80, 112.4, 300)
        file.set_extended_header(np.zeros(100, "V4"))


def nifti(path, pixels, kind=nibabel.Nifti1Image):
    image = kind(pixels.T, np.diag([0.008, 0.01124, 0.03, 1]))
    image.header.set_xyzt_units("micron")
    nibabel.save(image, path)


def nrrd_file(path, pixels, encoding):
    header = {"encoding": encoding, "space directions": np.diag(SIZE[::-1]), "space units": ["nm"] * 3}
    nrrd.write(str(path), pixels, header | {"space dimension": 3}, index_order="C")


def hdf5(path, pixels):
    with h5py.File(path, "w") as file:
        file.create_dataset("volumes/raw", data=pixels, compression="gzip").attrs["resolution"] = SIZE
        file["times"] = np.arange(5)


def ome_zarr_05(path, pixels):
    axes = [{"name": "t"}, {"name": "c"}] + [{"name": name, "unit": "micrometer"} for name in "zyx"]
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 30, 11.24, 8]}]}
    overall = [{"type": "scale", "scale": [1, 1, 1e-3, 1e-3, 1e-3]}]
    pyramid = {"axes": axes, "datasets": [level], "coordinateTransformations": overall}
    group = zarr.create_group(path, attributes={"ome": {"version": "0.5", "multiscales": [pyramid]}})
    group.create_array("s0", data=pixels[None, None], chunks=(1, 1, 2, 8, 8), shards=(1, 1, 4, 16, 16))


def n5(path, pixels):
    header = {"dimensions": pixels.shape[::-1], "blockSize": [16, 23, 5], "dataType": "uint16"}
    header |= {"compression": {"type": "gzip"}, "pixelResolution": {"dimensions": SIZE[::-1], "unit": "nm"}}
    for index in range(2):
        block = pixels[:, :, 16 * index : 16 * index + 16].astype(">u2")
        (path / f"em/s0/{index}/0").mkdir(parents=True)
        head = struct.pack(">HH3I", 0, 3, *block.shape[::-1])
        (path / f"em/s0/{index}/0/0").write_bytes(head + gzip.compress(block.tobytes()))
    (path / "em/s0/attributes.json").write_text(json.dumps(header))


def slices(path, pixels, suffix=".tif"):
    (path / "__MACOSX").mkdir(parents=True)
    for junk in ("Thumbs.db", ".DS_Store", f"._slice8{suffix}", "notes.txt", f"__MACOSX/slice1{suffix}"):
        (path / junk).write_bytes(b"junk")
    for number, plane in enumerate(pixels, 8):
        Image.fromarray(plane).save(path / f"slice{number}{suffix}")


def zipped(write):
    def write_zip(path, pixels):
        write(path.parent / "inner" / "data", pixels)
        shutil.make_archive(str(path.with_suffix("")), "zip", path.parent / "inner")

    return write_zip


WRITERS = {
    "plain.tif": (tifffile.imwrite, UNKNOWN),
    "big.tif": (lambda path, a: tifffile.imwrite(path, a, bigtiff=True, byteorder=">"), UNKNOWN),
    "tiled.tif": (lambda path, a: tifffile.imwrite(path, a, tile=(16, 16), compression="zlib"), UNKNOWN),
    "appended.tif": (appended, UNKNOWN),
    "pillow.tif": (pillow_pages, UNKNOWN),
    "imagej.tif": (imagej, SIZE),
    # Over 4 GB, ImageJ describes only the first slice and lets the others follow it.
    "one-header.tif": (lambda path, a: imagej(path, a, truncate=True, byteorder=">"), SIZE),
    "cell.ome.tif": (ome, SIZE),
    "cell.mrc": (mrc, SIZE),
    "big-endian.rec": (lambda path, a: mrc(path, a.astype(">u2")), SIZE),
    "cell.map.gz": (lambda path, a: mrc(path, a, compression="gzip"), SIZE),
    "cell.nii": (nifti, SIZE),
    "cell.nii.gz": (lambda path, a: nifti(path, a, nibabel.Nifti2Image), SIZE),
    "raw.nrrd": (lambda path, a: nrrd_file(path, a, "raw"), SIZE),
    "gzip.nrrd": (lambda path, a: nrrd_file(path, a, "gzip"), SIZE),
    "text.nrrd": (lambda path, a: nrrd_file(path, a, "ascii"), SIZE),
    "detached.nhdr": (lambda path, a: nrrd_file(path, a, "bzip2"), SIZE),
    "cell.h5": (hdf5, SIZE),
    "v4.ome.zarr": (lambda path, a: write_ome_zarr(a, path, voxel_size_nm=SIZE), SIZE),
    "v5.ome.zarr": (ome_zarr_05, SIZE),
    "plain.zarr": (lambda path, a: zarr.create_array(path, data=a), UNKNOWN),
    "cell.n5": (n5, SIZE),
    "tiffs": (slices, UNKNOWN),
    "pngs": (lambda path, a: slices(path, a, ".PNG"), UNKNOWN),
    "slices.zip": (zipped(slices), UNKNOWN),
    "zarr.zip": (zipped(ome_zarr_05), SIZE),
}


@pytest.mark.parametrize("name", WRITERS)
def test_pixels_and_voxel_size_read_back(tmp_path, pixels, name):
    write, size = WRITERS[name]
    write(tmp_path / name, pixels)
    volume = open_volume(tmp_path / name)
    assert (volume.shape, volume.dtype, volume.voxel_size_nm) == (pixels.shape, pixels.dtype, size)
    assert np.array_equal(volume[1:4, 7:20, 13:30], pixels[1:4, 7:20, 13:30])
    assert np.array_equal(volume, pixels)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(("zarr", "n5", "s", "nhdr"))])
@pytest.mark.parametrize("share", [0.004, 0.03, 0.3, 0.6, 0.85])
def test_a_truncated_file_is_named(tmp_path, pixels, name, share):
    path = tmp_path / name
    WRITERS[name][0](path, pixels)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match=name):
        inspect_source(path).as_dict()


@pytest.mark.parametrize(
    "name", ["imagej.tif", "pillow.tif", "cell.ome.tif", "cell.mrc", "cell.nii", "raw.nrrd"]
)
def test_a_damaged_header_is_read_or_refused_but_never_crashes(tmp_path, pixels, name):
    path = tmp_path / name
    WRITERS[name][0](path, pixels)
    sound, random, refusals = np.fromfile(path, np.uint8), np.random.default_rng(0), []
    for _ in range(40):
        damaged = sound.copy()
        damaged[random.integers(0, 260, 5)] = random.integers(0, 256, 5)
        damaged.tofile(path)
        try:
            inspect_source(path).as_dict()
        except InputError as error:
            refusals.append(str(error))
    assert refusals and all(name in message for message in refusals)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
def test_any_depth_is_kept_and_fills_the_window(tmp_path, pixels, dtype):
    stored = (pixels // 500).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stored)
    info = inspect_source(tmp_path / "a.tif")
    assert np.array_equal(info.volume, stored) and info.dtype == stored.dtype.name
    assert np.ptp(info.preview) == (119 if dtype == "u1" else 255)


@pytest.mark.parametrize("shape", [(3, 23, 31), (4, 23, 31), (1, 23, 31), (23, 31, 1), (1, 1, 2, 23, 31)])
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_scripts_short_stack_is_not_taken_for_colour(tmp_path, pixels, shape, compression):
    stored = np.resize(pixels, shape)
    tifffile.imwrite(tmp_path / "a.tif", stored, compression=compression)
    assert np.array_equal(open_volume(tmp_path / "a.tif"), stored.reshape(-1, 23, 31))


def test_a_page_too_large_to_decode_whole_is_read_by_tiles(tmp_path, pixels, monkeypatch):
    monkeypatch.setattr(tiff, "_LARGEST_WHOLE_PAGE_BYTES", 100)
    WRITERS["tiled.tif"][0](tmp_path / "a.tif", pixels)
    volume = open_volume(tmp_path / "a.tif")
    assert volume.read_unit == (1, 16, 16)
    assert np.array_equal(volume[2:4, 10:, 3:20], pixels[2:4, 10:, 3:20])


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA", "palette"])
def test_grey_saved_as_colour_is_one_channel(tmp_path, pixels, name, mode):
    grey = pixels[0].astype(np.uint8)
    image = Image.fromarray(grey)
    (image.quantize(256) if mode == "palette" else image.convert(mode)).save(tmp_path / name)
    assert np.array_equal(open_volume(tmp_path / name)[0], grey)


def test_16_bit_grey_saved_as_rgb_keeps_its_depth(tmp_path, pixels):
    import imagecodecs

    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.dstack([pixels[0]] * 3)))
    assert np.array_equal(open_volume(tmp_path / "a.png")[0], pixels[0])


def test_unsigned_mrc_bytes_do_not_wrap(tmp_path, pixels):
    grey = pixels.astype(np.uint8)
    with mrcfile.new(tmp_path / "a.mrc", grey.view(np.int8)) as file:
        file.header.dmin, file.header.dmax = 0, 255
    assert np.array_equal(open_volume(tmp_path / "a.mrc"), grey)


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "mpeg4"), ("a.avi", "mjpeg"), ("a.mkv", "ffv1")])
def test_a_video_is_a_stack_of_its_frames(tmp_path, name, codec):
    av = pytest.importorskip("av")
    frames = (np.arange(30)[:, None, None] * 5 + np.add.outer(np.arange(48), np.arange(64))).astype(np.uint8)
    path = tmp_path / name
    with av.open(path, "w") as video:
        stream = video.add_stream(codec, rate=10, width=64, height=48)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        for frame in [*(av.VideoFrame.from_ndarray(frame, "gray") for frame in frames), None]:
            video.mux(stream.encode(frame))
    assert np.abs(np.asarray(open_volume(path), int) - frames).mean() < 3
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=f"{name} is .*truncated"):
        open_volume(path)


def test_channels_and_arrays_must_be_chosen(tmp_path, pixels):
    both = np.stack([pixels, pixels // 2], axis=1)
    header = {"axes": "ZCYX", "Channel": {"Name": ["InLens", "ESB"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", both, metadata=header)
    with pytest.raises(ChoiceNeededError, match="2 channels"):
        open_volume(tmp_path / "a.ome.tif")
    assert inspect_source(tmp_path / "a.ome.tif").channels == ["InLens", "ESB"]
    assert np.array_equal(open_volume(tmp_path / "a.ome.tif", channel=1), pixels // 2)

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raw"], file["other/half"] = pixels, pixels // 2
    with pytest.raises(ChoiceNeededError, match="other/half, raw"):
        open_volume(tmp_path / "a.h5")
    assert np.array_equal(open_volume(tmp_path / "a.h5", array="/raw"), pixels)


def test_a_file_in_a_zip_is_named_by_the_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("stack/1.tif", "not a picture")
    with pytest.raises(InputError, match=r"a\.zip/stack/1\.tif is not an image"):
        open_volume(tmp_path / "a.zip")


def test_microscope_pixels_match_other_readers(shared_data):
    formats = shared_data / "formats"
    reference = np.asarray(Image.open(formats / "n5-zarr/reference_image.png"))
    assert np.array_equal(open_volume(formats / "n5-zarr/z5py.n5", channel=2)[0], reference[..., 2])
    assert np.array_equal(
        open_volume(formats / "mrc/EMD-3197.map"), mrcfile.read(formats / "mrc/EMD-3197.map")
    )
    # Checksums of the arrays that ncempy reads.
    known = {"rosettasciio/test_STEM_image.dm3": 1159356656, "ncem/dmTest_3D_int16_64,65,66.dm4": 1480401722}
    assert {name: zlib.crc32(open_volume(formats / name)[:].tobytes()) for name in known} == known


def test_an_imagej_stack_over_4_gb_has_all_its_slices(tmp_path):
    """A sparse file, with pixels in only its last slice."""
    path = tmp_path / "huge.tif"
    header = "ImageJ=1.54f\nimages=1200\nslices=1200\n"
    tifffile.imwrite(path, shape=(2048, 2048), dtype="u1", description=header, metadata=None, byteorder=">")
    with path.open("r+b") as file:
        file.seek(path.stat().st_size + 1199 * 2048**2 - 3)
        file.write(b"\1\2\3")
    volume = open_volume(path)
    assert volume.shape == (1200, 2048, 2048) and volume[-1, -1, -4:].tolist() == [0, 1, 2, 3]


def test_an_ome_set_with_a_file_for_each_slice_is_read_as_a_folder(tmp_path, pixels):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(5)
    )
    for z, plane in enumerate(pixels):
        header = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="31" '
            'SizeY="23" SizeZ="5" SizeC="1" SizeT="1" PhysicalSizeX="0.008" PhysicalSizeY="0.01124" '
            'PhysicalSizeZ="0.03"><Channel ID="Channel:0" SamplesPerPixel="1"/>'
            f"{planes}</Pixels></Image></OME>"
        )
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", plane, description=header, metadata=None)
    volume = open_volume(tmp_path)
    assert np.array_equal(volume, pixels) and volume.voxel_size_nm == SIZE


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"resolution": (72, 72), "resolutionunit": "INCH"}, None),
        ({"resolution": (2_500_000, 2_500_000), "resolutionunit": "CENTIMETER"}, 4),
        ({"extratags": [(51023, "s", 0, "<Fibics><Scan><Ux>0.003</Ux><Uy>-0.004</Uy></Scan></Fibics>")]}, 5),
    ],
)
def test_pixel_sizes_in_tags_are_told_from_a_printers(tmp_path, pixels, options, size):
    tifffile.imwrite(tmp_path / "a.tif", pixels[0], **options)
    assert open_volume(tmp_path / "a.tif").voxel_size_nm == (None, size, size)

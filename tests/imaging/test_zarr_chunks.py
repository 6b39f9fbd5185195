import numpy as np
import pytest
import zarr
from numcodecs import Blosc, Delta

from cristae.errors import InputError
from cristae.imaging import open_volume
from cristae.imaging.formats.zarr_chunks import zarr_reader

SHAPE = (9, 37, 41)


def stored(path, **options):
    options = {"dtype": "uint8", "compressors": Blosc("lz4"), "fill_value": 7, **options}
    array = zarr.create_array(path, shape=SHAPE, chunks=(4, 16, 16), zarr_format=2, **options)
    # The last chunks are never written.
    array[:8] = np.random.default_rng(0).integers(0, 250, (8, *SHAPE[1:]))
    return zarr.open(path, mode="r")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dtype": ">u2"},
        {"dtype": "float32", "fill_value": float("nan")},
        {"fill_value": None},
        {"chunk_key_encoding": {"name": "v2", "separator": "/"}},
        {"order": "F"},
        {"filters": [Delta("uint8")]},
        {"compressors": None},
    ],
    ids=str,
)
def test_any_box_reads_as_zarr_reads_it(tmp_path, options):
    array, random = stored(tmp_path, **options), np.random.default_rng(1)
    read = zarr_reader(array)
    boxes = [tuple(slice(*sorted(random.choice(n + 1, 2, replace=False))) for n in SHAPE) for _ in range(25)]
    for box in [*boxes, tuple(slice(0, n) for n in SHAPE)]:
        np.testing.assert_array_equal(read(box), array[box], strict=True)


@pytest.mark.parametrize("content", [b"", b"not blosc at all", Blosc().encode(b"too few pixels")])
def test_a_damaged_chunk_is_named_as_damage(tmp_path, content):
    stored(tmp_path / "image.zarr")
    (tmp_path / "image.zarr" / "0.0.0").write_bytes(content)
    with pytest.raises(InputError, match=r"image\.zarr is damaged"):
        open_volume(tmp_path / "image.zarr")[0, :8, :8]

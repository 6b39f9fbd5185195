import io
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from cristae.consensus.regions import Regions
from cristae.consensus.tiffs import encode_tiff


def saved(labels):
    """The pixels by way of zlib, which verifies the checksum, once they agree with a TIFF reader's."""
    regions = Regions.from_labels(labels)
    content = encode_tiff(regions, range(len(regions)), labels.shape)
    page = tifffile.TiffFile(io.BytesIO(content)).pages[0]
    assert zlib.decompress(content[8 : 8 + page.databytecounts[0]]) == page.asarray().tobytes()
    return page.asarray()


@settings(deadline=None)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 400))), st.integers(1, 500))
def test_any_mask_reads_back(stretches, width):
    flat = np.array([0, *(label for label, length in stretches for _ in range(length))])
    flat = np.unique(flat, return_inverse=True)[1]
    labels = np.pad(flat, (0, -len(flat) % width)).reshape(-1, width)
    assert np.array_equal(saved(labels), labels)


@pytest.mark.parametrize(("count", "dtype"), [(65_535, np.uint16), (65_536, np.uint32)])
def test_more_than_65535_objects_are_saved_as_32_bit(count, dtype):
    labels = np.repeat(np.arange(1, count + 1), 1 + np.arange(count) % 200 * (np.arange(count) % 7 == 0))[
        None
    ]
    assert saved(labels).dtype == dtype and np.array_equal(saved(labels), labels)

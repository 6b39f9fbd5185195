"""What must hold for any input to the readers and to consensus. Round trips are with each module."""

import csv
import io
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae.annotation.crowd.outlines import decode_outlines, encode_outlines
from cristae.consensus import merge_subject
from cristae.consensus.exports import Classification, ExportReport, to_answer
from cristae.errors import InputError
from cristae.instances import decode_labels, encode_labels
from cristae.platform.rembi.sheets.reading import read_sheet
from tests.support.consensus import box, painted, same_objects, subject

STORED = {
    decode_labels: encode_labels(np.eye(5, dtype=np.int32)),
    decode_outlines: encode_outlines([box(1, 2, 3, 4), box(5, 6, 7, 8)]),
}


@pytest.mark.parametrize("decode", STORED)
def test_stored_bytes_that_are_cut_short_are_refused(decode):
    for length in range(len(STORED[decode])):
        with pytest.raises(InputError, match="damaged"):
            decode(STORED[decode][:length])


@pytest.mark.parametrize("decode", STORED)
@given(place=st.integers(0, 99), byte=st.integers(0, 255))
def test_a_changed_byte_is_read_or_refused(decode, place, byte):
    data = bytearray(STORED[decode])
    data[place % len(data)] = byte
    with suppress(InputError):
        assert len(decode(bytes(data))) == len(decode(STORED[decode]))


@given(st.lists(st.floats(5, 45), min_size=5, max_size=30), st.booleans())
def test_a_polygon_keeps_its_vertices_as_numbers_or_as_text(radii, as_text):
    turns = np.linspace(0, 2 * math.pi, len(radii), endpoint=False)
    corners = 50 + np.column_stack([np.cos(turns), np.sin(turns)]) * np.array(radii)[:, None]
    write = str if as_text else float
    mark = {
        "tool": 0,
        "closed": True,
        "points": [{"x": write(x), "y": write(y)} for x, y in corners.tolist()],
    }
    metadata = {"subject_dimensions": [{"naturalWidth": 100, "naturalHeight": 100}]}
    answer = to_answer(Classification("1", "2", [{"task": "T0", "value": [mark]}], metadata), ExportReport())
    (outline,) = answer.outlines
    np.testing.assert_allclose(outline, corners, atol=1e-4)


# Other control characters mark a file as binary.
CELLS = st.text(st.characters(exclude_categories=["Cc", "Cs"], include_characters="\t\n"), max_size=8)


@given(st.lists(CELLS | st.floats().map(str), min_size=3, max_size=3), st.sampled_from(",;\t"))
def test_no_cell_costs_another_row_of_a_sheet(tmp_path_factory, cells, delimiter):
    rows = [
        ["Sample UID", "Organism", "Imaging Method", "Pixel size X (nm)"],
        ["first", "Mouse", "FIB-SEM", "8"],
        ["odd", *cells],
        ["last", "Mouse", "TEM", "12"],
    ]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    (path := tmp_path_factory.mktemp("sheet") / "sheet.csv").write_bytes(text.getvalue().encode())
    first, odd, last = read_sheet(path).entries
    assert [(one.name, one.voxel_size_nm[2]) for one in (first, last)] == [("first", 8), ("last", 12)]
    assert all(length is None or 0 < length < math.inf for length in odd.voxel_size_nm)


BOXES = st.dictionaries(
    st.integers(0, 2), st.tuples(st.integers(12, 28), st.integers(12, 50)), max_size=3
).map(lambda sizes: [box(32 * place + 2, 4, 32 * place + 2 + w, 4 + h) for place, (w, h) in sizes.items()])


@pytest.mark.parametrize("method", ["paper", "weighted"])
@given(boxes=BOXES, people=st.integers(3, 6))
def test_what_everyone_draws_is_the_consensus(method, boxes, people):
    assert same_objects(merge_subject(subject(*[boxes] * people), method=method).labels, painted(*boxes))


@pytest.mark.parametrize("method", ["paper", "weighted"])
@given(drawings=st.lists(BOXES, min_size=2, max_size=5))
def test_the_order_of_answers_does_not_matter(method, drawings):
    forwards, backwards = subject(*drawings), subject(*drawings)
    backwards.answers.reverse()
    assert same_objects(*(merge_subject(one, method=method).labels for one in (forwards, backwards)))

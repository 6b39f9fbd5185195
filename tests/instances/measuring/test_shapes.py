import numpy as np
import pytest
from skimage.measure import regionprops

from cristae.instances.measuring.measurer import measure
from cristae.instances.measuring.skeleton import cable_length_nm
from tests.support import phantoms
from tests.support.phantoms import Phantom

COARSE = (30, 8, 8)


def measured(mask, spacing=COARSE):
    (row,) = measure(mask * 7, spacing).rows
    return row


def rods(*parts):
    return Phantom("rods", [(np.array(a, float), np.array(b, float), r) for a, b, r in parts], True, {})


@pytest.mark.parametrize(
    ("spacing", "radius", "heading"),
    [
        (COARSE, 80, (1, 0, 0)),
        (COARSE, 100, (0, 0, 1)),
        (COARSE, 70, (1, 2, 3)),
        ((10, 14, 18), 80, (2, 1, 1)),
    ],
)
def test_known_shapes_measure_within_five_percent(spacing, radius, heading):
    for phantom in phantoms.assortment(radius, heading):
        row = measured(phantom.draw(spacing), spacing)
        assert {name: row[name] for name in phantom.expected} == pytest.approx(phantom.expected, rel=0.05)
        assert not row["nanotunnel"]


def test_a_sphere_has_next_to_no_cable():
    assert measured(phantoms.sphere(200).draw(COARSE))["cable_length_nm"] < 20


def test_a_hollow_ball_has_two_walls_and_no_branches():
    z, y, x = np.ogrid[-20:21, -20:21, -20:21]
    row = measured(np.abs(np.sqrt(z**2 + y**2 + x**2) - 15) < 3, (10, 10, 10))
    assert row["surface_nm2"] == pytest.approx(4 * np.pi * (180**2 + 120**2), rel=0.03)
    assert (row["branches"], row["junctions"]) == (1, 0)


@pytest.mark.parametrize(("clear_by", "branches"), [(40, 1), (130, 3)])
def test_short_twigs_are_pruned(clear_by, branches):
    twig = ((0, 0, 500), (0, 60 + clear_by - 30, 500), 30)
    mask = rods(((0, 0, 0), (0, 0, 1000), 60), twig).draw((8, 8, 8))
    assert measured(mask, (8, 8, 8))["branches"] == branches


def test_a_rough_outline_adds_no_branches():
    from scipy.ndimage import gaussian_filter

    mask = np.pad(phantoms.tube(120, 1500, (1, 2, 3), round_ends=True).draw(COARSE), 3)
    noise = gaussian_filter(np.random.default_rng(0).normal(size=mask.shape), (0, 2, 2))
    row = measured(gaussian_filter(mask * 1.0, (0, 2, 2)) + 0.1 * noise / noise.std() > 0.6)
    assert (row["branches"], row["cable_length_nm"]) == (1, pytest.approx(1500, rel=0.05))


def test_a_neck_between_two_bodies_is_a_nanotunnel_but_a_tail_is_not():
    body, neck, beyond = (
        ((0, 0, 0), (0, 0, 500), 150),
        ((0, 0, 0), (0, 0, 1200), 45),
        ((0, 0, 1200), (0, 0, 1700), 150),
    )
    table = measure(rods(body, neck, beyond).draw((15, 8, 8)), (15, 8, 8))
    ((row,), ((profile,),)) = table.rows, table.profiles
    assert row["nanotunnel"] and row["cable_length_nm"] == pytest.approx(1700, rel=0.05)
    sections = np.interp([250, 850, 1450], profile.positions_nm, profile.sections)
    assert sections == pytest.approx(np.pi * np.array([150, 45, 150]) ** 2, rel=0.06)
    assert not measured(rods(body, neck).draw((15, 8, 8)), (15, 8, 8))["nanotunnel"]


def test_the_pieces_of_one_label_add_up_without_the_gap():
    mask = np.zeros((70, 16, 16), bool)
    mask[1:31, 2:14, 2:14] = mask[32:62, 2:14, 2:14] = True
    row = measured(mask)
    assert (row["pieces"], row["branches"], row["cable_length_nm"]) == (2, 2, pytest.approx(1800, rel=0.02))


def test_one_voxel_and_none():
    row = measured(np.pad([[[1]]], 1))
    assert (row["volume_nm3"], row["cable_length_nm"], row["touches_border"]) == (1920, 0, False)
    assert cable_length_nm(np.zeros((2, 2, 2)), COARSE) == 0
    assert measure(np.zeros((2, 3, 4), int), COARSE).summary()["objects"] == 0


def test_an_ellipse_in_2d():
    y, x = np.ogrid[-70:71, -70:71]
    mask = ((x + y) / 80) ** 2 + ((x - y) / 30) ** 2 <= 1
    row, (reference,) = measured(mask, (None, 4, 4)), regionprops(mask * 1, spacing=4)
    a, b = 4 * 80 / np.sqrt(2), 4 * 30 / np.sqrt(2)
    perimeter = np.pi * (3 * (a + b) - np.sqrt((3 * a + b) * (a + 3 * b)))
    assert (row["area_nm2"], row["perimeter_nm"]) == pytest.approx((np.pi * a * b, perimeter), rel=0.02)
    assert row["eccentricity"] == pytest.approx(reference.eccentricity, rel=0.01)
    assert row["major_axis_nm"] == pytest.approx(reference.axis_major_length, rel=0.01)
    assert row["solidity"] > 0.97 and not row["touches_border"]


@pytest.mark.parametrize("seed", range(12))
def test_any_tangle_gives_finite_numbers(seed):
    random = np.random.default_rng(seed)
    shape = (1, 40, 40) if seed % 3 == 0 else random.integers(2, 16, 3)
    mask = random.random(shape) < random.choice([0.05, 0.15, 0.5, 0.95])
    mask.flat[0] = True
    row = measured(mask, random.choice([4, 8, 30, 100], 3))
    assert all(np.isfinite(value) and value >= 0 for value in row.values() if isinstance(value, float))

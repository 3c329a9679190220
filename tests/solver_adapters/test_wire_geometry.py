"""Joints, clearances and sizes of wire models, and the skin effect. No solver runs."""

import numpy as np
import pytest

from fractalarray.elements.koch import koch_points
from solver_adapters import Element, Ground, InputError, Model, Wire
from solver_adapters.skin import internal_impedance_ohm_per_wl

ARM = [[-0.25, 0, 0], [0.25, 0, 0]]
POST = [[0, 0, 0], [0, 0.25, 0]]


def element(*polylines, radius=1e-3, feed=(0, 0.5)):
    return Element(tuple(Wire(points, radius) for points in polylines), feed)


def model(one, positions=((0, 0, 0),), ground=None):
    return Model(3e8, positions, elements=(one,), ground=ground)


def test_a_wire_is_cut_where_another_ends_on_it_and_a_loop_is_closed():
    square = [[0.1, 0, 0], [0.1, 0.1, 0], [0.1, 0.1, 0.1], [0.1, 0, 0]]
    topology = element(ARM, square).topology
    assert topology.wires.tolist() == [0, 0, 1, 1, 1]
    assert sorted(topology.degrees) == [1, 1, 2, 2, 4]
    assert (topology.feed_piece, topology.feed_share) == (0, pytest.approx(0.25 / 0.35))


@pytest.mark.parametrize(
    ("one", "ground", "message"),
    [
        (element(ARM, [[0.1, -0.1, 0], [0.1, 0.1, 0]]), None, "wires 1 and 2 touch"),
        (element(ARM, [[0.1, 0.0015, 0], [0.1, 0.1, 0]]), None, "wires 1 and 2 touch"),
        (element(ARM, ARM), None, "wires 1 and 2 touch"),
        (element(ARM, [[0.25, 0, 0], [0.1, 0.001, 0]]), None, "wires 1 and 2 touch"),
        (element([*ARM, [0.2, 0, 0]], feed=(0, 0.3)), None, "two parts of wire 1 touch"),
        (element([*ARM, ARM[1]]), None, "wire 1 has no length between its points 2 and 3"),
        (element(ARM, POST), None, "joins wire 1 at its feed"),
        (element(ARM, feed=(1, 0.5)), None, "the feed must be on one of the 1 wires"),
        (element(POST, feed=(0, 0.0)), Ground(0.1), "free end"),
        (element(POST), Ground(-0.1), "passes through the ground"),
        (element(ARM), Ground(0.0, 1.0), "lies in the ground"),
        (element(POST), Ground(0.0005), "touches the ground without ending on it"),
    ],
)
def test_misplaced_wires_are_refused(one, ground, message):
    with pytest.raises(InputError, match=f"element 1: .*{message}"):
        model(one, ground=ground)


def test_fine_curves_and_sharp_corners_are_no_accident():
    turn = np.linspace(0, 2 * np.pi, 201)
    circle = 0.16 * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    vee = [[0.25, 0.02, 0], [0, 0, 0], [0.25, -0.02, 0]]
    for one in (element(circle, radius=0.005), element(koch_points(0.4, 4)), element(vee)):
        assert model(one).features == {"wires"}


def test_elements_touch_exactly_when_points_along_them_do():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(100):
        ends = rng.uniform(-0.2, 0.2, (2, 2, 3))
        first, second = np.linspace(ends[:, 0], ends[:, 1], 100, axis=1)
        least = np.linalg.norm(first[:, None] - second, axis=2).min()
        if abs(least - 0.08) > 0.004:  # the points are up to 0.007 apart
            try:
                Model(3e8, np.zeros((2, 3)), elements=tuple(element(e, radius=0.04) for e in ends))
                outcomes.append((False, least < 0.08))
            except InputError:
                outcomes.append((True, least < 0.08))
    assert set(outcomes) == {(True, True), (False, False)}


def test_one_touching_pair_is_found_among_thousands():
    positions = 0.3 * np.indices((60, 1, 60)).reshape(3, -1).T
    slanted = element([[-0.1, 0, 0.2], [0.1, 0, -0.2]])
    assert model(slanted, positions).ports == 3600
    positions[3000] = positions[7] + [0.05, 0.001, -0.1]
    with pytest.raises(InputError, match="elements 8 and 3001 touch"):
        model(slanted, positions)


def test_the_extent_holds_the_image_and_the_plate_and_fits_a_yagi():
    assert model(element(POST, feed=(0, 0.0)), ground=Ground(0.0)).extent_wl == 0.5
    over = model(element(ARM), ground=Ground(2.0))
    assert over.axis == 0 and np.hypot(4, 0.5) <= over.extent_wl <= 4.5
    plate = model(element(ARM), [[0, 0, 0], [0, 0, 1]], Ground(0.25, 1.0))
    assert plate.plate_wl.tolist() == [[-1.25, -0.25, -1], [1.25, -0.25, 2]]
    assert plate.extent_wl == pytest.approx(np.linalg.norm([2.5, 0.5, 3]))
    yagi = model(element(ARM, np.add(ARM, [0, 3, 0])))
    assert yagi.extent_wl == pytest.approx(np.hypot(3, 0.5))


@pytest.mark.parametrize("stages", range(4))
def test_a_koch_dipole_grows_by_a_third_a_stage_between_the_same_tips(stages):
    points = koch_points(0.4, stages)
    topology = element(points).topology
    assert topology.lengths_wl.sum() == pytest.approx(0.4 * (4 / 3) ** stages)
    assert points[::-1] * [-1, 1, 1] == pytest.approx(points)
    assert points[-1].tolist() == [0.2, 0, 0] and points[:, 2].min() > -1e-15
    assert topology.feed_wl == pytest.approx([0, 0, 0]) and topology.feed_node is None


@pytest.mark.parametrize("depths", [1e-4, 0.1, 100, 1e5, 1e7, 1e11])
def test_the_skin_effect_meets_its_series_for_thin_and_thick_wires(depths):
    hertz, radius = 299_792_458.0, 1e-3  # a wavelength of one metre
    conductivity = (depths / radius) ** 2 / (np.pi * hertz * 4e-7 * np.pi)
    direct = 1 / (np.pi * radius**2 * conductivity)
    series = 1 + 0.25j * depths**2 if depths < 1 else (1 + 1j) * depths / 2 + 0.25
    found = internal_impedance_ohm_per_wl(radius, conductivity, hertz)
    assert found == pytest.approx(direct * series, rel=3e-5)  # the series' next terms

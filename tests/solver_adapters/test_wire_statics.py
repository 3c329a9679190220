"""The fields from which openEMS's sleeves are fitted, against closed forms. No solver runs here."""

import numpy as np
import pytest
from wire_models import element, model, rod

from solver_adapters.openems.probes import missing_phasors
from solver_adapters.openems.wires.grid import RIM_EXCESS, WireGrid, draw
from solver_adapters.openems.wires.network import skeleton
from solver_adapters.openems.wires.sleeves import fit_sleeves
from solver_adapters.openems.wires.statics import OpenMesh
from solver_adapters.openems.yee import LATTICE_RADIUS, sleeve_permittivity
from solver_adapters.radiation.thin_wire import Links, link_impedances, partial_elements

WATSON = 0.2527310  # the potential of a unit charge at its own node of the cubic lattice


def test_a_cubic_mesh_has_watsons_potential_and_the_same_inductance():
    mesh = OpenMesh([0.01 * np.arange(21)] * 3, ground=False)
    potentials = 0.01 * mesh.potentials(np.array([[10, 10, 10], [11, 10, 10]]))
    inductances = mesh.inductances(np.array([[10, 10, 10, 2], [10, 10, 11, 2]])) / 0.01
    # Past ten cells the mesh is graded, which shifts all potentials by 1e-4.
    np.testing.assert_allclose(potentials[0], [WATSON, WATSON - 1 / 6], atol=2e-4)
    np.testing.assert_allclose(inductances[0], [WATSON, WATSON - 1 / 6], atol=2e-4)


def test_a_ground_takes_off_the_image_of_a_charge():
    lines = [0.01 * np.arange(21)] * 3
    free = OpenMesh(lines, ground=False).potentials(np.array([[10, 8, 10], [10, 12, 10]]))
    grounded = OpenMesh(lines, ground=True).potentials(np.array([[10, 2, 10]]))
    assert grounded.item() == pytest.approx(free[0, 0] - free[0, 1], rel=1e-3)


@pytest.mark.parametrize("radius", [1e-4, 1e-3, 5e-3])
def test_the_sleeve_of_a_straight_wire_in_cubic_cells_is_the_closed_form(radius):
    wires = skeleton(model(element(rod(1.0), radius=radius)), np.arange(1), np.zeros(3), 0.025)
    grid = WireGrid((0.025 * np.arange(-30, 31),) * 3, np.zeros((3, 2), int), None, 0.025)
    sleeves = fit_sleeves(draw(wires, grid.nearest(wires.points_wl), grid, []))
    expected = sleeve_permittivity(radius / 0.025)
    # The fit takes the mesh as graded from four cells out, which moves 1/ε by 0.02.
    assert 1 / np.median(sleeves.permittivity) == pytest.approx(1 / expected, abs=0.025)
    assert np.median(sleeves.permeability) == pytest.approx(1 / expected, abs=0.025)


def test_a_ring_has_its_inductance():
    turns = 2 * np.pi * np.arange(90) / 90
    points = 0.1 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    links = np.column_stack([np.arange(90), np.roll(np.arange(90), -1)])
    inductance, _ = partial_elements(Links(points, links, np.full(90, 1e-3), False), 0.0)
    assert inductance.sum().real == pytest.approx(0.1 * (np.log(8 * 0.1 / 1e-3) - 2), rel=3e-3)


@pytest.mark.parametrize(("spacing", "carter_ohm"), [(0.1, 67.3 + 7.5j), (0.5, -12.5 - 29.9j)])
def test_sinusoidal_currents_have_carters_mutual_impedance(spacing, carter_ohm):
    along = np.linspace(-0.25, 0.25, 41)
    points = np.array([[x, y, 0] for y in (0, spacing) for x in along])
    links = np.array([[n, n + 1] for n in range(81) if n != 40])
    wires = Links(points, links, np.full(80, 1e-5), False)
    current = np.cos(2 * np.pi * wires.middles_wl[:40, 0])
    mutual = current @ link_impedances(wires)[:40, 40:] @ current
    assert mutual == pytest.approx(carter_ohm, abs=0.15)  # the table has one decimal


def test_the_rest_of_two_ringing_modes_is_their_geometric_series(tmp_path):
    times = np.arange(20_000) / 7
    modes = np.exp(np.outer([-0.01 + 2.1j * np.pi, -0.05 + 1.8j * np.pi], times)).real
    signals, paths = np.array([[1, 2], [3, -1]]) @ modes, [tmp_path / "a", tmp_path / "b"]
    for path, signal in zip(paths, signals, strict=True):
        np.savetxt(path, np.column_stack([times, signal])[:70], header="time", comments="% ")
    rest = 2 / 7 * signals[:, 70:] @ np.exp(-2j * np.pi * times[70:])
    np.testing.assert_allclose(missing_phasors(paths, 1.0), [rest[:, None]] * 2, rtol=1e-6)


def test_a_strip_of_mesh_edges_acts_wider_by_the_rims_excess():
    """A flat strip of width w holds the charge of a round wire of radius w/4."""
    cells, angles = 64, (np.arange(20_000) + 0.5) * np.pi / 20_000
    steps = np.arange(cells + 1)
    # The square lattice's potential drop from a unit line charge, so many steps along an axis.
    drops = (1 - np.cos(np.outer(steps, angles))) / np.sqrt((2 - np.cos(angles)) ** 2 - 1)
    drops = drops.mean(axis=1)[np.abs(steps[:, None] - steps)] / 2
    drop = 1 / np.linalg.solve(drops, np.ones(cells + 1)).sum()
    width = 4 * LATTICE_RADIUS * np.exp(2 * np.pi * drop)
    assert (width - cells) / 2 == pytest.approx(RIM_EXCESS, abs=0.005)  # it has two decimals

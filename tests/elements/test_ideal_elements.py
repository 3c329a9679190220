"""The ideal of grounds, monopoles and unequal dipoles, against sums along their wires."""

import numpy as np
import pytest
import wire_sums
from antennas import ON_PAPER, ONE, antenna

from fractalarray.theory.array_factor import unit_vectors


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"element": {"kind": "monopole", "length": 0.25}}, 5.161),
        ({"element": {"length": 0.5}, "ground": {"height": 0.1}}, 8.826),
        ({"element": {"length": 0.5}, "ground": {"height": 0.25}}, 7.485),
        ({"element": {"length": 0.5, "orientation": [1, 0, 3]}, "ground": {}}, 7.485),
    ],
)
def test_one_element_has_the_textbook_directivity(tables, expected):
    found = antenna(array=ONE, **tables).design.directivity_dbi["ideal"]
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ON_PAPER)
def test_the_ideal_is_the_sum_along_the_wires(name):
    design = antenna(name).design
    assert design.directivity_dbi["ideal"] == pytest.approx(
        wire_sums.directivity_dbi(design), abs=1e-6
    )
    theta, phi = np.random.default_rng(0).uniform(0, [[np.pi], [2 * np.pi]], (2, 200))
    expected = np.linalg.norm(wire_sums.field(design, unit_vectors(theta, phi)), axis=1)
    level = design.ideal_level(theta, phi)
    assert level / level.max() == pytest.approx(expected / expected.max(), abs=1e-9)
    power = design.weights.conj() @ design.uncoupled.grams[1] @ design.weights
    assert power == pytest.approx(design.uncoupled.means(design.weights)[1])


def test_a_reversed_dipole_with_a_reversed_weight_is_no_difference_pattern():
    design = antenna("reversed").design
    plain = antenna(array={"kind": "uniform", "count": 2, "spacing": 0.6}).design
    assert len(design.aims) == 1
    assert design.directivity_dbi["ideal"] == pytest.approx(plain.directivity_dbi["ideal"])


def test_a_dipole_with_no_current_at_its_feed_is_solved_beside_other_lengths():
    rows = [[0, 0, 0, 1], [0, 0, 1, 1]]
    assert antenna(array={"kind": "table", "rows": rows, "lengths": [0.5, 1]}).design.needs_solver
    assert not antenna(element={"length": 1}).design.needs_solver


def test_the_product_form_of_lowered_monopoles_has_the_phase_of_their_positions():
    cantor = {"kind": "cantor", "stages": 2, "spacing": 0.4}
    tables = {"element": {"kind": "monopole"}, "ground": {"height": 0.25}, "beam": {"phi_deg": 30}}
    design = antenna(array=cantor, **tables).design
    theta, phi = np.random.default_rng(0).uniform(0, np.pi, (2, 20))
    phases = 2 * np.pi * unit_vectors(theta, phi) @ design.positions_wl.T
    assert design.array_factor(theta, phi) == pytest.approx(np.exp(1j * phases) @ design.weights)


def test_a_dipole_that_ends_on_the_ground_has_no_sinusoidal_current():
    upright = {"length": 0.5, "orientation": "y"}
    assert antenna(element=upright, ground={"height": 0.25}).design.needs_solver
    assert not antenna(element=upright, ground={"height": 0.26}).design.needs_solver

"""The ideal array, against the paper, closed forms and brute-force quadrature."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.special import roots_legendre, sici

from fractalarray import InputError, load_case, make_case
from fractalarray.elements.ideal import dipole_pattern
from fractalarray.theory import weierstrass
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.theory.polarisation import co_polar_unit

PAIRS, ETA = 8, 2.34
TABLE_1 = [0.372, 0.872, 2.039, 4.772, 11.166, 26.129, 61.141, 143.069]
# D, theta in degrees, G, and the ideal dipole array in dBi
REFERENCE = [
    (1.1, 90, 5.988313303, 10.712),
    (1.1, 60, 5.378213711, 9.453),
    (1.5, 90, 9.348473820, 12.509),
    (1.5, 60, 9.297594910, 11.977),
    (1.9, 90, 15.470267019, 14.278),
    (1.9, 60, 16.161481080, 14.363),
    (2.0, 90, 15.957727219, None),
]


def paper(dimension=1.5, theta_deg=60):
    case = load_case("paper").edit(array={"dimension": dimension}, beam={"theta_deg": theta_deg})
    return case.design


def closed_form(dimension, u0):
    distances = weierstrass.distances_wl(PAIRS, ETA, 1.0)
    return weierstrass.directivity(distances, weierstrass.currents(PAIRS, dimension, ETA), u0)


def by_quadrature(design, rows, columns):
    """Both directivities in dBi from the textbook's formulas, with none of the product's."""
    u, weights = roots_legendre(rows)
    phi = 2 * np.pi * (np.arange(columns) + 0.5) / columns
    sine = np.sqrt(1 - u**2)[:, None]
    grid = np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), u[:, None]), -1)

    def powers(directions):
        factor = np.exp(2j * np.pi * directions @ design.positions_wl.T) @ design.weights
        along, kh = directions[..., design.model.axis], np.pi * design.model.length_wl
        element = (np.cos(kh * along) - np.cos(kh)) / np.sqrt(1 - along**2)
        return np.abs([factor, factor * element]) ** 2

    ratios = powers(design.beam) / (powers(grid).mean(axis=2) @ weights / 2)
    return dict(zip(("isotropic", "ideal"), 10 * np.log10(ratios), strict=True))


def test_table_1_holds_to_its_printed_precision_but_for_row_2():
    distances = paper().positions_wl[PAIRS:, 2]
    assert np.flatnonzero(distances.round(3) != TABLE_1).tolist() == [1]
    assert distances[1] == pytest.approx(0.87147, abs=5e-6)


@pytest.mark.parametrize(("dimension", "theta_deg", "g", "ideal_dbi"), REFERENCE)
def test_directivities_match_the_reference_values(dimension, theta_deg, g, ideal_dbi):
    found = paper(dimension, theta_deg).directivity_dbi
    assert closed_form(dimension, np.cos(np.radians(theta_deg))) == pytest.approx(g, abs=1e-9)
    assert 10 ** (found["isotropic"] / 10) == pytest.approx(g, abs=1e-9)
    assert ideal_dbi is None or round(found["ideal"], 3) == ideal_dbi


@pytest.mark.parametrize("dimension", [1.1, 1.5, 1.9, 2 - 1e-9, 2])
@pytest.mark.parametrize("u0", [0, 0.5, -1])
def test_the_closed_form_equals_eq_16_by_quadrature(dimension, u0):
    u, weights = roots_legendre(1100)  # exact for the 1,800 radians of the outer pair's square
    power = weierstrass.normalised_factor(u, PAIRS, dimension, ETA, 1.0, u0) ** 2
    assert closed_form(dimension, u0) == pytest.approx(2 / (weights @ power), rel=1e-10)


@pytest.mark.parametrize("dimension", [1.1, 1.9, 2 - 1e-6, 2 - 1e-10, 2 - 1e-14])
def test_the_peak_equals_eq_8_in_exact_arithmetic_even_near_d_2(dimension):
    ratio = Fraction(ETA ** (dimension - 2))
    exact = 2 * ratio * (1 - ratio**PAIRS) / (1 - ratio)
    assert weierstrass.peak(PAIRS, dimension, ETA) == pytest.approx(float(exact), rel=1e-14)


def test_d_2_gives_equal_currents_and_is_the_limit_from_below():
    assert (weierstrass.currents(PAIRS, 2, ETA) == 1).all()
    assert weierstrass.peak(PAIRS, 2, ETA) == 2 * PAIRS
    assert closed_form(2 - 1e-13, 0.5) == pytest.approx(closed_form(2, 0.5), rel=1e-12)


@pytest.mark.parametrize("pairs", [1, 2, 8, 50])
def test_eq_21_gives_2n_for_pairs_at_whole_half_wavelengths(pairs):
    distances = np.arange(1, pairs + 1) / 2
    assert weierstrass.directivity(distances, np.ones(pairs), 0) == pytest.approx(2 * pairs)


def test_the_elements_follow_eq_15_and_radiate_eq_6():
    design, u = paper(), np.linspace(-1, 1, 999)
    z, weights = design.positions_wl[PAIRS:, 2], design.weights[PAIRS:]
    np.testing.assert_allclose(z[1:] / z[:-1], ETA)
    np.testing.assert_allclose(abs(weights[1:] / weights[:-1]), ETA**-0.5)
    np.testing.assert_allclose(weights / abs(weights), np.exp(-0.5j * ETA ** np.arange(1, 9)))
    factor = design.array_factor(np.arccos(u), np.zeros(1)) / abs(design.weights).sum()
    expected = weierstrass.normalised_factor(u, PAIRS, 1.5, ETA, 1.0, 0.5)
    np.testing.assert_allclose(factor, expected, atol=1e-12)


@pytest.mark.parametrize("g", [np.cos, lambda x: np.abs(np.sin(x))])
def test_eq_2_is_self_affine_for_any_periodic_g(g):
    x = np.linspace(0, 1, 50)
    zoomed = weierstrass.weierstrass_function(ETA * x, 7, 1.3, ETA, g)
    whole = weierstrass.weierstrass_function(x, 8, 1.3, ETA, g)
    np.testing.assert_allclose(whole, ETA**-0.7 * (g(ETA * x) + zoomed), atol=1e-12)


@pytest.mark.parametrize("eta", [1.2, 2.34, 3 - 1e-9, 3.0, 3 + 1e-9, 5.0])
def test_any_two_of_eta_a_and_spacing_give_the_same_array(eta):
    def layout(**keys):
        return make_case(frequency=1e9, array={"pairs": 4, "dimension": 1.5, **keys}).design

    first = layout(eta=eta, a=0.8)
    spacing = np.diff(first.positions_wl[:, 2]).min()
    assert first.facts["min_spacing_wl"] == pytest.approx(spacing)
    for other in (layout(eta=eta, min_spacing=spacing), layout(a=0.8, min_spacing=spacing)):
        np.testing.assert_allclose(other.positions_wl, first.positions_wl, rtol=1e-12)


def test_a_lone_pair_reports_its_own_spacing():
    design = load_case("paper").edit(array={"pairs": 1}).design
    assert design.facts["min_spacing_wl"] == pytest.approx(design.aperture_wl)


def test_the_paper_rounds_eta():
    eta = weierstrass.eta_for_spacing(1.0, 0.5)
    assert round(eta, 6) == 2.341628
    assert round(weierstrass.smallest_spacing_wl(ETA, 1.0), 4) == 0.4990
    assert round(weierstrass.distances_wl(PAIRS, eta, 1.0)[-1] - TABLE_1[-1], 1) == 0.8


def test_eq_20_as_printed_gives_a_negative_directivity():
    phases, currents = ETA ** np.arange(1, 9), weierstrass.currents(PAIRS, 1.1, ETA)
    printed = np.sin(np.add.outer(phases, phases)) + np.sin(np.subtract.outer(phases, phases))
    assert round(2 * currents.sum() ** 2 / (currents @ printed @ currents)) == -86


def test_the_steering_phase_with_u0_in_place_of_the_printed_u_gives_the_beam():
    u = np.linspace(-1, 1, 101)
    mended = weierstrass.normalised_factor(u, PAIRS, 1.5, ETA, 1.0, u0=0.5)
    phases = ETA ** np.arange(1, PAIRS + 1)
    by_eq_3 = np.cos(np.outer(u, phases) - 0.5 * phases) @ phases**-0.5
    np.testing.assert_allclose(mended, by_eq_3 / by_eq_3.max(), atol=1e-12)
    assert u[mended.argmax()] == pytest.approx(0.5)


def test_d_n_read_as_the_gap_between_neighbours_gives_another_pattern():
    u, currents = np.linspace(-1, 1, 2001), weierstrass.currents(PAIRS, 1.5, ETA)
    distances = weierstrass.distances_wl(PAIRS, ETA, 1.0)
    misread = np.cos(2 * np.pi * np.outer(u, np.cumsum(distances))) @ currents / currents.sum()
    assert abs(misread - weierstrass.normalised_factor(u, PAIRS, 1.5, ETA, 1.0, 0)).max() > 0.3


@pytest.mark.parametrize("orientation", ["parallel", "collinear"])
def test_the_paper_dipole_array_equals_quadrature(orientation):
    design = load_case("paper").edit(element={"orientation": orientation}).design
    assert design.directivity_dbi == pytest.approx(by_quadrature(design, 1100, 24), abs=1e-8)


@pytest.mark.parametrize("orientation", ["parallel", "collinear"])
@pytest.mark.parametrize("length", [0.01, 0.47, 1.25, 9.7])
def test_dipoles_scattered_in_space_equal_quadrature(orientation, length):
    random = np.random.default_rng(3)
    # From a hundredth of a wavelength to several, so that near and far pairs both occur.
    places = random.uniform(-1, 1, (12, 3)) * np.geomspace(0.02, 12, 12)[:, None]
    rows = np.column_stack([places, random.uniform(0.2, 1, 12), random.uniform(0, 360, 12)])
    design = make_case(
        frequency=1e9,
        array={"kind": "table", "rows": rows.tolist()},
        beam={"theta_deg": 70, "phi_deg": 50},
        element={"length": length, "radius": 1e-4, "orientation": orientation},
    ).design
    assert design.directivity_dbi == pytest.approx(by_quadrature(design, 160, 320), abs=1e-7)


def test_an_array_summed_in_several_blocks_equals_quadrature():
    array = {"kind": "uniform", "count": 25, "rows": 13}
    design = make_case(frequency=1e9, array=array, beam={"theta_deg": 50, "phi_deg": 70}).design
    assert design.directivity_dbi == pytest.approx(by_quadrature(design, 70, 80), abs=1e-8)


@pytest.mark.parametrize(
    ("length", "directivity"),
    [(0.001, 1.5), (0.5, 4 / (np.euler_gamma + np.log(2 * np.pi) - sici(2 * np.pi)[1]))],
)
def test_one_dipole_has_its_textbook_directivity(length, directivity):
    found = load_case("dipole").edit(element={"length": length, "radius": 1e-5}).design
    assert 10 ** (found.directivity_dbi["ideal"] / 10) == pytest.approx(directivity, rel=1e-6)
    assert found.directivity_dbi["isotropic"] == pytest.approx(0, abs=1e-12)


def test_a_dipole_is_silent_along_its_wire():
    assert (dipole_pattern(np.array([-1.0, 1.0]), 0.47) == 0).all()


@pytest.mark.parametrize("axis", [0, 2])
def test_the_polarisation_is_the_wire_seen_across_the_line_of_sight(axis):
    theta, phi = np.random.default_rng(0).uniform(0.1, [[3], [6]], (2, 40))
    across = np.array(
        [unit_vectors(theta + np.pi / 2, phi), unit_vectors(np.pi / 2, phi + np.pi / 2)]
    )
    expected = -across[..., axis] / np.linalg.norm(across[..., axis], axis=0)
    np.testing.assert_allclose(co_polar_unit(np.eye(3)[axis], theta, phi), expected, atol=1e-12)


def test_weights_that_cancel_everywhere_get_no_directivity():
    weights = np.poly(np.ones(8))  # an eighth difference
    rows = [[0, 0, 0.02 * n, weight] for n, weight in enumerate(weights)]
    design = make_case(frequency=1e9, array={"kind": "table", "rows": rows}).design
    with pytest.raises(InputError, match="lost in rounding"):
        _ = design.directivity_dbi


def test_steering_and_retuning_a_design_equal_building_it_afresh():
    np.testing.assert_allclose(paper().steered(120).weights, paper(theta_deg=120).weights)
    retuned = paper().at_frequency(1.1e9)
    afresh = load_case("paper").edit(array={"a": 1.1}, element={"length": 0.517}).design
    np.testing.assert_allclose(retuned.weights, afresh.weights)
    assert retuned.directivity_dbi == pytest.approx(afresh.directivity_dbi)


def test_a_beam_along_the_wires_is_refused():
    with pytest.raises(InputError, match="null toward θ = 0°"):
        load_case("collinear").edit(beam={"theta_deg": 0}).design.check_beam()

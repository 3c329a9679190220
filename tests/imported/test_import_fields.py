"""An import against direct superposition of the closed form that its files were written from."""

import numpy as np
import pytest
from synthetic_imports import (
    HERTZ,
    LAYOUTS,
    WAVELENGTH_M,
    HuygensArray,
    imported_case,
    lattice,
)

import fractalarray as fa

EXACT_DB = 1e-3  # the series leave out 1e-9 of each pattern's power, which is 3e-4 dB
THETA, PHI = np.random.default_rng(0).uniform([0, 0], [180, 360], (200, 2)).T  # off every grid
ARRAY = lattice(3, 2)


def gap_db(found, true):
    """Compare shapes and phases; a result's field has the level of its own generators."""
    scale = np.linalg.norm(true) / np.linalg.norm(found)
    return 20 * np.log10(abs(scale * found - true).max() / abs(true).max())


def assert_true(result, array, waves, beam, hertz=HERTZ):
    found = result.figures
    assert found["realised_gain_dbi"] == pytest.approx(
        array.realised_gain_dbi(waves, *beam, hertz), abs=EXACT_DB
    )
    assert found["directivity_dbi"]["simulated"] == pytest.approx(
        array.directivity_dbi(waves, *beam, hertz), abs=EXACT_DB
    )
    assert gap_db(result.far_field(THETA, PHI), array.field(waves, THETA, PHI, hertz)) < -70
    assert result.findings == ()


def steered(folder, array=None, **tables):
    return fa.run(imported_case(folder, array, beam={"theta_deg": 25, "phi_deg": 40}, **tables))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_steered_array(tmp_path, layout):
    watts = 1 if layout in ("txt", "table") else 0.01  # those two state no power
    result, waves = steered(ARRAY.write(tmp_path, layout, watts=watts)), ARRAY.steering(25, 40)
    assert_true(result, ARRAY, waves, (25, 40))
    _, accepted, radiated = ARRAY.powers_w(waves)
    assert result.figures["efficiency"] == pytest.approx(radiated / accepted, abs=1e-4)
    reflection_db = 20 * np.log10(abs(ARRAY.scattering() @ waves / waves).max())
    assert result.figures["worst_active_reflection_db"] == pytest.approx(reflection_db, abs=1e-6)
    assert any("1 W is taken" in note for note in result.notes) == (watts == 1)


def test_64_ports_with_a_taper_on_a_turned_lattice_away_from_the_origin(tmp_path):
    turn = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])
    array = HuygensArray(lattice(8, 8).positions_m @ turn + [0.3, -0.1, 0.02])
    result = steered(array.write(tmp_path), {"taper": "chebyshev", "side_lobe_db": -26})
    # Dolph's weights of 8 elements at −26 dB, from the roots of the Chebyshev polynomial T7.
    roots = np.cos((np.arange(7) + 0.5) * np.pi / 7) / np.cosh(np.arccosh(10 ** (26 / 20)) / 7)
    line = np.poly(np.exp(2j * np.arccos(roots))).real
    assert_true(result, array, np.outer(line, line).ravel() * array.steering(25, 40), (25, 40))


def test_a_taper_needs_even_rows(tmp_path):
    uneven = HuygensArray(np.outer([0, 0.5, 1.3], [WAVELENGTH_M, 0, 0]))
    with pytest.raises(fa.InputError, match=r"evenly spaced.*0\.5 to 0\.8 λ.*amplitudes"):
        imported_case(uneven.write(tmp_path), {"taper": "taylor"})


def test_amplitudes_and_phases_go_by_port(tmp_path):
    amplitudes, phases = np.arange(1.0, 7), np.array([0, 10, 30, -20, 5, 0])
    keys = {"amplitudes": amplitudes.tolist(), "phases_deg": phases.tolist()}
    result = fa.run(imported_case(ARRAY.write(tmp_path), keys))
    assert_true(result, ARRAY, amplitudes * np.exp(1j * np.radians(phases)), (0, 0))


def test_without_s_parameters_the_gain_stands_and_the_rest_is_named(tmp_path):
    result = steered(ARRAY.write(tmp_path, touchstone=False), feed={"impedance_ohm": 75})
    assert_true(result, ARRAY, ARRAY.steering(25, 40), (25, 40))
    for key in ("efficiency", "gain_dbi", "worst_active_reflection_db", "power_balance"):
        assert result.figures[key] is None
    notes = "\n".join(result.notes)
    assert "active VSWR, gain, efficiency cannot be had: there is no Touchstone file" in notes
    assert "keep the export's terminations" in notes
    with pytest.raises(fa.InputError, match=r"feed\.drive: there is no Touchstone file"):
        imported_case(tmp_path, feed={"drive": "current"})


def test_another_feed_impedance_terminates_the_ports_anew(tmp_path):
    result = steered(ARRAY.write(tmp_path), feed={"impedance_ohm": 90})
    assert_true(result, lattice(3, 2, reference_ohm=90), ARRAY.steering(25, 40), (25, 40))


def test_ports_that_were_not_renormalised_get_equal_waves(tmp_path):
    array = lattice(3, 2, reference_ohm=np.array([30.0, 50, 70, 90, 45, 60]))
    assert_true(steered(array.write(tmp_path)), array, array.steering(25, 40), (25, 40))


def test_forced_currents_leave_only_the_array_factor(tmp_path):
    result = steered(ARRAY.write(tmp_path), feed={"drive": "current"})
    waves = np.linalg.solve(ARRAY.currents(np.eye(6)), ARRAY.steering(25, 40))
    assert_true(result, ARRAY, waves, (25, 40))
    assert result.figures["pattern_error_db"]["max"] < -70  # an open Huygens source is invisible


def test_ports_are_paired_by_name_in_any_order(tmp_path):
    ARRAY.write(tmp_path)
    (tmp_path / "array.s6p").write_text(ARRAY.touchstone(order=[4, 0, 5, 1, 3, 2]))
    solved = fa.solve(imported_case(tmp_path))
    assert solved.network().s[0] == pytest.approx(ARRAY.scattering(), abs=1e-8)
    assert solved.solution.findings == ()


def test_s_parameters_between_frequencies_state_their_error(tmp_path):
    ARRAY.write(tmp_path)
    (tmp_path / "array.s6p").write_text(ARRAY.touchstone(np.arange(9.1e9, 11e9, 0.2e9)))
    solved = fa.solve(imported_case(tmp_path))
    error = abs(solved.network().s[0] - ARRAY.scattering()).max()
    stated = {each.name: each.size_db for each in solved.solution.approximations}
    assert 20 * np.log10(error) < stated["S-parameters"] < -60


@pytest.mark.parametrize("layout", ["json", "cst"])
def test_each_frequency_has_its_own_patterns(tmp_path, layout):
    case = imported_case(ARRAY.write(tmp_path, layout, frequencies=(9e9, HERTZ)))
    assert_true(fa.solve(case, frequency=9e9).result(), ARRAY, np.ones(6), (0, 0), 9e9)
    with pytest.raises(fa.InputError, match=r"no pattern at 9\.5 GHz.*use 9 GHz, 10 GHz"):
        case.edit(frequency=9.5e9)


def test_a_cst_folder_with_no_positions_is_steered_by_its_phase_centres(tmp_path):
    case = imported_case(ARRAY.write(tmp_path, "cst"), {"positions": None})
    # Coupling moves each phase centre a little. A height that all share steers nothing.
    offsets_wl = case.design.positions_wl - ARRAY.positions_m / WAVELENGTH_M
    assert offsets_wl - [0, 0, offsets_wl[0, 2]] == pytest.approx(0, abs=0.03)
    assert any("no positions are stated" in note for note in fa.solve(case).solution.warnings)


def test_bare_files_may_be_referred_to_their_own_elements(tmp_path):
    ARRAY.write(tmp_path, "table")
    ARRAY.write(tmp_path, "txt")
    (tmp_path / "element.txt").unlink()
    result = steered(tmp_path)
    assert_true(result, ARRAY, ARRAY.steering(25, 40), (25, 40))
    assert any("the phases fit each element" in note for note in result.notes)


def test_two_polarisations_may_share_a_position(tmp_path):
    """The second port of each element is the first one turned by 90° about z."""
    ARRAY.write(tmp_path, "txt", touchstone=False)
    rows = (tmp_path / "element.txt").read_text().splitlines()
    for n, row in enumerate(rows[-6:], 1):
        lines = (tmp_path / f"element_{n}.ffd").read_text().splitlines()
        rings = np.array(lines[4:]).reshape(19, 37)[:, (np.arange(37) - 9) % 36]
        (tmp_path / f"element_{n}y.ffd").write_text("\n".join([*lines[:4], *rings.ravel(), ""]))
        rows.append(row.replace(":1", ":2").replace(f"element_{n}", f"element_{n}y"))
    (tmp_path / "element.txt").write_text("\n".join([*rows, ""]))
    circular = fa.run(imported_case(tmp_path, {"phases_deg": [0] * 6 + [90] * 6}))
    assert circular.figures["realised_gain_dbi"] == pytest.approx(
        ARRAY.realised_gain_dbi(np.ones(6), 0, 0), abs=EXACT_DB
    )


@pytest.mark.parametrize(
    ("thetas", "phis"),
    [
        ((0, 180, 19), (-180, 180, 37)),
        ((-180, 180, 37), (0, 180, 19)),
        ((-180, 170, 36), (-90, 80, 18)),
        ((180, 0, 24), (3, 353, 36)),
        ((2.5, 177.5, 36), (0, 350, 36)),
    ],
)
def test_any_grid_that_covers_the_sphere_gives_the_same_patterns(tmp_path, thetas, phis):
    ARRAY.write(tmp_path, "table", steps_deg=(30, 45))
    fields = ARRAY.field(np.eye(6), np.linspace(*thetas)[:, None], np.linspace(*phis))
    header = "\n".join(" ".join(map(str, axis)) for axis in (thetas, phis))
    for port in range(6):
        rows = np.ascontiguousarray(fields[..., port].reshape(2, -1).T).view(float)
        np.savetxt(tmp_path / f"element_{port + 1}.ffd", rows, header=header, comments="")
    solved = fa.solve(imported_case(tmp_path))
    true = np.moveaxis(ARRAY.field(np.eye(6), THETA, PHI), -1, 0)
    assert gap_db(solved.embedded_patterns(THETA, PHI), true) < -70
    assert solved.solution.findings == ()


@pytest.mark.parametrize("step_deg", [15, 10, 5])
def test_the_grid_error_of_half_a_sphere_is_not_understated(tmp_path, step_deg):
    """The error lies at the horizon, which has far more solid angle than the beam at the pole."""
    pair = lattice(2)
    pair.write(tmp_path, last_theta_deg=90, steps_deg=(step_deg, step_deg))
    solved = fa.solve(imported_case(tmp_path))
    theta = np.degrees(np.arccos(np.linspace(1, 0, 400)))[:, None]  # even steps of solid angle
    phi = np.arange(1.0, 360, 7)
    true = np.moveaxis(pair.field(np.eye(2), theta, phi), -1, 0)
    found = solved.embedded_patterns(theta, phi) * 20  # one watt into 50 Ω is a generator of 20 V
    error_db = 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))
    assert error_db < solved.solution.approximations[0].size_db < error_db + 6

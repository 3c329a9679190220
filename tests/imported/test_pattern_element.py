"""One element's file on our own layouts, against the product of the two closed forms."""

import numpy as np
import pytest
from synthetic_imports import HERTZ, lattice, toward

import fractalarray as fa

ONE = lattice(1)
GRID = {"kind": "uniform", "count": 3, "rows": 2, "spacing": 0.7}


@pytest.fixture
def file(tmp_path):
    return ONE.write(tmp_path, frequencies=(9e9, HERTZ)) / "element_1.ffd"


def case_of(file, array=GRID, element=None, **tables):
    element = {"kind": "pattern", "file": str(file), **(element or {})}
    return fa.make_case(frequency=HERTZ, array=array, element=element, **tables)


def test_the_pattern_is_turned_to_broadside_and_multiplied(file):
    result = fa.run(case_of(file, beam={"theta_deg": 70}))
    theta, phi = np.random.default_rng(0).uniform([0, 0], [180, 360], (100, 2)).T
    directions, design = toward(theta, phi), result.design
    factor = np.exp(2j * np.pi * directions @ design.positions_wl.T) @ design.weights
    true = abs(factor) * (1 + directions[:, 1])
    level = np.linalg.norm(result.far_field(theta, phi), axis=0)
    assert level / level.max() == pytest.approx(true / true.max(), abs=1e-4)
    assert result.figures["realised_gain_dbi"] == pytest.approx(
        ONE.realised_gain_dbi(np.ones(1), 20, 0) + 10 * np.log10(6), abs=1e-3
    )
    assert "NO COUPLING" in result.notes[0]
    assert result.approximations[0]["name"] == "no coupling"
    # It is its own ideal, so no tolerance has passed.
    assert result.checks == ()
    assert not any("S-parameters are written" in note for note in result.notes)


@pytest.mark.parametrize(("orientation", "component"), [(None, 1), ([0, 0, 1], 0)])
def test_orientation_turns_the_polarisation(file, orientation, component):
    element = {"orientation": orientation} if orientation else {}
    field = abs(fa.run(case_of(file, element=element)).far_field(90, 90))
    assert field[1 - component] < 1e-4 * field[component]


def test_a_band_takes_the_files_frequencies_and_supports_no_vswr(file):
    requirements = {"min_realised_gain_dbi": 10, "max_active_vswr": 20}
    case = case_of(file, band={"start": 9e9, "stop": HERTZ}, requirements=requirements)
    gain, vswr = fa.run(case).checks
    assert gain.passed
    assert not vswr.passed
    assert "has no ports" in vswr.where


def test_a_gain_that_only_leaving_out_the_coupling_gives_is_no_pass(file):
    case = case_of(file, GRID | {"spacing": 0.2}, requirements={"min_realised_gain_dbi": 10})
    result = fa.run(case)
    assert result.figures["realised_gain_dbi"] > 10
    assert not result.passed
    assert "above the directivity" in result.checks[0].where


def test_a_gain_above_the_directivity_at_the_bottom_of_the_band_is_no_pass(tmp_path):
    file = ONE.write(tmp_path, frequencies=(5e9, HERTZ)) / "element_1.ffd"
    case = case_of(file, requirements={"min_realised_gain_dbi": 11.5})
    assert fa.run(case).passed
    assert fa.solve(case, frequency=5e9).design.directivity_dbi["ideal"] < 11.5
    (check,) = fa.run(case.edit(band={"start": 5e9, "stop": HERTZ})).checks
    assert not check.passed and "at 5 GHz, pattern multiplication" in check.where


def test_one_polarisation_cannot_show_a_null_or_the_side_lobes(tmp_path):
    theta, phi = (
        each.ravel() for each in np.meshgrid(np.arange(0, 181, 10), np.arange(0, 360, 20))
    )
    rows = np.column_stack([theta, phi, 1 + np.cos(np.radians(theta))])
    asked = {"max_side_lobe_db": -3, "nulls": [{"theta_deg": 90, "phi_deg": 270, "max_db": -20}]}
    for heading, passed in (("amplitude", True), ("e_theta_mag", False)):
        file = tmp_path / f"{heading}.csv"
        np.savetxt(file, rows, "%.7g", ",", header=f"theta,phi,{heading}", comments="")
        for check in fa.run(case_of(file, requirements=asked)).checks:
            assert (check.passed, "one polarisation" in check.where) == (passed, not passed)


def test_a_table_of_levels_gives_directivity_and_no_gain(tmp_path):
    theta, phi = (
        each.ravel() for each in np.meshgrid(np.arange(0, 181, 10), np.arange(0, 360, 20))
    )
    rows = np.column_stack([theta, phi, 1 + np.cos(np.radians(theta))])
    np.savetxt(
        tmp_path / "levels.csv", rows, "%.7g", ",", header="theta,phi,amplitude", comments=""
    )
    found = fa.run(case_of(tmp_path / "levels.csv", {"kind": "uniform", "count": 1})).figures
    assert found["directivity_dbi"]["simulated"] == pytest.approx(10 * np.log10(3), abs=1e-3)
    assert found["realised_gain_dbi"] is None


def test_one_cut_is_refused(tmp_path):
    (path := tmp_path / "cut.csv").write_text("theta,gain [dBi]\n0,3\n45,1\n90,-3\n")
    with pytest.raises(fa.InputError, match=r"cut\.csv: the samples cover neither"):
        case_of(path)


@pytest.mark.parametrize("step_deg", [15, 10, 5])
def test_half_a_sphere_is_interpolated_as_well_as_it_says(tmp_path, step_deg):
    ONE.write(tmp_path, last_theta_deg=90, steps_deg=(step_deg, step_deg))
    solved = fa.solve(case_of(tmp_path / "element_1.ffd", {"kind": "uniform", "count": 1}))
    ahead = np.linspace(1, 0, 1000)  # even steps of solid angle, from the sample at broadside
    found = np.linalg.norm(solved.embedded_patterns(90, np.degrees(np.arcsin(ahead)))[0], axis=0)
    true = (1 + ahead) / 2
    gap = found / found[0] - true
    error_db = 20 * np.log10(np.linalg.norm(gap) / np.linalg.norm(true))
    assert error_db < solved.solution.approximations[1].size_db < error_db + 6


def test_a_half_space_that_holds_both_poles_is_resolved(tmp_path):
    angles = np.arange(0, 181, 5.0)
    rows = np.ascontiguousarray(ONE.field(np.ones(1), angles[:, None], angles).reshape(2, -1).T)
    np.savetxt(tmp_path / "y.ffd", rows.view(float), header="0 180 37\n0 180 37", comments="")
    result = fa.run(case_of(tmp_path / "y.ffd", {"kind": "uniform", "count": 1}))
    theta, phi = np.random.default_rng(0).uniform(0, 180, (2, 500))
    found, true = result.far_field(theta, phi), ONE.field(np.ones(1), theta, phi)
    gap = found * np.vdot(found, true) / np.vdot(found, found) - true
    assert abs(gap).max() < 0.03 * abs(true).max()  # the audit's limit of −30 dB
    assert result.findings == ()

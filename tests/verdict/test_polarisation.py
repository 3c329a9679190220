"""Two polarisations, against the closed form for short dipoles and against nec2c's own printout."""

import re
import subprocess

import numpy as np
import pytest

import fractalarray as fa
from solver_adapters.errors import InputError

NEC = {"solver": "nec2", "jobs": 1}
CROSSED = {"polarisations": 2, "radius": 0.001}
SHORT = {"polarisations": 2, "length": 0.04, "radius": 0.0002}
ONE = {"kind": "table", "rows": [[0, 0, 0, 1]]}
THREE = {"kind": "uniform", "count": 3, "spacing": 0.55}
SQUARE = {"kind": "table", "rows": [[x, 0, z, 1] for z in (0, 0.6) for x in (0, 0.6)]}
pytestmark = pytest.mark.usefixtures("nec2")


def case_of(array=THREE, element=CROSSED, wanted="rhcp", beam=None, **tables):
    beam = {"polarisation": wanted, **(beam or {})} if wanted is not None else beam or {}
    return fa.make_case("cp", frequency="1 GHz", array=array, element=element, beam=beam, **tables)


def checks_of(result):
    return {check.requirement: check for check in result.requirements}


def off_broadside(angle_deg, bearing_deg):
    """Return theta and phi of a direction so far from +y, at a bearing from x toward z."""
    angle, bearing = np.radians([angle_deg, bearing_deg])
    x, y, z = np.sin(angle) * np.cos(bearing), np.cos(angle), np.sin(angle) * np.sin(bearing)
    return np.degrees(np.arccos(z)), np.degrees(np.arctan2(y, x))


@pytest.mark.parametrize("hand", ["rhcp", "lhcp"])
def test_short_crossed_dipoles_follow_the_closed_form(hand):
    """Their axial ratio is 1/cos ψ, and the other hand is tan²(ψ/2). The target is 0.1 dB."""
    solved = fa.solve(case_of(ONE, SHORT, hand), **NEC)
    assert solved.result().figures["axial_ratio_db"] < 0.01
    for angle, bearing in ((20, 0), (45, 45), (60, 90), (60, 135), (70, 20)):
        found = solved.steer(*off_broadside(angle, bearing)).result().figures
        psi = np.radians(angle)
        assert found["axial_ratio_db"] == pytest.approx(-20 * np.log10(np.cos(psi)), abs=0.1)
        assert found["cross_polar_level_db"] == pytest.approx(
            40 * np.log10(np.tan(psi / 2)), abs=0.1
        )


@pytest.mark.parametrize(("wanted", "slant"), [("x", 0), ("z", 90), (30, 30)])
def test_a_linear_polarisation_follows_ludwigs_third_definition(wanted, slant):
    """A short dipole has none in its principal planes, and tan²(ψ/2) midway between them."""
    solved = fa.solve(case_of(ONE, SHORT, wanted), **NEC)
    principal, diagonal = (
        solved.steer(*off_broadside(50, slant + bearing)).result().figures["cross_polar_level_db"]
        for bearing in (0, 45)
    )
    assert principal < -50
    assert diagonal == pytest.approx(40 * np.log10(np.tan(np.radians(25))), abs=0.1)


@pytest.mark.parametrize(("hand", "sense"), [("rhcp", "RIGHT"), ("lhcp", "LEFT")])
def test_nec2c_prints_the_wanted_sense_and_compare_agrees(hand, sense, program, tmp_path):
    asked = {"max_axial_ratio_db": 1, "max_cross_polar_db": -25}
    case = case_of(SQUARE, wanted=hand, ground={}, requirements=asked)
    fa.export(case, "nec", tmp_path)
    subprocess.run([program("nec2c"), "-i", "cp.nec", "-o", "cp.out"], cwd=tmp_path, check=True)
    printed = (tmp_path / "cp.out").read_text()
    assert re.search(r"^ +0\.00 +0\.00 .* (RIGHT|LEFT) ", printed, re.M)[1] == sense
    assert fa.compare(case, tmp_path / "cp.out", array_axis="x", dipole_axis="y").passed


def test_a_beam_behind_the_array_has_the_wanted_hand():
    found = fa.run(case_of(ONE, beam={"phi_deg": -90}), **NEC).figures
    assert found["cross_polar_level_db"] < -60


def test_the_opposite_hand_passes_on_neither_its_axial_ratio_nor_its_gain():
    asked = {"max_axial_ratio_db": 3, "min_realised_gain_dbi": 3}
    right = fa.solve(case_of(requirements=asked), **NEC)
    assert right.result().passed
    left = right.reweight(case_of(wanted="lhcp").design.weights).result()
    assert left.figures["axial_ratio_db"] < 1  # as round as the other
    assert left.figures["cross_polar_level_db"] > 20
    assert not any(check.passed for check in left.requirements)
    assert "opposite hand" in checks_of(left)["max_axial_ratio_db"].where
    assert any("left-handed" in note for note in left.notes)


def test_only_a_field_that_turns_is_given_a_hand():
    solved = fa.solve(case_of(wanted=None), **NEC)
    assert not any("handed" in note for note in solved.result().notes)
    turning = solved.reweight(case_of().design.weights).result()
    assert "toward the beam, the polarisation is right-handed" in turning.notes


def test_one_port_has_half_its_gain_in_either_hand():
    plain, wanted = (
        fa.run(case_of(element={}, wanted=each), **NEC).figures for each in (None, "rhcp")
    )
    assert plain["axial_ratio_db"] is None
    assert plain["realised_gain_dbi"] - wanted["realised_gain_dbi"] == pytest.approx(
        3.0103, abs=1e-3
    )


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_without_a_polarisation_the_second_port_is_terminated(drive):
    ports = fa.run(case_of(SQUARE, wanted=None, feed={"drive": drive}), **NEC).ports
    assert np.abs(ports.currents_a[1::2]).min() > 0.01 * np.abs(ports.currents_a).max()  # not open
    np.testing.assert_allclose(ports.voltages_v[1::2], -73 * ports.currents_a[1::2], rtol=1e-4)


def test_the_ideal_element_has_its_other_port_terminated():
    """A lone element is then its own ideal, which with the parasite open it would not be."""
    wires = [[[-0.24, 0, z], [0.24, 0, z]] for z in (0, 0.15)]
    element = {"wires": wires, "radius": 0.001, "ports": [{"wire": 1}, {"wire": 2}]}
    for drive in ("current", "voltage"):
        found = fa.run(case_of(ONE, element, None, feed={"drive": drive}), **NEC).figures
        assert found["pattern_error_db"]["max"] < -80


def test_the_hybrid_follows_the_phase_shifter():
    design = case_of(beam={"theta_deg": 67}, feed={"phase_bits": 3}).design
    first, second = design.excitations.reshape(-1, 2).T
    np.testing.assert_allclose(second / first, design.weights[1] / design.weights[0])
    np.testing.assert_allclose(np.angle(first**8), 0, atol=1e-9)


def test_the_worst_axial_ratio_is_on_the_rim_of_the_scan_and_is_stored(tmp_path):
    case = case_of(ONE, SHORT, scan={"max_deg": 40}, requirements={"max_axial_ratio_db": 2})
    result = fa.run(case, **NEC)
    (check,) = result.requirements
    assert check.value == pytest.approx(-20 * np.log10(np.cos(np.radians(40))), abs=0.1)
    assert not check.passed
    result.save(tmp_path)
    assert fa.diff(tmp_path, result).passed
    assert "Axial ratio on the cut" in (tmp_path / "report.html").read_text()
    assert "worst.axial_ratio_db" in fa.sweep(case, vary={"scan.max_deg": [5]}, **NEC).points[0]


def test_a_sweep_has_what_a_run_has():
    case = case_of(beam={"theta_deg": 60})
    row, found = next(fa.sweep(case, theta_deg=[60], **NEC).rows()), fa.run(case, **NEC).figures
    for key in ("axial_ratio_db", "cross_polar_level_db", "realised_gain_dbi"):
        assert row[key] == pytest.approx(found[key], abs=1e-6)
    assert row["isotropic_dbi"] == pytest.approx(found["directivity_dbi"]["isotropic"], abs=1e-6)


def test_weights_meet_an_axial_ratio_that_the_hybrid_misses():
    case = case_of(beam={"theta_deg": 50}, requirements={"max_axial_ratio_db": 0.5})
    assert not fa.run(case, **NEC).passed
    assert fa.weights(case, **NEC).result.passed


def test_an_elements_ports_fail_together():
    """A trial in which one of the two ports lived would have lost directivity off broadside."""
    case = case_of(ONE, SHORT, beam={"theta_deg": 40})
    found = fa.tolerance(case, dead_percent=50, trials=100, ideal=True).samples["directivity_dbi"]
    assert np.nanmax(found) - np.nanmin(found) < 1e-6


def test_two_ports_come_back_through_an_import(tmp_path):
    array = {"kind": "table", "rows": [[0, 0, z, 1] for z in (0, 0.6)], "labels": ["A", "B"]}
    solved = fa.solve(case_of(array, beam={"theta_deg": 75}, ground={}), **NEC)
    solved.save_embedded(tmp_path)
    own, back = solved.result(), fa.run(tmp_path / "cp-imported.toml")
    assert back.design.labels == own.design.labels == ("A_p1", "A_p2", "B_p1", "B_p2")
    assert back.passed
    for key in ("axial_ratio_db", "cross_polar_level_db", "realised_gain_dbi"):
        assert back.figures[key] == pytest.approx(own.figures[key], abs=0.01)
    plain = {"kind": "imported", "folder": str(tmp_path)}
    left = fa.run(fa.make_case(frequency="1 GHz", array=plain, beam={"polarisation": "lhcp"}))
    assert left.figures["cross_polar_level_db"] < -40


def test_a_file_without_phase_cannot_show_a_polarisation(tmp_path):
    asked = {"max_axial_ratio_db": 3, "min_realised_gain_dbi": -50}
    case = case_of(requirements=asked)
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(0, 181, 5), np.arange(0, 360, 5)))
    levels = np.linalg.norm(fa.run(case, **NEC).far_field(theta, phi), axis=0)
    path = tmp_path / "levels.csv"
    header = "theta [deg],phi [deg],amplitude"
    np.savetxt(path, np.column_stack([theta, phi, levels]), "%.7g", ",", header=header, comments="")
    multiplied = case.edit(element={"kind": "pattern", "file": str(path)})
    for result in (fa.compare(case, path), fa.run(multiplied)):
        assert result.figures["axial_ratio_db"] is None
        assert [check.value for check in result.requirements] == [None, None]
        assert "phase" in checks_of(result)["max_axial_ratio_db"].where


def test_front_to_back_over_a_ground_is_at_the_same_elevation():
    """Two short monopoles a quarter wave apart, in quadrature, have a cardioid's array factor."""
    array = {"kind": "table", "rows": [[0, 0, 0, 1, 0], [0.25, 0, 0, 1, -90]]}
    element, asked = (
        {"kind": "monopole", "length": 0.05, "radius": 0.0002},
        {"min_front_to_back_db": 10},
    )
    case = case_of(array, element, None, {"elevation_deg": 40}, requirements=asked)
    result = fa.run(case, **NEC)
    along = np.cos(np.radians(40))
    expected = 20 * np.log10(np.cos(np.pi / 4 * (along - 1)) / np.cos(np.pi / 4 * (along + 1)))
    assert result.figures["front_to_back_db"] == pytest.approx(expected, abs=0.1)
    assert result.requirements[0].value == pytest.approx(result.figures["front_to_back_db"])
    (overhead,) = fa.run(case_of(ground={}, requirements=asked), **NEC).requirements
    assert (overhead.passed, overhead.value) == (False, None)
    assert "straight up" in overhead.where


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"wanted": "round"}, 'write "rhcp"'),
        ({"wanted": "y"}, "looks along y"),
        ({"wanted": None, "requirements": {"max_cross_polar_db": -20}}, "say what is wanted"),
        ({"wanted": "x", "requirements": {"max_axial_ratio_db": 3}}, "use max_cross_polar_db"),
        ({"element": CROSSED | {"orientation": [1, 1, 0]}}, "x-z plane"),
        ({"feed": {"voltages": [[1, 0]] * 3}}, "3 rows for 6 ports"),
    ],
)
def test_contradictions_are_refused(tables, words):
    with pytest.raises(InputError, match=words):
        case_of(**tables)

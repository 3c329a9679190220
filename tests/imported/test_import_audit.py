"""Each check of the audit finds its own fault in a sound export, and names the file and port."""

import json
import shutil

import numpy as np
import pytest
from synthetic_imports import WAVELENGTH_M, imported_case, lattice

import fractalarray as fa

ARRAY = lattice(3, 2, spacing_wl=0.35, loss_ohm=0)
NETWORK, INDEX, PORT_2 = "array.s6p", "pyaedt_antenna_metadata.json", "cell[1,2]feed"


@pytest.fixture
def folder(tmp_path):
    return ARRAY.write(tmp_path)


def found(folder, check=None, **tables):
    findings = fa.solve(imported_case(folder, **tables)).solution.findings
    return [
        (each.file, each.port.removesuffix(":1"))
        for each in findings
        if check in (None, each.check)
    ]


def edit_port_2(folder, change):
    index = json.loads((folder / INDEX).read_text())
    change(index["element_pattern"][f"{PORT_2}:1"])
    (folder / INDEX).write_text(json.dumps(index))


def spoil(folder, row, column, value):
    def spoilt(scattering):
        scattering[row, column] += value
        return scattering

    (folder / NETWORK).write_text(ARRAY.touchstone(spoil=spoilt))


def test_a_sound_export_has_no_finding(folder):
    assert found(folder) == []


def test_a_port_on_one_side_only(folder):
    names = [name.replace("1,2", "9,9") for name in ARRAY.names]
    (folder / NETWORK).write_text(ARRAY.touchstone(names=names))
    assert found(folder, "pairing") == [(NETWORK, PORT_2), (NETWORK, "cell[9,9]feed")]


def test_a_network_with_gain(folder):
    spoil(folder, 1, 1, 1.1)
    assert found(folder, "passivity") == [(NETWORK, PORT_2)]


def test_a_network_that_is_not_reciprocal(folder):
    spoil(folder, 1, 4, 0.05)
    assert found(folder, "reciprocity") == [(NETWORK, PORT_2)]


def test_ports_in_the_wrong_order_show_in_the_overlap(folder):
    (folder / NETWORK).write_text(ARRAY.touchstone(order=[0, 2, 1, 3, 4, 5], names=ARRAY.names))
    assert found(folder, "overlap")


def test_patterns_for_more_power_than_is_taken(tmp_path):
    ARRAY.write(tmp_path, "txt", watts=2)
    assert ("element_2.ffd", PORT_2) in found(tmp_path, "overlap")
    assert found(tmp_path, array={"incident_power": "2 W"}) == []


@pytest.mark.parametrize("kind", ["radiated", "accepted"])
def test_a_stated_power_that_the_data_do_not_have(folder, kind):
    edit_port_2(folder, lambda port: port.update({f"{kind}_power": {"10GHz": 0.5}}))
    assert found(folder) == found(folder, f"{kind} power") == [("element_2.ffd", PORT_2)]


def test_a_position_that_is_not_the_phase_centre(tmp_path):
    table = ARRAY.write(tmp_path, "cst") / "positions.csv"
    rows = table.read_text().splitlines()
    rows[2] = f"0,{-0.8 * WAVELENGTH_M},0"
    table.write_text("\n".join([*rows, ""]))
    assert found(tmp_path) == found(tmp_path, "phase centre") == [("farfield (f=10) [2].ffs", "2")]


def test_a_coarse_grid_is_found_and_its_error_is_not_understated(tmp_path):
    array = lattice(3, 2, spacing_wl=0.9)
    array.write(tmp_path, steps_deg=(30, 30), touchstone=False)
    assert ("element_1.ffd", "cell[1,1]feed") in found(tmp_path, "grid")
    solved, theta, phi = (
        fa.solve(imported_case(tmp_path)),
        np.arange(15, 180, 30)[:, None],
        [15, 45],
    )
    true = np.array([array.field(waves, theta, phi) for waves in np.eye(6)])
    error = np.linalg.norm(solved.embedded_patterns(theta, phi) * 20 - true) / np.linalg.norm(true)
    assert 20 * np.log10(error) < solved.solution.approximations[0].size_db


def test_a_file_copied_over_another(folder):
    shutil.copy(folder / "element_1.ffd", folder / "element_2.ffd")
    assert found(folder, "files") == [("element_2.ffd", PORT_2)]


def test_a_finding_elsewhere_in_the_band_is_made_too(tmp_path):
    ARRAY.write(tmp_path, frequencies=(9e9, 10e9))
    edit_port_2(tmp_path, lambda port: port["radiated_power"].update({"9000000000.0": 0.5}))
    assert found(tmp_path) == []
    assert found(tmp_path, band={"start": 9e9, "stop": 10e9}) == [("element_2.ffd", PORT_2)]


def test_a_finding_does_not_hide_a_graver_one_of_its_kind_in_the_band(tmp_path):
    """Port 2 is too strong at 10 GHz, which spoils the gain; at 9 GHz it has the wrong sign."""
    ARRAY.write(tmp_path, frequencies=(9e9, 10e9))
    edit_port_2(tmp_path, lambda port: port["incident_power"].update({"10000000000.0": 0.9}))
    lines = (path := tmp_path / "element_2.ffd").read_text().splitlines()
    rows = slice(4, 4 + 19 * 37)
    lines[rows] = [" ".join(f"{-float(x)}" for x in row.split()) for row in lines[rows]]
    path.write_text("\n".join([*lines, ""]))
    tables = {"band": {"start": 9e9, "stop": 10e9}, "requirements": {"max_beamwidth_deg": 170}}
    (check,) = fa.run(imported_case(tmp_path, **tables)).checks
    assert "the audit finds element_2.ffd" in check.where


def test_only_the_passes_that_a_finding_puts_in_doubt_are_withdrawn(folder):
    requirements = {"min_realised_gain_dbi": 0, "max_active_vswr": 20}
    loose = {"directivity_db": 3, "pattern_rms_db": -10, "side_lobe_rise_db": 20}
    assert fa.run(imported_case(folder, requirements=requirements)).passed
    assert fa.run(imported_case(folder, tolerances=loose)).passed
    edit_port_2(folder, lambda port: port.update(radiated_power={"10GHz": 0.5}))
    gain, vswr = fa.run(imported_case(folder, requirements=requirements)).checks
    assert (gain.passed, vswr.passed) == (False, True)
    assert "the audit finds element_2.ffd" in gain.where
    result = fa.run(imported_case(folder, tolerances=loose))
    assert [check.name for check in result.checks if not check.passed] == ["audit"]


@pytest.mark.parametrize(
    ("feed", "passed"), [({}, True), ({"drive": "current"}, False), ({"impedance_ohm": 75}, False)]
)
def test_s_parameters_in_doubt_withdraw_the_field_of_another_feed(tmp_path, feed, passed):
    pair, twist = lattice(2), np.array([[0, 0.02], [-0.02, 0]])
    (pair.write(tmp_path) / "array.s2p").write_text(pair.touchstone(spoil=lambda s: s + twist))
    result = fa.run(imported_case(tmp_path, feed=feed, requirements={"min_realised_gain_dbi": 0}))
    assert {each.check for each in result.findings} == {"reciprocity"}
    assert result.passed == passed


def test_a_badly_matched_array_cannot_radiate_more_than_it_accepts(tmp_path):
    pair, asked = lattice(2, reference_ohm=4000.0, loss_ohm=20), {"min_efficiency_percent": 60}
    assert fa.run(imported_case(pair.write(tmp_path, "txt"), requirements=asked)).passed  # 71 %
    result = fa.run(imported_case(pair.write(tmp_path, "txt", watts=1.5), requirements=asked))
    assert not result.passed and "carry 106 % of the power" in result.checks[0].where

"""Files laid out like public exports, all of one array whose pattern is known in closed form.

Four dipoles along x lie on z and are steered to θ = 60°: 4 V (12.04 dBV) and 8.36 dBi at φ = 90°.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from pattern_writers import nec
from range_writers import chamber_matrix

from fractalarray import InputError, compare, load_case
from fractalarray.patterns import read_patterns
from fractalarray.patterns.summary import summarise

FILES = Path(__file__).parents[1] / "data" / "files"
# The frequencies in MHz, the peak level, and what the samples cover.
EXPECTED = {
    "control_cst_theta_phi.txt": ([None], 12.04, "sphere"),
    "cst_ludwig3_circular.txt": ([None], 12.04, "sphere"),
    "cst_azimuth_elevation.txt": ([None], 12.04, "sphere"),
    "cst_alpha_epsilon.txt": ([None], 12.04, "sphere"),
    "cst_zero_total.txt": ([None], 12.04, "sphere"),
    "cst_1d_phi90.txt": ([None], 8.36, "one cut"),
    "cst_1d_two_curves.txt": ([None], 8.36, "cuts"),
    "hfss_cang_deg_val.csv": ([1000], 12.04, "one cut"),
    "hfss_project_variable.csv": ([1000, 1000], 8.36, "one cut"),
    "grasp_title_frequency.cut": ([1000, 1010], 12.04, "one cut"),
    "grasp_theta_phi.grd": ([1000], 8.36, "sphere"),
    "necpp_commas.out": ([1000], 12.04, "one cut"),
    "nec_rows_only.txt": ([None], 12.04, "one cut"),
    "eznec_elevation.txt": ([1000], 8.36, "one cut"),
    "planet.msi": ([1000], 8.36, "partial"),
    "nsi_two_blocks.txt": ([1000], 0, "cuts"),
    "palace_farfield.csv": ([1000], 12.04, "one cut"),
    "chamber_pol_step_scan.txt": ([None], 8.36, "sphere"),
    "chamber_matrix.csv": ([1000, 1010], -21.64, "cuts"),
    "cst_1d_conical.txt": ([None], 0, "one cut"),
}
TOO_FEW_ANGLES = ("chamber_matrix.csv", "cst_1d_conical.txt")
WITHOUT_PHASE = ("cst_1d", "hfss_project", "planet", "nsi", "chamber_matrix")


@pytest.mark.parametrize("name", EXPECTED)
def test_the_peak_is_where_the_array_is_steered(name):
    megahertz, level_db, coverage = EXPECTED[name]
    found = summarise(read_patterns(str(FILES / name)))["patterns"]
    assert [each["frequency_hz"] for each in found] == [f and f * 1e6 for f in megahertz]
    for each in found:
        assert (each["peak_theta_deg"], each["peak_phi_deg"]) == (60, 90)
        assert each["peak_level_db"] == pytest.approx(level_db, abs=0.01)  # two printed decimals
        assert (each["coverage"], each["has_phase"]) == (
            coverage,
            not name.startswith(WITHOUT_PHASE),
        )
        if coverage == "sphere":
            assert each["directivity_dbi"] == pytest.approx(8.358, abs=0.01)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in TOO_FEW_ANGLES])
def test_the_file_passes_as_its_own_array(name):
    result = compare(load_case(FILES / "array.toml"), FILES / name, pattern=1)
    assert result.passed
    # Levels to 0.01 dB, the coarsest here, are good to −65 dB.
    assert next(check.value for check in result.checks if check.name == "pattern rms") < -65


@pytest.mark.parametrize("name", ["cst_1d_two_curves.txt", "chamber_matrix.csv"])
def test_a_no_break_space_in_a_heading_loses_nothing(read, name):
    text = (FILES / name).read_text("utf-8")
    spaced = text.replace("Theta ", "Theta\xa0", 1).replace(".0 []", ".0\xa0[]", 1)
    assert summarise(read(spaced)) == summarise(read(text))


@pytest.mark.parametrize("cell", ['"1,000"', "n/a", ""])
def test_a_chambers_frequency_is_not_guessed(read, cell):
    text = (FILES / "chamber_matrix.csv").read_text("utf-8")
    with pytest.raises(InputError, match=r"line 3: .*(thousands|expected a frequency)"):
        read(text.replace(",1000,", f",{cell},"))


def with_empty_cell(lines, at):
    rows = [line.split(",") for line in lines]
    return "".join(",".join([*row[:at], "", *row[at:]]) + "\n" for row in rows)


@pytest.mark.parametrize("at", range(6))
def test_an_empty_column_in_a_chambers_matrix_changes_nothing(read, at):
    text = chamber_matrix(np.arange(0, 181, 30.0), np.arange(0, 360, 45.0))
    (true,), (found,) = read(text), read(with_empty_cell(text.splitlines(), at))
    assert found.frequency_hz == 1e9
    assert np.array_equal([found.e_theta, found.e_phi], [true.e_theta, true.e_phi])


@pytest.mark.parametrize("at", range(2, 6))
def test_an_empty_column_in_some_of_a_chambers_matrices_is_named(read, at):
    lines = chamber_matrix(np.arange(0, 181, 30.0), np.arange(0, 360, 45.0)).splitlines()
    with pytest.raises(InputError, match=f"line 15: column {at + 1} is empty here"):
        read("\n".join([*lines[:13], with_empty_cell(lines[13:], at)]))


def with_semicolons(frequency, mark):
    text = (FILES / "chamber_matrix.csv").read_text("utf-8").replace(",", ";")
    text = re.sub(r"\.(\d+)", mark and rf"{mark}\1", text)
    return text.replace(";1000;", f";{frequency};")


@pytest.mark.parametrize(
    ("cell", "mark"), [("1.000", ","), ("1.000", "."), ("1,000", ","), ("433.920", "")]
)
def test_a_chambers_frequency_that_may_be_thousands_is_refused(read, cell, mark):
    with pytest.raises(InputError, match=rf"line 3: '{cell}' may have a thousands separator"):
        read(with_semicolons(cell, mark))


@pytest.mark.parametrize("mark", ".,")
def test_a_chambers_frequency_may_have_the_decimal_mark_of_its_levels(read, mark):
    assert read(with_semicolons(f"433{mark}920", mark))[0].frequency_hz == pytest.approx(433.92e6)


@pytest.mark.parametrize(
    "template",
    [
        "Frequency: {} MHz\ntheta;level [dB]\n0;-3,5\n10;-2,25\n20;-1,5\n",
        (FILES / "relative-rows.adf").read_text("utf-8").replace("3550", "{}"),
        re.sub(r"FREQUENCY.*", "FREQUENCY {}", (FILES / "planet.msi").read_text("utf-8")),
    ],
    ids=["title", "NSMA", "MSI"],
)
def test_a_low_frequency_that_may_be_thousands_is_noted(read, template):
    for number, hertz, noted in (("3.550", 3.55e6, True), ("433.920", 433.92e6, False)):
        (pattern,) = read(template.format(number))
        assert pattern.frequency_hz == pytest.approx(hertz)
        assert any("thousands separator" in note for note in pattern.notes) == noted


def test_nsma_rows_with_no_unit_of_their_own_are_relative_to_the_gain():
    (found,) = summarise(read_patterns(FILES / "relative-rows.adf"))["patterns"]
    assert (found["peak_level_db"], found["absolute"]) == (pytest.approx(11.5), True)


def test_a_turned_grid_fails_as_another_array():
    case = load_case(FILES / "array.toml").edit(beam={"theta_deg": 70})
    assert not compare(case, FILES / "cst_azimuth_elevation.txt").passed


def test_ludwig3_circular_components_with_a_field_at_the_pole():
    (pattern,) = read_patterns(FILES / "cst_ludwig3_circular_pole.txt")
    at = (pattern.theta_deg == 30) & (pattern.phi_deg == 90)
    np.testing.assert_allclose(
        np.abs([pattern.e_theta[at], pattern.e_phi[at]]), [[0], [1]], atol=1e-3
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cst_1d_s11.txt", "line 2: .*'S1,1 .* against 'Frequency / GHz', which is not a pattern"),
        ("angle_by_frequency.csv", r"line 1: headings such as '1000' .*'freq=1000MHz \[dB\]'"),
    ],
)
def test_what_is_no_pattern_is_refused_as_what_it_is(name, message):
    with pytest.raises(InputError, match=message):
        read_patterns(FILES / name)


CST = (FILES / "control_cst_theta_phi.txt").read_text()
MATRIX = (FILES / "chamber_matrix.csv").read_text("utf-8")
NSI = (FILES / "nsi_two_blocks.txt").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CST.replace("Theta [deg.]  Phi  ", "Roll [deg.]  Tilt"), "are not angles that we know"),
        (CST.replace("Abs(V   )[V     ]", "Abs(RCS )[dBsm  ]"), "not a quantity that we know"),
        ("Azimuth [deg],Elevation [deg],dB(GainTotal)\n0,0,1\n", "HFSS has two systems"),
        ("# reflection over frequency of port one\n0 -3\n1 -9\n", "cannot tell the columns"),
        ("# the cut along phi of port one\n0 -3\n90 -9\n", "cannot tell the columns"),
        ("0.8 -3\n1.0 -19\n1.2 -4\n", "the table has no header"),
        ("angle,Return loss [dB]\n0,-3\n9,-4\n", "is known as a level"),
        ("angle,phi=0 [dB],theta=90 [dB]\n0,1,2\n9,2,3\n", "'theta=90 .* fixes θ, which a column"),
        (MATRIX.replace("Theta Angle  (degree)", "Theta Angle (rad)"), "line 3: .* in radians"),
        (MATRIX.replace("Phi Angle  (degree)", "Phi Angle (rad)"), "line 4: .* in radians"),
        (NSI.replace("(deg)", "(rad)"), "line 5: .* in radians"),
        ("Frequency: 2,400 MHz\ntheta,level_db\n0,1.5\n", "'2,400 MHz' could be decimal"),
        ("theta;freq=2,400MHz [dB]\n0;1.5\n", "'2,400MHz' could be decimal"),
    ],
    ids=range(13),
)
def test_an_unknown_heading_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("theta,level_db,Winkelversatz\n0,1,5\n9,2,7\n", "Ignored columns: 'Winkelversatz'."),
        ("theta,Prototype [dB]\n0,1\n9,2\n", "in decibels: 'Prototype [dB]'."),
        ("angle,level_db\n0,1\n9,2\n", "'angle' is taken as θ."),
        ("az,el,level_db\n0,0,1\n9,0,2\n", "The azimuth is taken as φ"),
        ("theta,GainTotal,GainTheta,GainPhi\n0,1,1,1\n", "'GainTotal' is not the sum"),
        ("theta,level_db\n0,1\n1.6,2\n3.2,1\n", "'theta' has no unit and is taken as degrees"),
        ("theta,gain_theta,gain_phi,phase_deg\n0,1,1,5\n", "'phase_deg' belongs to no level"),
        ("theta,level_db,re\n0,1,5\n", "'re' belongs to no level"),
        ("From f=2 GHz to f=3 GHz\ntheta,level_db\n0,1\n", "the first, 2 GHz, is taken"),
    ],
)
def test_an_assumption_is_in_the_notes(read, text, note):
    assert note in " ".join(read(text)[0].notes)


def test_a_turn_in_radians_may_be_rounded_to_two_decimals(read):
    (pattern,) = read("phi,level_db\n" + "".join(f"{n * np.pi / 18:.2f},1\n" for n in range(37)))
    assert pattern.file_phi_deg == pytest.approx(10 * np.arange(37), abs=0.29)  # 0.005 rad


def test_the_plane_in_a_heading_may_have_a_decimal_comma(read):
    (pattern,) = read("theta;phi=22,5 [dB];phi=67,5 [dB]\n10;1;2\n20;2;3\n")
    assert pattern.phi_deg.tolist() == [22.5, 22.5, 67.5, 67.5]


@pytest.mark.parametrize("names", [("RHCP", "LHCP"), ("co", "cross"), ("0", "90")])
def test_rows_of_one_polarisation_give_no_directivity(read, names):
    """Two cardioids, back to back, have 1.76 dBi together. Either alone would have 4.77 dBi."""
    rows = (
        f"{theta},{phi},{name},{level(np.cos(np.radians(theta))):.6f}\n"
        for name, level in (
            (names[0], lambda z: (1 + z) ** 2),
            (names[1], lambda z: (1 - z) ** 2),
            ("Total", lambda z: 2 + 2 * z**2),
        )
        for theta in range(0, 181, 10)
        for phi in range(0, 360, 45)
    )
    found = summarise(read("theta,phi,pol,gain\n" + "".join(rows)))["patterns"]
    total = pytest.approx(10 * np.log10(1.5), abs=1e-3)  # the integral is of fourth order
    assert [each["directivity_dbi"] for each in found] == [None, None, total]


def test_a_field_that_nec_scatters_is_called_so(read):
    table, wave = nec(np.arange(0, 91, 45.0), np.arange(2.0)), "PLANE WAVE - THETA: 90.00 deg\n"
    notes = [" ".join(read(text)[0].notes) for text in (table, wave + table)]
    assert ["scattered" in each for each in notes] == [False, True]

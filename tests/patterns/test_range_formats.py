"""The readers of ranges' and data sheets' files give back the closed-form field."""

import json
import random
import re

import numpy as np
import pattern_writers as plain
import pytest
import range_writers as write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_pattern_damage import mutated

from fractalarray.patterns.summary import summarise
from solver_adapters.errors import InputError

GRID = np.arange(0, 181, 45.0), np.arange(0, 360, 90.0)
CIRCLE = np.arange(0, 360, 30.0)
FILES = {name: writer(*GRID) for name, writer in write.WRITERS.items()} | {"msi": write.msi(CIRCLE)}
# The field is of order 1 V, and the coarsest file, NEC's, prints phases to 0.01° (9e-5 rad).
PRINTED_V = 2e-4
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=10,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
line_ends = st.sampled_from(["\n", "\r\n", " \n\n"])


def assert_true(pattern, has_field=False):
    expected = plain.field(pattern.theta_deg, pattern.phi_deg)
    np.testing.assert_allclose(pattern.power**0.5, np.hypot(*np.abs(expected)), atol=PRINTED_V)
    if has_field:
        np.testing.assert_allclose([pattern.e_theta, pattern.e_phi], expected, atol=PRINTED_V)


@pytest.mark.parametrize("name", write.WRITERS)
@seeded
@given(
    starts=st.tuples(*[st.sampled_from([-180, -90, -15, 0, 10])] * 2),
    steps=st.tuples(*[st.sampled_from([2.5, 30, 45])] * 2),
    counts=st.tuples(*[st.integers(2, 8)] * 2),
    encoding=encodings,
    line_end=line_ends,
)
def test_any_grid_gives_the_true_field(read, name, starts, steps, counts, encoding, line_end):
    thetas, phis = (a + b * np.arange(n) for a, b, n in zip(starts, steps, counts, strict=True))
    (pattern,) = read(write.WRITERS[name](thetas, phis).replace("\n", line_end), encoding)
    assert pattern.frequency_hz == (None if name == "cst_curves" else 1e9)
    asked = plain.unit_vectors(*plain.theta_fastest(thetas, phis))[0]
    assert sorted(pattern.directions.round(9).tolist()) == sorted(asked.round(9).tolist())
    assert_true(pattern, name in write.FIELDS)


@seeded
@given(count=st.sampled_from([8, 36, 360]), encoding=encodings, line_end=line_ends)
def test_data_sheet_cuts_lie_about_boresight_on_y(read, count, encoding, line_end):
    angles = np.arange(count) * 360 / count
    cuts = zip("HV", write.data_sheet_cuts(angles - 180), strict=True)
    nsma = write.nsma_text({name: (angles - 180, level - 2) for name, level in cuts})
    for text in (write.msi(angles), nsma):
        (pattern,) = read(text.replace("\n", line_end), encoding)
        assert (pattern.power.size, pattern.quantity, pattern.absolute) == (2 * count, "gain", True)
        assert_true(pattern)


def as_european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "decimal commas": as_european,
    "lower case": str.lower,
    "upper case": str.upper,
    "empty rows of a spreadsheet": lambda text: text.replace("\n", "\n,,,\n"),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", [name for name in FILES if name != "nec_commas"])
def test_a_file_may_be_saved_in_other_ways(read, name, how):
    text = FILES[name].replace("Pol. ", "Pol ").replace("deg.", "deg")
    (pattern,) = read(SAVED[how](text))
    assert pattern.power.size == (24 if name == "msi" else 20)
    assert_true(pattern, name in write.FIELDS)


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_inside_a_row_names_the_line(read, name):
    *above, last = FILES[name].rstrip().split("\n")[:-2]
    with pytest.raises(InputError, match=rf"pattern\.dat, line {len(above) + 1}: .*cut off"):
        read("\n".join([*above, re.match(r"\D*\d", last)[0]]))


@pytest.mark.parametrize("name", [name for name in FILES if name != "palace"])
def test_a_file_cut_between_rows_names_the_line(read, name):
    lines = FILES[name].rstrip().split("\n")[:-3]
    with pytest.raises(InputError, match=r"pattern\.dat, line \d+: .*cut off"):
        read("\n".join(lines) + "\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_fuzzed_files_are_refused_or_reported_in_valid_json(read, name):
    generator, refused = random.Random(name), 0
    for _ in range(100):
        try:
            json.dumps(summarise(read(mutated(FILES[name], generator))), allow_nan=False)
        except InputError as error:
            assert "pattern.dat" in str(error)
            refused += 1
    assert refused > 0


@pytest.mark.parametrize(
    ("line", "offset_db"),
    [("GAIN 2", 2.15), ("GAIN (dBd) 2", 2.15), ("Gain\t2,0 dBi", 0), ("GAIN (dBi) 2.", 0)],
)
def test_an_msi_gain_is_in_dbd_unless_it_says_dbi(read, line, offset_db):
    (pattern,), (reference,) = read(write.msi(CIRCLE, line)), read(FILES["msi"])
    np.testing.assert_allclose(10 * np.log10(pattern.power / reference.power), offset_db, atol=1e-9)
    assert any("taken as dBd" in note for note in pattern.notes) == (line == "GAIN 2")


@pytest.mark.parametrize(
    ("units", "value", "dbi"),
    [("DBI/DBR", -3, 7), ("DBD/DBR", -3, 9.15), ("DBI/DBD", 1, 3.15), ("DBI/LIN", 0.1, -10)],
)
def test_nsma_levels_follow_their_units(read, units, value, dbi):
    (pattern,) = read(write.nsma_text({"AZ": (CIRCLE, np.full(12, value))}, units, gain=10))
    np.testing.assert_allclose(10 * np.log10(pattern.power), dbi, atol=1e-9)


@pytest.mark.parametrize(
    ("units", "top", "dbi", "note"),
    [
        ("DBI", 0, 10, "taken as relative to MDGAIN"),
        ("DBD", -0.2, 11.95, "taken as relative to MDGAIN"),
        ("DBI", 9.8, 9.8, "taken as absolute gains"),
        ("DBD", 10, 12.15, "taken as absolute gains"),
        ("DBI/DBI", 0, 0, "peak at 0.00 dBi, but MDGAIN is 10.00 dBi"),
        ("DBI/DBR", 10, 20, "peak at 20.00 dBi, but MDGAIN is 10.00 dBi"),
    ],
)
def test_nsma_rows_are_held_against_the_stated_gain(read, units, top, dbi, note):
    cuts = {"AZ": (CIRCLE, top - CIRCLE / 30), "EL": (CIRCLE, top - 8 - CIRCLE / 30)}
    (pattern,) = read(write.nsma_text(cuts, units, gain=10))
    assert 10 * np.log10(pattern.power.max()) == pytest.approx(dbi)
    assert any(note in each for each in pattern.notes)


def test_nsma_polarisations_are_kept_apart(read):
    text = write.nsma_text({"AZ": (CIRCLE, -CIRCLE), "az": (CIRCLE, -CIRCLE - 30)})
    patterns = read(text.replace("az\nPOLARI:,V/V", "AZ\nPOLARI:,V/H"))
    assert [(p.label, p.all_polarisations) for p in patterns] == [("V/V", False), ("V/H", False)]


def test_an_eznec_bearing_runs_clockwise_from_y(read):
    (pattern,) = read("Azimuth Pattern  Elevation angle = 10 deg.\nBear  Tot dB\n0 1\n90 2\n")
    assert (pattern.theta_deg.tolist(), pattern.phi_deg.tolist()) == ([80, 80], [90, 0])


def test_a_grasp_grid_may_be_off_centre_ragged_and_hold_a_sweep(read):
    one_set = "0 0 20 10\n3 2 1\n2 2\n1 0 0 0\n2 0 0 0\n1 1\n3 0 0 0\n"
    top = "FREQUENCY: 30 GHz, 31 GHz\n++++\n1\n2 1 2 7\n0 0\n1 2\n"
    found = [(p.frequency_hz, *p.phi_deg, *p.theta_deg) for p in read(top + 2 * one_set)]
    assert found == [(30e9, 10, 20, 0, 0, 0, 10), (31e9, 20, 30, 10, 20, 20, 30)]


def test_palace_excitations_are_separate_patterns(read):
    header, _, rows = FILES["palace"].partition("\n")
    patterns = read(f"{header}\n{rows}{rows.replace('1.0e+00, 1,', '1.0e+00, 2,')}")
    assert [(p.label, p.notes) for p in patterns] == [("exc = 1", ()), ("exc = 2", ())]


def test_a_column_may_name_the_polarisation(read):
    (pattern,) = read("theta,phi,pol,gain [dBi]\n0,0,H,0\n0,0,V,10\n5,0,V,0\n5,0,H,0\n")
    assert (pattern.power.round(9).tolist(), pattern.all_polarisations) == ([11, 2], True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILES["grd"].replace("1 3 2 7", "1 3 3 3"), "line 6: .*export a spherical far-field"),
        (FILES["nsi"].replace("Theta (deg)  Phi (deg)", "X (m)  Y (m)"), "not angles of a far"),
        (FILES["nsma"].replace("DBI/DBR", "DBI/VOLT"), "GUNITS is 'DBI/VOLT'"),
        (FILES["nsma"].replace("PATCUT:,0", "PATCUT:,SLANT"), "PATCUT is 'SLANT'"),
        (FILES["msi"].replace("2 dBi", "high"), "line 3: cannot read the gain 'high'"),
        (FILES["eznec"].replace("Tot dB", "Sum dB"), "line 8: cannot read the EZNEC headings"),
        (FILES["cst_curves"].replace("Gain", "Axial Ratio"), "line 2: .* not a pattern"),
        (FILES["cst_curves"].replace("Magnitude / dB", "Phase"), "not a level"),
        (FILES["chamber_matrix"].replace("(MHz)", ""), "line 4: 1000 has no unit"),
    ],
    ids=range(9),
)
def test_what_a_reader_does_not_know_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_row_never_hides_those_below_it(read, name):
    lines = FILES[name].rstrip().split("\n")
    lines[-4 if name in ("nec_commas", "nsma") else -3] = "x"
    with pytest.raises(InputError, match=r"line \d+"):
        read("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("name", "heading"), [("nsi", "Amp  Phase"), ("chamber_matrix", "Theta Angle")]
)
def test_a_damaged_first_heading_never_drops_the_rows_under_it(read, name, heading):
    with pytest.raises(InputError, match=r"line \d+: this row is under no headings"):
        read(FILES[name].replace(heading, heading.replace(" ", "#", 1), 1))


def test_an_nsma_file_with_all_its_cuts_needs_no_end_mark(read):
    text = FILES["nsma"].replace("ENDFIL:,EOF\n", "")
    assert read(text.replace("PATFRE", "NUMCUT:,4\nPATFRE"))[0].power.size == 20
    with pytest.raises(InputError, match="cut off before its last record"):
        read(text.replace("PATFRE", "NUMCUT:,5\nPATFRE"))


@pytest.mark.parametrize("title", ["Phi angle, 90", "Vertical 90", "++++"])
def test_a_title_does_not_make_a_table_another_format(read, title):
    assert read(f"{title}\ntheta angle,level [dB]\n0,1\n9,2\n")[0].format == "table"

"""Element tables as observatories and labs keep them. Most hold a rectangle of 2.5 m by 3 m."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fractalarray import InputError, load_case, make_case

FILES = Path(__file__).parents[1] / "data" / "files"
FREQUENCY_HZ = 299_792_458 / 2  # a wavelength is 2 m
RECTANGLE = [[0, 0, 0], [2.5, 0, 0], [0, 0, 3], [2.5, 0, 3]]


def case_of(path, **keys):
    return make_case(frequency=FREQUENCY_HZ, array={"kind": "table", "file": path, **keys})


@pytest.fixture
def read(tmp_path):
    """Return the rows of a table, with the positions in metres."""

    def call(text, encoding="utf-8", **keys):
        (tmp_path / "elements.txt").write_bytes(text.encode(encoding))
        rows = np.array(case_of(tmp_path / "elements.txt", **keys).array.rows)
        rows[:, :3] *= 2
        return rows

    return call


def keys_in(error):
    return tomllib.loads("\n".join(re.findall(r'columns = \[.*?\]|unit = "m"', str(error.value))))


def size_m(case):
    return case.design.aperture_wl * case.design.shape.wavelength_m


@pytest.mark.parametrize("name", ["hfss_exportfield", "unit_in_comment", "id_column"])
def test_a_table_that_tells_its_unit_needs_no_keys(name):
    assert size_m(load_case(FILES / f"el_{name}.toml")) == pytest.approx(np.hypot(2.5, 3))


def test_a_ring_is_as_wide_as_its_farthest_two_elements():
    assert size_m(load_case(FILES / "el_ring.toml")) == pytest.approx(10, abs=1e-3)


def test_a_file_of_complex_weights_keeps_them():
    weights = load_case(FILES / "el_complex_weights.toml").design.weights
    assert weights == pytest.approx([0.5 + 0.5j, 0.1 + 1j, -1 + 0.1j, 0.5 - 0.5j])


@pytest.mark.parametrize(
    ("name", "mark"), [("complex_weights.csv", ","), ("unit_in_comment.tsv", "\t")]
)
def test_every_cell_may_be_quoted(read, name, mark):
    text = (FILES / f"el_{name}").read_text("utf-8")
    rows = (mark.join(f'"{cell}"' for cell in row.split(mark)) for row in text.splitlines())
    assert read("\n".join(rows)).tolist() == read(text).tolist()


@pytest.mark.parametrize("name", ["east_north_up.csv", "extra_column.txt", "no_header.txt"])
def test_a_refusal_shows_the_keys_that_read_the_table(name):
    with pytest.raises(InputError, match=rf"{name}, line 1") as error:
        case_of(FILES / f"el_{name}")
    assert size_m(case_of(FILES / f"el_{name}", **keys_in(error))) == pytest.approx(
        np.hypot(2.5, 3)
    )


@pytest.mark.parametrize(
    "text",
    [
        "1 0 0 0\n2 2.5 0 0\n3 0 3 0\n4 2.5 3 0\n",
        "A 0 0\nB 2.5 0\nC 0 3\nD 2.5 3\n",
        "# station layout\n0, 0\n2.5, 0\n0, 3\n2.5, 3\n",
        "id,p,q\n1,0,0\n2,2.5,0\n3,0,3\n4,2.5,3\n",
        "Stand,East (m),North (m),Delay (ns)\n1,0,0,7\n2,2.5,0,6\n3,0,3,9\n4,2.5,3,8\n",
    ],
)
def test_the_keys_shown_lay_a_flat_site_in_the_plane_of_the_array(read, text):
    with pytest.raises(InputError) as error:
        read(text)
    assert read(text, **keys_in(error))[:, :3].tolist() == RECTANGLE


@pytest.mark.parametrize(
    "columns", [None, {"x": "E", "z": "n"}, {"east": 4, "north": 5}, ["name", "", "", "X", "z"]]
)
def test_columns_go_by_heading_number_or_order(columns):
    keys = {"unit": "metres"} | ({"columns": columns} if columns else {})
    case = case_of(FILES / "el_east_north_up.csv", **keys)
    assert (2 * np.array(case.array.rows)[:, :3]).tolist() == RECTANGLE
    assert case.array.labels == ("T0", "T1", "T2", "T3")
    assert not case.to_dict()["array"].keys() & {"unit", "columns"}
    assert size_m(case.edit(frequency=2 * FREQUENCY_HZ)) == pytest.approx(size_m(case))


@pytest.mark.parametrize(
    ("remark", "metres"),
    [
        ("# unit: meters", 2),
        ("% Units = cm", 0.02),
        ("# Positions [ft]", 0.6096),
        ("# measured in metres", 2),
        ("# coordinates are in wavelengths", 4),
        ("# two elements, 2 m apart", 4),
        ("# wire radius in mm", 4),
    ],
)
def test_a_comment_may_give_the_unit(read, remark, metres):
    assert read(f"{remark}\nx,z\n0,0\n0,200\n")[1, 2] == pytest.approx(100 * metres)
    assert read(f"x,z\n0,0\n0,200\n{remark}\n")[1, 2] == pytest.approx(100 * metres)


def test_a_heading_outranks_the_key_and_the_key_a_comment(read):
    assert read("# unit: ft\nx_mm,z\n0,0\n2500,300\n", unit="cm")[1, :3].tolist() == [2.5, 0, 3]


def test_unit_applies_to_the_positions_of_rows():
    array = {"kind": "table", "unit": "m", "rows": [[0, 0, 0, 1], [4, 0, "1 wl", 3]]}
    assert make_case(frequency=FREQUENCY_HZ, array=array).array.rows[1] == (2, 0, 1, 3)


def test_a_casa_list_is_east_north_and_up_in_metres(read):
    text = "# observatory=X\n# coordsys=LOC (local tangent plane)\n0 0 0 12. A1\n2.5 3 1 12. A2\n"
    assert read(text)[1].tolist() == [2.5, 1, 3, 1]


def test_geocentric_and_map_coordinates_come_to_the_site(read):
    local = np.array(RECTANGLE) - [1.25, 0, 1.5]
    lat, lon = np.radians([52.9, 6.9])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    site = 6378137 / np.sqrt(1 - 0.00669438 * np.sin(lat) ** 2) * up * [1, 1, 1 - 0.00669438]
    tables = {
        "ETRS-X,ETRS-Y,ETRS-Z": site + local @ [east, up, np.cross(up, east)],
        "easting,height,northing": local + np.array([4e5, 300, 6.36e6]),
    }
    for header, rows in tables.items():
        text = "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())])
        np.testing.assert_allclose(read(text, unit="m")[:, :3], local, atol=1e-8)  # 6e6 m × 1e-16


@pytest.mark.parametrize(
    "text",
    [
        "z,w\n0,(0.5+0.5j)\n1,-1\n",
        "z,weight\n0,0.5 + 0.5i\n1,-1+0i\n",
        "z;amplitude\n0;0,5+j0,5\n1;-1\n",
        "z,excitation\n0,0.70710678∠45°\n1,1∠180\n",
        "z,w_re,w_im\n0,0.5,0.5\n1,-1,0\n",
    ],
)
def test_complex_weights_keep_their_phase(read, text):
    np.testing.assert_allclose(read(text)[:, 3:], [[0.5**0.5, 45], [1, 180]], rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("z,feed\n0,(1+1j)\n1,(1-1j)\n", {}, "line 1: unknown column 'feed'"),
        ("z,w\n0,1+1j\n1,1+\n", {}, "line 3: cannot read the weight '1\\+'"),
        ("z,w,phase\n0,1+1j,0\n", {}, "give the weights in one way"),
        ("z,re\n0,1\n", {}, "give the weights in one way"),
        ("# positions in km\nz\n0\n1\n", {}, "the comments speak of km"),
        ("x,z\n0,1\n", {"unit": "parsec"}, "unit: 'parsec' is no length"),
        ("x,z\n0,1\n", {"columns": "x,z"}, "columns: name them in order"),
        ("x,z\n0,1\n", {"columns": ["x", "y", "z"]}, "has 3 names and the table 2 columns"),
        ("x,z\n0,1\n", {"columns": ["z", "z"]}, "named twice"),
        ("x,z\n0,1\n", {"columns": ["z", "amplitud"]}, "Did you mean 'amplitude'"),
        ("x,z\n0,1\n", {"columns": {"x": "E"}}, "names 'E', and the table has no such column"),
    ],
)
def test_a_doubt_is_refused_with_its_fix(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.tuples(st.floats(0, 0.4), st.floats(-9, 9), st.integers(0, 99)), min_size=2),
    st.permutations(range(4)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("  ", ".")]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_named_columns_read_back_in_any_order(read, draws, order, marks, encoding, headed):
    rows = [[f"É{n}", 3 * n + east, north, extra] for n, (east, north, extra) in enumerate(draws)]
    cells = [["Tag", "P", "Q", "Kabel"]] * headed + rows
    lines = (marks[0].join(str(row[n]).replace(".", marks[1]) for n in order) for row in cells)
    columns = [["label", "x", "z", ""][n] for n in order]
    found = read("\n".join(lines), encoding, unit="m", columns=columns)
    np.testing.assert_allclose(found[:, [0, 2]], [row[1:3] for row in rows], atol=1e-12)

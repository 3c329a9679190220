"""Element tables as spreadsheets and people save them."""

import random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fractalarray import InputError, load_case, make_case

CLEAN = "z,amplitude,phase (°)\n-0.75,0.5,-30\n0,1,0\n1.5,0.25,90\n"
ROWS = [[0, 0, -0.75, 0.5, -30], [0, 0, 0, 1, 0], [0, 0, 1.5, 0.25, 90]]


@pytest.fixture
def read(tmp_path):
    """Return the rows of a table, at the frequency whose wavelength is one metre."""

    def call(text, encoding="utf-8", name="elements.csv", keys=None):
        path, case = tmp_path / name, tmp_path / "case.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        keys = keys or f"file = '{name}'"
        case.write_text(f"frequency = 299792458\n[array]\nkind = 'table'\n{keys}\n", "utf-8")
        return np.array(load_case(case).array.rows)

    return call


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "gbk", "cp1252"])
def test_any_encoding_gives_the_clean_rows(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding).tolist() == ROWS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "My array, second try\n\n" + CLEAN.replace("\n", "\n,,\n"),
        "PHASE_DEG, Amp ,Z [mm]\n-30,0.5,-750\n0,1,0\n90,0.25,1500\n",
        ",z,amplitude,phase\n0,-0.75,0.5,-30\n1,0,1,0\n2,1.5,0.25,90\n",
        "序号,z (λ),幅度,相位,side\n1,-0.75,0.5,-30,left\n2,0,1,0,\n3,1.5,0.25,90,right\n",
        "x,y,z [cm],mag,phase\n0,0,-75,0.5,-30\n0,0,0,1,0\n0,0,150,0.25,90\n",
        "z,amplitude (dB),phase_rad\n-0.75,-6.0206,-0.523599\n0,0,0\n1.5,-12.0412,1.570796\n",
    ],
)
def test_other_layouts_and_units_give_the_clean_rows(read, text):
    np.testing.assert_allclose(read(text), ROWS, rtol=1e-6)  # the last table has six digits


def test_positions_alone_give_equal_elements(read):
    assert read("z\n0\n0.5\n").tolist() == [[0, 0, 0, 1], [0, 0, 0.5, 1]]


def test_the_table_is_found_beside_the_case_with_either_slash(read):
    assert read(CLEAN, name="数据 1/a\u3000b.csv").tolist() == ROWS
    assert read(CLEAN, name="data/b.csv", keys=r"file = 'data\b.csv'").tolist() == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("amplitude", "amplitud"), "line 1: .*Did you mean 'amplitude'"),
        (CLEAN.replace("amplitude", "current"), "line 1: unknown column 'current'. Use x, y"),
        (CLEAN.replace("amplitude", ""), "line 1: unknown column ''"),
        ("z,taper\n0,\n1,0.5\n", "line 1: unknown column 'taper'"),
        (CLEAN.replace("z,", "z [deg],"), "line 1: .*use one of wl, m"),
        (CLEAN.replace("z,", "n,"), "line 1: no column is named x, y or z"),
        ("x,y,z [mm]\n0,0,0\n600,0,600\n", "line 1: .*give each length its unit"),
        ("z,z_mm\n0,0\n1,1\n", "line 1: .*remove or rename one"),
        (CLEAN.partition("\n")[2], "there is no header"),
        (CLEAN.replace("0,1,0", "0,nan,0"), "line 3: .*finite"),
        (CLEAN.replace("0,1,0", "0,,0"), "line 3: .*fill it in"),
        (CLEAN.replace("0,1,0", "1e308,1,0"), "line 3: .*too large"),
        (CLEAN[:-4], "line 4: .*cut off"),
        ("z\n" + "".join(f"{n}\n" for n in range(300_001)), "more than 300,000 rows"),
    ],
    ids=range(14),
)
def test_a_mistake_is_refused_with_its_file_line_and_mend(read, text, message):
    with pytest.raises(InputError, match=rf"elements\.csv[,:].*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("file = 'other.csv'", r"other\.csv: no such file"),
        (r'file = "data\table.csv"', "forward slashes"),
        ("file = 'elements.csv'\nrows = [[0, 0, 0, 1]]", "keep one"),
    ],
)
def test_a_case_that_names_its_table_wrongly_is_refused(read, keys, message):
    with pytest.raises(InputError, match=rf"case\.toml, line 2: .*{message}"):
        read(CLEAN, keys=keys)


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.tuples(st.floats(0, 0.4), st.floats(0.01, 9), st.floats(-360, 360)), min_size=1),
    st.permutations(range(3)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("  ", ".")]),
)
def test_any_table_reads_back_exactly(read, draws, order, marks):
    rows = [[n + offset, amplitude, phase] for n, (offset, amplitude, phase) in enumerate(draws)]
    cells = [["z", "amplitude", "phase"], *([repr(value) for value in row] for row in rows)]
    lines = (marks[0].join(row[n].replace(".", marks[1]) for n in order) for row in cells)
    assert read("\n".join(lines))[:, 2:].tolist() == rows


@pytest.mark.filterwarnings("error")
def test_damage_to_one_row_never_changes_or_drops_the_others(read):
    source, loaded = random.Random(11), 0
    for _ in range(500):
        lines, row = CLEAN.encode().split(b"\n"), source.randrange(3)
        line = bytearray(lines[row + 1])
        at = source.randrange(len(line))
        line[at : at + source.randint(0, 2)] = source.choices(b'\0\t ",;-.019ex\xff', k=1)
        lines[row + 1] = line
        try:
            found = read(b"\n".join(lines))
        except InputError as error:
            assert "case.toml" in str(error)
            continue
        loaded += 1
        assert np.delete(found, row, 0).tolist() == ROWS[:row] + ROWS[row + 1 :], line
    assert loaded > 30


def test_a_row_of_totals_is_not_an_element(tmp_path):
    (tmp_path / "table.csv").write_text("port,z,amplitude\n1,1,1\n2,2,1\nTotal,3,2\n")
    with pytest.raises(InputError, match="line 4: this is a row of totals"):
        make_case(frequency=1e9, array={"kind": "table", "file": tmp_path / "table.csv"})

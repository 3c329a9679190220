"""Tables give the same numbers however they were saved, or say what is wrong and where."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fractalarray.text.headings import parse_heading
from fractalarray.text.tables import parse_table
from solver_adapters.errors import InputError


def table_of(text, max_rows=100):
    return parse_table(text, source="t.csv", max_rows=max_rows)


SAME_TABLE = {
    "clean": "z [mm],phase [deg]\n0,10\n1.5,-20.25\n",
    "semicolons": "Z (mm);Phase (°)\n0;10\n1,5;-20,25",
    "declared": "sep=;\nz_mm;phase_deg\n0;10\n1,5;-20,25\n",
    "tabs": "z / mm\tPHASE in degrees\n0\t10\n1,5\t-20,25\n",
    "aligned tabs": "z_mm\tphase_deg\n0\t\t10\n1.5\t-20.25\n",
    "blanks": "  z [mm]   phase (deg)\n------ ----\n  0   10\n  1.5  -20.25\n",
    "blanks and commas": "z mm phase deg\n0 10\n1,5 -20,25\n",
    "padding": "z [mm] , phase [deg]\n0 , 10\n1.5 , -20.25\n",
    "quotes": '"z, mm","phase, deg"\n"0","10"\n"1,5","-20,25"\n',
    "title": "Array 7, rev 2,,\nCount,2,,\n,,,\nz [mm],phase [deg],,\n0,10,,\n,,,\n1.5,-20.25,,\n",
    "comments": "# made by hand\nz_mm,phase_deg\n# one, two\n0,10 # centre\n\n1.5,-20.25\n% end\n",
    "header as comment": "# z_mm phase_deg\n0.0e+00 1.0e+01\n1.5D0 −20.25\n",
    "units row": "z,phase\nmm,deg\n0,10\n1.5,-20.25\n",
    "text columns": 'id,z_mm,phase_deg,note\nA 1,0,10,"left, 1.250"\nB 2,1.5,-20.25,\n',
    "note left off": "z_mm,phase_deg,note\n0,10\n1.5,-20.25,outer\n",
    "index column": ",z_mm,phase_deg\n0,0,10\n1,1.5,-20.25\n",
    "numbered by hash": "#,z_mm,phase_deg\n1,0,10\n2,1.5,-20.25\n",
    "numbered names": "name\tz_mm\tphase_deg\nrod 1\t0\t10\n**rod 2**\t1.5\t-20.25\n",
    "broken cells": 'note,"z\n(mm)",phase_deg\n"two\n\nlines",0,10\n5" rod,1.5,-20.25\n',
    "header twice": "z_mm,phase_deg\n0,10\nz_mm,phase_deg\n1.5,-20.25\n",
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_every_way_of_saving_gives_the_same_columns(text):
    table = table_of(text)
    z, phase = table.find("z"), table.find("phase")
    assert (table.units[z], table.units[phase]) == ("mm", "deg")
    assert table.numbers(z).tolist() == [0, 1.5]
    assert table.numbers(phase).tolist() == [10, -20.25]


def test_rows_know_their_lines():
    table = table_of(SAME_TABLE["title"])
    assert (table.header_line, table.lines.tolist()) == (4, [5, 7])


def test_a_table_may_have_no_header():
    table = table_of("1,2\n3,4\n")
    assert (table.header_line, table.numbers(1).tolist()) == (None, [2, 4])


@pytest.mark.parametrize("text", ["z\n0\n0,5\n1,25\n", "z\n0\n0.5\n1.25", "z mm\n0,0\n0,5\n1,25"])
def test_one_column_may_have_decimal_commas(text):
    table = table_of(text)
    assert (table.names, table.numbers(0).tolist()) == (("z",), [0, 0.5, 1.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,4\n5", r"line 4: expected 2 columns, found 1; if the file was cut off"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", r"line 2: expected 2 columns, found 4; .*semicolons"),
        ("x,y\n1,oops\n3,4\n5,6\n", r"line 2: column 'y' holds 'oops'"),
        ("x,y\n1,2\n3,\n5,6\n", r"line 3: column 'y' is empty"),
        ("x,y\n1,2\n3,nan\n", r"line 3: column 'y' is nan"),
        ("x,y\n1,2\n3,1_0\n", r"line 3: column 'y' holds '1_0'"),
        ('x,y\n0.5,900\n1.5,"1,250"\n', r"line 3: .*'1,250'.*thousands"),
        ("x;y\n0,5;900\n1,5;1.250\n", r"line 3: .*'1.250'.*thousands"),
        ("x,y,Y\n1,2,3\n", r"line 1: the columns 'y' and 'Y' mean the same"),
        ("x,y\n(1),(2)\n3,4\n5,6\n", r"line 2: column 'y' holds '\(2\)'"),
        ("y,x\n#DIV/0!,2\n3,4\n5,6\n", r"line 2: column 'y' holds '#DIV/0!'"),
        ("id,y\na,2\nb,4\nTotal,6\n", r"line 4: this is a row of totals"),
        ("id,y\n#a,2\nb,4\n", r"line 2: '#a' could name a row or begin a comment"),
        ("x,y\n", r"no rows of numbers"),
        ("x,y\n" + "1,2\n" * 101, r"more than 100 rows"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_table_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=r"^t\.csv.*" + message):
        table = table_of(text)
        table.numbers(table.find("y"))


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("X (Wavelengths)", ("x", "wl")),
        ("z/λ", ("z", "wl")),
        ("θ°", ("theta", "deg")),
        ("Weight_Re", ("weightre", "")),
        ("x [furlong]", ("x", "furlong")),
        ("dB(GainTotal) []", ("db(gaintotal)", "")),
        ("Abs(Phi  )[V/m   ]", ("abs(phi)", "v/m")),
        ("y（µm）", ("y", "um")),
    ],
)
def test_headings_part_into_name_and_unit(heading, expected):
    assert parse_heading(heading) == expected


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("  ", ".")]),
)
def test_floats_come_back_exactly(rows, style):
    separator, mark = style
    body = [separator.join(repr(value).replace(".", mark) for value in row) for row in rows]
    table = table_of("\n".join([separator.join("xyz"), *body]))
    assert np.array_equal(np.column_stack([table.numbers(i) for i in range(3)]), rows)

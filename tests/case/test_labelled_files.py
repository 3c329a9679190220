"""Excitations follow their labels, and the columns that we offer read a table rightly."""

import itertools
import json
import re

import numpy as np
import pytest

import fractalarray as fa

HEIGHTS = {"C": 1.2, "A": 0, "B": 0.6}
VOLTS = {"A": 1, "B": 2, "C": 3}


def case_with(folder, table, excitations=None, **array):
    (folder / "table.csv").write_text(table)
    feed = {}
    if excitations:
        (folder / "volts.csv").write_text(excitations)
        feed = {"excitations": str(folder / "volts.csv")}
    array = {"kind": "table", "file": str(folder / "table.csv"), **array}
    return fa.make_case(frequency="1 GHz", array=array, feed=feed)


def volts_by_label(case):
    return dict(zip(case.design.labels, abs(case.design.excitations), strict=True))


NAMED = "name,z\n" + "".join(f"{name},{z}\n" for name, z in HEIGHTS.items())


@pytest.mark.parametrize("heading", ["name", "Label", "element", "port"])
@pytest.mark.parametrize("order", list(itertools.permutations(VOLTS))[1::2], ids="".join)
def test_each_element_gets_the_voltage_of_its_label(tmp_path, heading, order):
    rows = "".join(f"{name},{VOLTS[name]}\n" for name in order)
    assert volts_by_label(case_with(tmp_path, NAMED, f"{heading},amplitude\n{rows}")) == VOLTS


def test_labels_outrank_the_port_numbers_of_an_earlier_layout(tmp_path):
    earlier = "port,label,amplitude\n1,B,2\n2,C,3\n3,A,1\n"
    assert volts_by_label(case_with(tmp_path, NAMED, earlier)) == VOLTS


def test_a_tables_own_numbers_are_labels_too(tmp_path):
    case = case_with(
        tmp_path, "element,z\n1,1.2\n2,0\n3,0.6\n", "element,amplitude\n1,1\n2,2\n3,3\n"
    )
    assert volts_by_label(case) == {"1": 1, "2": 2, "3": 3}


@pytest.mark.parametrize("cell", ["-x", "'-x"])
def test_a_label_that_looks_like_a_formula_matches_as_typed_and_as_we_write_it(tmp_path, cell):
    case = case_with(tmp_path, "name,z\n-x,0\nB,1\n", f"name,amplitude\nB,2\n{cell},1\n")
    assert volts_by_label(case) == {"-x": 1, "B": 2}


def test_repeated_labels_leave_the_order_to_the_port_numbers(tmp_path):
    rows = "port,label,amplitude\n3,b,3\n1,a,1\n2,a,2\n"
    case = case_with(tmp_path, "z\n0\n1\n2\n", rows, labels=["a", "a", "b"])
    assert abs(case.design.excitations).tolist() == [1, 2, 3]


def test_numbered_ports_need_no_matching_names(tmp_path):
    numbered = "port,name,amplitude\n2,middle,2\n1,low,1\n3,high,3\n"
    assert volts_by_label(case_with(tmp_path, NAMED, numbered)) == VOLTS


@pytest.mark.parametrize(
    ("excitations", "words"),
    [
        ("name,amplitude\nA,1\nB,2\nD,3\n", "line 4: no element is 'D'.*'C' has none"),
        ("port,name,amplitude\n1,A,1\n2,A,2\n3,C,3\n", "line 2: no element is"),
        ("name,amplitude\nA,1\nB,2\n", "'C' has none"),
    ],
)
def test_names_that_do_not_match_are_refused(tmp_path, excitations, words):
    with pytest.raises(fa.InputError, match=f"volts.csv.*{words}"):
        case_with(tmp_path, NAMED, excitations)


def test_the_columns_offered_for_geocentric_rows_keep_a_line_east_west(tmp_path):
    table = "".join(
        f"{3889476.005 - 12.187 * n:.3f} {477567.603 + 99.255 * n:.3f} 5015688.447\n"
        for n in range(5)
    )
    with pytest.raises(fa.InputError) as refusal:
        case_with(tmp_path, table)
    columns = json.loads(re.search(r"columns = (\[.*\])", str(refusal.value))[1])
    design = case_with(tmp_path, table, columns=columns, unit="m").design
    spans_m = np.ptp(design.positions_wl, axis=0) * design.shape.wavelength_m
    assert spans_m == pytest.approx([400, 0, 0], abs=0.02)


def test_a_column_is_guessed_only_from_a_slip(tmp_path):
    with pytest.raises(fa.InputError, match="unknown column 'attenuation'") as refusal:
        case_with(tmp_path, "z,attenuation\n0,6\n0.5,0\n")
    assert "orientation'?" not in str(refusal.value) and '"orientation"' not in str(refusal.value)
    with pytest.raises(fa.InputError, match="Did you mean 'phase'"):
        case_with(tmp_path, "z,pahse\n0,6\n0.5,0\n")


@pytest.mark.parametrize("gap", [" ", "  ", "\t"])
def test_the_index_of_an_embedded_folder_is_an_element_table(tmp_path, gap):
    rows = [("Source Name", "File Name", "X", "Y", "Z")]
    rows += [(f"Port{n}", f"port_{n}", "0", "0", z) for n, z in ((1, "-0.10493"), (2, "0.10493"))]
    case = case_with(tmp_path, "".join(gap.join(row) + "\n" for row in rows))
    assert case.design.aperture_wl == pytest.approx(0.7, abs=1e-4)

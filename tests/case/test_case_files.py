"""Case files as people save and type them, and what is said about those that cannot be used."""

import json
import os
import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fractalarray import InputError, load_case, make_case
from fractalarray.case.loading import MOST_BYTES, SHIPPED, cases_in, find_cases

CLEAN = """\
# The beam is at 60°
frequency = "1.5 GHz"

[array]
kind = "weierstrass"
pairs = 3
dimension = 1.5
eta = 2.34
a = 1.0

[beam]
theta_deg = 60

[element]
length = 0.47
radius = 0.005

[feed]
drive = "voltage"
impedance_ohm = 50
"""
WAVELENGTH_M = 299_792_458 / 1.5e9
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gbk", "cp1252"]


@pytest.fixture
def load(tmp_path):
    def call(text, encoding="utf-8", name="case.toml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return load_case(path)

    return call


def changed(old, new):
    assert CLEAN.count(old) == 1
    return CLEAN.replace(old, new)


@pytest.mark.parametrize("path", cases_in(SHIPPED), ids=lambda path: path.stem)
def test_a_shipped_case_loads_by_name_and_survives_json(path):
    case = load_case(path.stem)
    again = make_case(case.name, **json.loads(json.dumps(case.to_dict())))
    assert again == case
    assert np.array_equal(again.design.weights, case.design.weights)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end_gives_the_clean_case(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(('"1.5 GHz"', new) for new in ("1.5e9", '"1500mhz"', '" 1,5 GHZ "', '"１.５ＧＨｚ"')),
        *(("theta_deg = 60", new) for new in ('"Theta Deg" = 60', 'THETA-DEG = "60°"')),
        ("[array]", "[ Array ]"),
        ('kind = "weierstrass"\n', ""),
        ('"voltage"', '" Voltage"'),
        ("pairs = 3", "pairs\xa0=\u30003.0"),
        ("0.47", '"0.47 λ"'),
        ("0.47", '"0,47 lambda0"'),
        ("= 50", '= "50 Ω"'),
    ],
)
def test_other_spellings_give_the_clean_case(load, old, new):
    assert load(changed(old, new)) == load(CLEAN)


@pytest.mark.parametrize(
    ("text", "metres"),
    [("94 mm", 0.094), ("9,4CM", 0.094), ("0.094 m", 0.094), ("4 in", 0.1016), ("9e4 µm", 0.09)],
)
def test_a_length_with_a_unit_is_turned_into_wavelengths(load, text, metres):
    found = load(changed("0.47", f'"{text}"')).element.length
    assert found == pytest.approx(metres / WAVELENGTH_M, rel=1e-14)


@pytest.mark.parametrize(
    ("old", "new", "line", "mend"),
    [
        ("2.34", "1", 8, "greater than 1"),
        ("2.34", "nan", 8, "not a finite number"),
        ("2.34", "1e200", 4, "Use fewer or closer elements"),
        ("2.34", "true", 8, "expected a number"),
        ("2.34", "2,34", 8, "decimal comma as a point"),
        ("2.34", '"2,340"', 8, "ambiguous; write 2.340 or 2340"),
        ("2.34", "1.001", 4, "touch or overlap.*Space the array wider"),
        ("dimension = 1.5", "dimension = 1", 7, "greater than 1"),
        ("dimension = 1.5", "dimension = 2.01", 7, "less than or equal to 2"),
        ("dimension = 1.5", "dimenson = 1.5", 7, "Did you mean 'dimension'"),
        ("dimension = 1.5\n", "", 4, "array.dimension is missing; add it"),
        ("a = 1.0\n", "", 4, "exactly two of eta, a and min_spacing"),
        ("a = 1.0", "a = 1.0\nmin_spacing = 0.5", 4, "exactly two"),
        ("a = 1.0", "a = 1.0\nA = 2.0", 10, "given twice"),
        ("a = 1.0", "a = 1.0\na = 2.0", 10, "each key and table once"),
        ("a = 1.0", "a = 1.0\ntheta_deg = 2", 10, r"belongs under \[beam\]"),
        ("pairs = 3", "count = 3", 6, "belongs to kind = 'uniform'"),
        ("pairs = 3", "pairs = 2.5", 6, "whole number"),
        ('"weierstrass"', '"weirstras"', 5, "Did you mean 'weierstrass'"),
        ('"weierstrass"', "“weierstrass”", 5, "straight quotes"),
        ("[beam]", "[baem]", 11, "Did you mean 'beam'"),
        ("[beam]", "[[beam]]", 11, "must be one table"),
        ("theta_deg = 60", "theta = 60", 12, "Did you mean 'theta_deg'"),
        ("theta_deg = 60", "theta_deg = -30", 12, "greater than or equal to 0"),
        ('"1.5 GHz"', "1.5", 2, 'write it as "1 GHz"'),
        ('"1.5 GHz"', "1.5 GHz", 2, "in quotes"),
        ('"1.5 GHz"', '"1.5 mm"', 2, "one of the units hz, khz"),
        ('"1.5 GHz"', '"10⁹ kHz"', 2, "cannot read"),
        ("# The beam is at 60°", 'name = "mine"', 1, "named after its file"),
        ("0.005", "0.5", 14, "eighth of length.*plain numbers are wavelengths"),
        ('"voltage"', '"power"', 19, "'current' or 'voltage'"),
    ],
)
def test_a_mistake_is_refused_with_its_file_line_and_mend(load, old, new, line, mend):
    with pytest.raises(InputError, match=rf"case\.toml, line {line}: .*{mend}"):
        load(changed(old, new))


def test_a_frequency_under_a_table_is_sent_to_the_top(load):
    with pytest.raises(InputError, match="move it above the first"):
        load(changed('frequency = "1.5 GHz"\n', "") + "frequency = 1e9\n")


@pytest.mark.parametrize("end", ['drive = "volt', "drive = ", "dri", "[fee"])
def test_a_file_cut_off_in_a_line_names_that_line(load, end):
    text = CLEAN[: CLEAN.index(end) + len(end)]
    with pytest.raises(InputError, match=f"line {len(text.splitlines())}: .*cut off"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (b"PK\x03\x04 and so on", "workbook"),
        (CLEAN + "#" * MOST_BYTES, "limit is 2,000,000"),
        (CLEAN + "x" + ".x" * 500_000 + " = 1\n", "line 21: .*too long"),
        (CLEAN + "x = {x" + ".x" * 500_000 + " = 1}\n", "line 21: .*too long"),
        (changed('"weierstrass"', "0x" + "f" * 5000), "line 5: .*too long"),
        (changed("pairs = 3", "pairs = " + "9" * 5000), "cannot read"),
        (changed("2.34", "[" * 100_000), "cannot read"),
        (changed("2.34", '"1' + " " * 1_000_000 + '1"'), "line 8: .*cannot read"),
        (changed("eta = 2.34", "e" * 1_000_000 + " = 2"), "line 8: unknown key"),
    ],
    ids=range(10),
)
def test_an_outsize_or_foreign_file_gets_a_short_refusal(load, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(text)
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize("name", ["my case.toml", "天线 阵/阵列.TOML", "[a] (1)/v1.2 é$.toml"])
def test_a_case_takes_its_name_from_any_path(load, name):
    assert load(CLEAN, name=name) == replace(load(CLEAN), name=Path(name).stem)


def test_a_folder_gives_each_of_its_cases_once(tmp_path):
    for name in ("b.toml", "a.TOML", "pyproject.toml", "._a.toml", "notes.txt"):
        (tmp_path / name).write_text(CLEAN, encoding="utf-8")
    found = find_cases([tmp_path, tmp_path / "b.toml"])
    assert [path.name for path in found] == ["a.TOML", "b.toml"]
    with pytest.raises(InputError, match="holds 2 cases; name one"):
        load_case(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("papr", "Did you mean 'paper'"),
        ("mine", "Did you mean 'mine.toml'"),
        ("", "name is empty"),
        ("empty", "holds no case files"),
        ("pipe.toml", "is no file"),
        ("a\0b", "is no file"),
        ("x" * 5000, "check the path|is no file"),
    ],
    ids=range(7),
)
def test_a_path_that_is_no_case_is_refused(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    Path("empty").mkdir()
    Path("mine.toml").touch()
    if hasattr(os, "mkfifo"):
        os.mkfifo("pipe.toml")
    with pytest.raises(InputError, match=message):
        load_case(name)


def test_edit_changes_and_removes_keys_and_checks_the_result():
    paper = load_case("paper")
    edited = paper.edit("mine", array={"a": None, "min_spacing": 0.6})
    assert (edited.name, edited.array.a, edited.beam) == ("mine", None, paper.beam)
    assert edited.design.facts["min_spacing_wl"] == pytest.approx(0.6)
    with pytest.raises(InputError, match=r"case 'paper': array\.eta"):
        paper.edit(array={"eta": 0.5})


def test_edit_removes_any_table_and_any_key_of_a_new_kind(load):
    case = load(CLEAN)
    plain = make_case(frequency="1.5 GHz", array=case.to_dict()["array"])
    bare = case.edit("case", beam=None, feed=None, element={"kind": "dipole", "length": None})
    assert bare == plain
    with pytest.raises(InputError, match="array is missing"):
        case.edit(array=None)


def test_a_case_without_its_band_can_still_be_edited():
    case = load_case("uniform").edit(band={"start": "0.9 GHz", "stop": "1.1 GHz"})
    edited = case.at_one_point()[0].edit(beam={"theta_deg": 80})
    assert (edited.band, edited.beam.theta_deg) == (None, 80)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    st.floats(1.001e3, 9e14),
    st.sampled_from([("Hz", 1), ("khz", 1e3), ("MHZ", 1e6), ("GHz", 1e9), ("THz", 1e12)]),
    st.sampled_from([".", ","]),
    st.sampled_from(["", " ", "\xa0"]),
)
def test_a_frequency_reads_the_same_in_every_unit(hertz, unit, mark, gap):
    text = f"{hertz / unit[1]:.16e}".replace(".", mark) + gap + unit[0]
    found = make_case(frequency=text, array={"kind": "uniform", "count": 1}).frequency_hz
    assert found == pytest.approx(hertz, rel=1e-15)


@pytest.mark.filterwarnings("error")
def test_any_value_under_any_key_gives_a_finite_design_or_a_refusal():
    values = [0, -1, 1, 2, 1.0000001, 1e-300, 1e299, 10**400, float("nan"), "", "1e999", "1 m"]
    values += [True, None, [], [[]], ["11", "1"], {}, {"a": [1]}, "\0", "collinear", "table"]
    source, loaded = random.Random(5), 0
    cases = [load_case(path) for path in cases_in(SHIPPED)]
    for _ in range(1500):
        case = source.choice(cases)
        tables = case.to_dict()
        name = source.choice(["array", "array", "array", "element", "beam", "feed", "solver"])
        tables[name][source.choice(list(type(getattr(case, name)).model_fields))] = source.choice(
            values
        )
        try:
            json.dumps(make_case(**tables).design.to_dict(), allow_nan=False)
            loaded += 1
        except InputError:
            pass
    assert 100 < loaded < 1400


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_refused_by_name_or_read_as_it_now_stands(load):
    source, loaded = random.Random(7), 0
    for _ in range(600):
        data = bytearray(CLEAN.encode())
        for _ in range(source.randint(1, 2)):
            at = source.randrange(len(data))
            data[at : at + source.randint(0, 3)] = source.choices(b'\0\n "#,-.019=[]\\e\xff', k=1)
        try:
            case = load(bytes(data))
        except InputError as error:
            assert "case.toml" in str(error)
            continue
        loaded += 1
        for table, key in (("array", "eta"), ("element", "length"), ("beam", "theta_deg")):
            if found := re.search(rb"^%b = ([\d.]+)$" % key.encode(), data, re.M):
                assert case.to_dict()[table][key] == float(found[1])
    assert loaded > 30


def test_the_command_line_refuses_a_bad_case_with_status_2(cli, tmp_path):
    (tmp_path / "bad.toml").write_text(changed("2.34", "0.9"), encoding="utf-8")
    assert "bad.toml, line 8" in cli("design", "bad.toml", "--json", status=2).json["error"]

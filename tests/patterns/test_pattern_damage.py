"""A damaged file gives a message with its place, never a traceback or other numbers."""

import json
import random

import numpy as np
import pattern_writers as write
import pytest

from fractalarray.patterns import read_patterns
from fractalarray.patterns.summary import summarise
from solver_adapters.errors import InputError

GRID = np.arange(0, 181, 30.0), np.arange(0, 360, 45.0)
FILES = {name: writer(*GRID) for name, writer in write.WRITERS.items()}
COUNTED = ["ffd", "ffs", "ffe", "cut", "nec"]


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_inside_a_row_names_the_line(read, name):
    lines = FILES[name].split("\n")
    with pytest.raises(InputError, match=r"pattern\.dat, line 40: .*cut off"):
        read("\n".join([*lines[:39], lines[39][:20]]))


@pytest.mark.parametrize("name", COUNTED)
def test_a_file_cut_between_rows_names_the_line(read, name):
    with pytest.raises(InputError, match=r"line 40: the file is cut off after \d+ of"):
        read("".join(FILES[name].splitlines(keepends=True)[:40]))


@pytest.mark.parametrize("name", ["ffd", "ffs", "ffe", "cut", "table", "hfss_pairs"])
@pytest.mark.parametrize("lost", [1, 3, 4, 7])
def test_a_file_cut_inside_its_last_number_is_refused(read, name, lost):
    with pytest.raises(InputError, match=rf"line {FILES[name].count(chr(10))}: .*cut off"):
        read(FILES[name][: -1 - lost])


@pytest.mark.parametrize("name", FILES)
def test_the_last_line_need_not_be_ended(read, name):
    assert np.array_equal(read(FILES[name].rstrip())[0].power, read(FILES[name])[0].power)


@pytest.mark.parametrize("name", COUNTED)
def test_a_lost_row_is_noticed(read, name):
    lines = FILES[name].split("\n")
    with pytest.raises(InputError, match=r"line \d+"):
        read("\n".join(lines[:30] + lines[31:]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 180 100000\n0 360 100000\n1 2 3 4\n", "line 2: .* the limit is 10,000,000"),
        ("0 180 1e300\n0 360 2\n", "the limit is 10,000,000"),
        ("0 180 2\n0 360 2\nFrequencies 99999\nFrequency 1\n", "the limit is 20,000"),
        ("t\n0 1 99999999999 0 1 1 2\n1 2 3 4\n", "the limit is 10,000,000"),
        ("x" + "\n" * 12_000_001, "more than 12,000,000 lines"),
        (FILES["ffd"] + "1 2 3 4\n", "line 61: more lines follow"),
        (FILES["ffs"].replace("Farfield", "Multipoles"), "line 5: found 'Multipoles'"),
        (FILES["ffe"].replace("Spherical", "Cartesian"), "'Cartesian'; request .* spherical"),
        (FILES["ffe"].replace("Type: Directivity", "Type: RCS"), "radar cross-section"),
        (FILES["ffe"].replace("Far Field", "Electric near field"), "'Electric near field'"),
        (FILES["cut"].replace(" 1 1 2\n", " 5 1 2\n"), "line 2: ICOMP is 5"),
        ("t\n0 1 1 0 1 1 3\n1 0 1 0 1 0\n", "line 2: this cut has a radial component"),
        ("! two ports\n# GHz S MA R 50\n1 0.1 20\n", "Touchstone"),
        ("CE\nGW 1 9 0 0 0 0 0 1 0.01\nEN\n", "a NEC deck"),
        ("Dear colleague,\nthe pattern follows.\n", "line 2: .* no pattern found"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_is_refused_by_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(1_000_000_001)
    with pytest.raises(InputError, match="the limit is 1,000,000,000"):
        read_patterns(tmp_path / "huge")


SPLINTERS = [
    *'\n\n ,;"-.e#0(',
    "nan",
    "inf",
    "1e999",
    "1e-320",
    "99999999999",
    "θ",
    "\t",
    "=",
    "[]",
]


def mutated(text, generator):
    for _ in range(generator.randint(1, 3)):
        # Half of the changes fall near the top, where the structure is.
        at = generator.randrange(min(len(text), generator.choice([400, 10**6])) + 1)
        lost = generator.choice([0, 0, 1, 5, 80, len(text)])
        text = text[:at] + generator.choice(["", *SPLINTERS]) + text[at + lost :]
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_fuzzed_files_are_refused_or_reported_in_valid_json(read, name):
    generator, refused = random.Random(name), 0
    for _ in range(120):
        try:
            json.dumps(summarise(read(mutated(FILES[name], generator))), allow_nan=False)
        except InputError as error:
            assert "pattern.dat" in str(error)
            refused += 1
    assert refused > 0


@pytest.mark.parametrize("name", COUNTED)
def test_no_truncation_changes_a_value_that_is_read(read, name):
    text, (whole,) = FILES[name], read(FILES[name])
    for size in [*range(1, len(text), 53), *range(len(text) - 40, len(text))]:
        try:
            (part,) = read(text[:size])
        except InputError:
            continue
        assert np.array_equal(part.e_phi, whole.e_phi[: part.power.size]), size

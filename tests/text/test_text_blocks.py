"""The quick way through regular rows: exact, and never a guess."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fractalarray.text.cells import CHUNK_ROWS, parse_block
from fractalarray.text.numerals import parse_number


@pytest.mark.parametrize("form", ["{!r}", "{:+.16E}", "{:.25e}", '"{!r}"'])
@pytest.mark.parametrize("separator", [None, ",", "\t"])
def test_every_double_comes_back_to_the_last_bit(form, separator):
    random = np.random.default_rng(1)
    shape = (2 * CHUNK_ROWS + 1, 2)
    values = random.normal(size=shape) * 10.0 ** random.integers(-320, 300, shape)
    rows = [
        (separator or "  ").join([form.format(first), f"row{n}", form.format(last)])
        for n, (first, last) in enumerate(values.tolist())
    ]
    numbers, words = parse_block(rows, 3, [0, 2], texts=[1], separator=separator)
    np.testing.assert_array_equal(numbers.T, values)
    assert words == {1: [f"row{n}" for n in range(len(values))]}


@pytest.mark.parametrize(
    "rows",
    [["1 2 3", "4"], ["1", "2 3 4"], ["1 2", ""], ["1 2 3 4 5"], ['"1" 2', "3"], ['"1 2', '3" 4']],
)
def test_rows_of_another_width_are_declined_though_the_total_fits(rows):
    assert parse_block(rows, 2, [0, 1]) is None


@pytest.mark.parametrize("cell", ["²", "½", "1_0", "0x10", "1e", "", " ", "1 2", "1d3", "true"])
def test_a_cell_that_is_no_plain_number_is_declined(cell):
    assert parse_block(["1;2", f"3;{cell}"], 2, [0, 1], separator=";") is None


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(st.text("0123456789+-.eEd_ ", max_size=6))
def test_whatever_is_taken_is_what_the_slow_way_reads(cell):
    if block := parse_block([f"{cell};1"], 2, [0], separator=";"):
        assert block[0].item() == parse_number(cell)

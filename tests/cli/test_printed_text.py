"""What is printed can be read, and a printed case can be run, in any code page."""

import io
import sys

import numpy as np
import pytest

from fractalarray import diff, load_case, load_result
from fractalarray.case.edits import list_edits
from fractalarray.case.loading import SHIPPED, find_cases, standalone_text
from fractalarray.cli.code_pages import spell_out_on_streams
from fractalarray.cli.terminal import print_table, say
from fractalarray.cli.verdict_view import show_difference


def narrow_output(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    spell_out_on_streams()
    return stream.buffer


def test_letters_that_cp1252_lacks_are_spelt_and_tables_stay_in_line(monkeypatch):
    written = narrow_output(monkeypatch, "cp1252")
    say("θ = 60°, η, −3 Ω, 天")
    print_table(["length (λ)", "value"], [["0.5 λ", "1"], ["a", "22"]])
    first, *table = written.getvalue().decode("cp1252").splitlines()
    assert first == r"theta = 60°, eta, -3 ohm, \u5929"
    assert "length (lambda)" in table[0]
    assert len({len(line.rstrip()) for line in table}) == 1


@pytest.mark.parametrize("path", find_cases([SHIPPED]), ids=lambda path: path.stem)
def test_a_printed_case_is_the_shipped_one_even_in_ascii(monkeypatch, tmp_path, path):
    written = narrow_output(monkeypatch, "ascii")
    print(standalone_text(path))
    (tmp_path / "mine.toml").write_bytes(written.getvalue())
    mine, shipped = load_case(tmp_path / "mine.toml").design, load_case(path).design
    np.testing.assert_array_equal(mine.positions_wl, shipped.positions_wl)
    np.testing.assert_array_equal(mine.weights, shipped.weights)


def test_the_command_line_spells_them(cli, tmp_path):
    ascii_only = {"PYTHONIOENCODING": "ascii"}
    (tmp_path / "mine.toml").write_text(cli("cases", "table", env=ascii_only).stdout)
    shown = cli("design", "mine.toml", env=ascii_only).stdout
    assert "lambda" in shown and "?" not in shown


@pytest.mark.parametrize("name", ["slanted", "yagis"])
def test_a_printed_case_needs_no_other_file(cli, tmp_path, name):
    (tmp_path / "mine.toml").write_text(cli("cases", name).stdout, encoding="utf-8")
    assert not list_edits(load_case(name), load_case(tmp_path / "mine.toml"))


def test_a_change_with_no_value_still_says_what_it_is(capsys):
    banded, plain = (
        load_result(SHIPPED / "baselines" / f"{name}.nec2.h5")
        for name in ("specification", "dipole")
    )
    show_difference(diff(banded, plain), everything=False)
    assert "was 9 points, 5.6 GHz to 6 GHz" in capsys.readouterr().out

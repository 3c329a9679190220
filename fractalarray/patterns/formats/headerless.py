"""Tables with no header, read only where the numbers themselves show what they are."""

import re
from dataclasses import replace

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats import plain_table
from fractalarray.text.numerals import is_number
from fractalarray.text.tables import Table
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

# CST prints four digits, which leaves sums of decibels this far apart.
_AGREEMENT_DB = 0.1
# A title with one of these words may be a heading, which says that the first column is not θ.
_OTHER_AXIS = re.compile(
    r"\b(?:phi|azim|elev|s\(?\d,?\d|vswr|return loss|time\b(?![\s:=]*\d)"
    r"|freq\w*\b(?![\s:=,;'\"]*\d))|φ",
    re.I,
)
_NARROWEST_SWEEP_DEG = 20.0  # of one that does not reach 0°; a narrower one may be in GHz


def read(table: Table) -> list[FarField]:
    width = len(table.header)
    _refuse_numbers_as_headings(table)
    known = range(width if width in (2, 8, 9) else 0)
    values = [table.numbers(at, minus_infinity=True) for at in known]
    names: list[tuple[str, str]] = []
    angles = [("theta", "deg"), ("phi", "deg")]
    if width == 2 and values[1].min() < 0 and _may_be_theta(table, values[0]):
        names, what = [("theta", ""), ("level", "db")], "θ and a level in dB"
    elif width == 8 and (total := _cst_total(values[2], values[3], values[5])):
        names, what = [*angles, total], "CST's ASCII export, of which only the total is certain"
    elif width == 9 and _follows_field(values[8], np.square(values[2:6]).sum(axis=0)):
        parts = [(f"{part}(e{axis})", "v") for axis in ("theta", "phi") for part in ("re", "im")]
        names, what = [*angles, *parts], "FEKO's far field"
    if not names:
        raise InputError(
            f"{table.source}, line {table.lines[0]}: the table has no header, and its numbers do "
            "not show what they are; add a first line such as 'theta [deg], level [dB]'"
        )
    names += [("", "")] * (width - len(names))
    header, units = zip(*names, strict=True)
    patterns = plain_table.read(replace(table, header=header, names=header, units=units))
    note = f"The table has no header; its columns are taken as {what}."
    return [replace(pattern, notes=(note, *pattern.notes)) for pattern in patterns]


def _refuse_numbers_as_headings(table: Table) -> None:
    first = [table.cell(0, at) for at in range(min(len(table.header), 4))]
    below = table.cell(min(1, len(table.lines) - 1), 0)
    if len(first) > 1 and not is_number(first[0]) and is_number(below):
        raise InputError(
            f"{table.source}, line {table.lines[0]}: headings such as {first[1]!r} do not say "
            "what they are, or the unit of the levels; head each column like "
            f"'freq={first[1]}MHz [dB]' or 'phi={first[1]} [dB]', and the first 'theta [deg]'"
        )


def _may_be_theta(table: Table, angles: Reals) -> bool:
    """Tell a sweep of θ from one of frequency; refuse one that is under a heading of another."""
    for line in table.title:
        if _OTHER_AXIS.search(line[:1000]):
            raise InputError(
                f"{table.source}, line {table.lines[0]}: cannot tell the columns from "
                f"{line.strip()[:80]!r}; if they are a pattern, put a line such as "
                "'theta [deg], level [dB]' right above the rows"
            )
    first, last = float(angles.min()), float(angles.max())
    return first <= 0 or first + _NARROWEST_SWEEP_DEG <= last <= 360


def _agree(first: Reals, second: Reals) -> bool:
    """Compare two powers where they are within 40 dB of the peak, clear of any floor value."""
    strong = first > 1e-4 * first.max()
    ratios_db = 10 * np.log10(first[strong] / second[strong])
    return bool(strong.any() and np.abs(ratios_db).max() < _AGREEMENT_DB)


def _cst_total(total: Reals, first: Reals, second: Reals) -> tuple[str, str] | None:
    """Return the total's heading, going by the scale on which the components add up to it."""
    if _agree(10 ** (total / 10), 10 ** (first / 10) + 10 ** (second / 10)):
        return "level", "db"
    # A single polarisation adds up on both linear scales, and so tells nothing.
    as_power, as_field = _agree(total, first + second), _agree(total**2, first**2 + second**2)
    return ("power" if as_power else "field", "linear") if as_power != as_field else None


def _follows_field(total_db: Reals, power: Reals) -> bool:
    return _agree(power / power.max(), 10 ** ((total_db - total_db.max()) / 10))

"""Tables with no header, read only where the numbers themselves show what they are."""

from dataclasses import replace

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats import plain_table
from fractalarray.text.tables import Table
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

# CST prints four digits, which leaves sums of decibels this far apart.
_AGREEMENT_DB = 0.1


def read(table: Table) -> list[FarField]:
    width = len(table.header)
    values = [table.numbers(at, minus_infinity=True) for at in range(width * (width in (2, 8, 9)))]
    names: list[tuple[str, str]] = []
    angles = [("theta", "deg"), ("phi", "deg")]
    if width == 2 and values[1].min() < 0:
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

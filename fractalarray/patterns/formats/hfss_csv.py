"""Tables exported from an HFSS report, long or wide, and from its far-field setup.

Ansys publishes no specification. A heading is a function of a quantity, as in "dB(GainTotal) []".
"""

import re

import numpy as np

from fractalarray.patterns.columns import Column, Meaning
from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats.plain_table import columns_of, read_columns
from fractalarray.patterns.lines import numbers_in
from fractalarray.text.cells import parse_block
from fractalarray.text.tables import Table
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_QUANTITY = re.compile(
    r"(?:^|\()(?:dir|gain|realizedgain|re)(?:total|theta|phi|[lr]hcp|l3?[xy]|[xyz]\b)", re.I
)
_TWO_IN_A_CELL = re.compile(r"re(theta|phi)\((magang|realimag|reim)\)")


def recognises(table: Table) -> bool:
    return any(map(_QUANTITY.search, table.header)) or any(
        map(_TWO_IN_A_CELL.fullmatch, table.names)
    )


def read(table: Table) -> list[FarField]:
    if (at := table.find("elevation", "el")) is not None and "theta" not in table.names:
        raise InputError(
            f"{table.source}, line {table.header_line}: HFSS has two systems of "
            f"{table.header[at]!r} and azimuth, and the file does not say which; export from an "
            "infinite sphere of Theta and Phi"
        )
    columns = []
    for at, name in enumerate(table.names):
        if found := _TWO_IN_A_CELL.fullmatch(name):
            polar = found[2] == "magang"
            parts = [("", "v"), ("phase", "rad")] if polar else [("re", "v"), ("im", "v")]
            for (part, unit), values in zip(parts, _pairs(table, at).T, strict=True):
                meaning = Meaning(part=part, component=found[1], quantity="field", unit=unit)
                columns.append(Column(table.header[at], meaning, values, at))
    if not columns:
        # Design variables come first, and may well be called "amp" or "phase".
        first = next(at for at, heading in enumerate(table.header) if _QUANTITY.search(heading))
        columns = [_linear(column) for column in columns_of(table) if column.at >= first]
    return read_columns(table, columns, "HFSS table")


def _linear(column: Column) -> Column:
    """HFSS always names dB() where it has taken it, so a level with no unit is linear."""
    if column.meaning.unit or column.meaning.part or column.values.min() < 0:
        return column
    return column.taken_as(unit="linear")


def _pairs(table: Table, column: int) -> Reals:
    cells = table.texts(column)
    if (block := parse_block(cells, 2, range(2))) and np.isfinite(block[0]).all():
        return block[0].T
    rows = []
    for line, cell in zip(table.lines, cells, strict=True):
        rows.append(values := numbers_in(cell))
        if len(values) != 2 or not np.isfinite(values).all():
            raise InputError(
                f"{table.source}, line {line}: expected two numbers under "
                f"{table.header[column]!r}, found {cell[:40] or 'empty'!r}; export the file again"
            )
    return np.array(rows)

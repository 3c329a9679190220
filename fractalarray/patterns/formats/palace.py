"""Palace's farfield-rE.csv: r·E in Cartesian components, by frequency and excitation or mode.

Specification: Palace's guide, "Extracting Fields in the Radiation Zone".
"""

import re
from dataclasses import replace

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats.plain_table import columns_of, read_columns
from fractalarray.text.tables import Table

_PART = re.compile(r"r\*(re|im)\{(e[xyz])\}")


def recognises(table: Table) -> bool:
    return any(map(_PART.fullmatch, table.names))


def read(table: Table) -> list[FarField]:
    # An eigenmode has a complex frequency, whose real part is the one that it radiates at.
    names = ["f" if name == "fre" else _PART.sub(r"\1(\2)", name) for name in table.names]
    pairs = zip(table.names, table.units, strict=True)
    units = [unit or ("v" if _PART.fullmatch(name) else "") for name, unit in pairs]
    table = replace(table, names=tuple(names), units=tuple(units))
    return read_columns(table, columns_of(table), "Palace", known=("exc", "m", "fim"))

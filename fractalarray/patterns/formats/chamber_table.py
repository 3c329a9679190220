"""A chamber's log, in which a column gives the probe's polarisation for each row.

The angles may go by the positioner's axes: "Pol. Axis", "Step Axis" and "Scan Axis".
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fractalarray.patterns.axes import find_axes, split_rows
from fractalarray.patterns.columns import POLARISATION, Column, combine, settle_unit, unit_note
from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.formats.plain_table import (
    columns_of,
    ignored_columns,
    of_one_polarisation,
    read_columns,
)
from fractalarray.text.headings import parse_heading
from fractalarray.text.numerals import is_number, parse_number
from fractalarray.text.tables import Table
from solver_adapters.constants import Indices
from solver_adapters.errors import InputError

_FORMAT = "chamber table"
_AXES = {"stepaxis": "theta", "scanaxis": "phi"}
_PROBE_ANGLES = {0.0: "theta", 90.0: "phi"}
_COMPONENTS = {
    word: component
    for component, words in {
        "theta": "theta etheta th",
        "phi": "phi ephi ph",
        "horizontal": "h hor horiz horizontal hpol",
        "vertical": "v ver vert vertical vpol",
    }.items()
    for word in words.split()
}
_PAIRS = [{"theta", "phi"}, {"horizontal", "vertical"}]


def recognises(table: Table) -> bool:
    if _AXES.keys() <= set(table.names):
        return True
    at = table.find(*POLARISATION)
    if at is None or not {"theta", "phi"} <= set(table.names):
        return False
    cells = set(table.texts(at))
    return not any(map(is_number, cells)) and set(map(_component, cells)) in _PAIRS


def read(table: Table) -> list[FarField]:
    notes = []
    if _AXES.keys() <= set(table.names):
        notes.append("The step axis is taken as θ, and the scan axis as φ.")
        table = replace(table, names=tuple(_AXES.get(name, name) for name in table.names))
    place, probe = f"{table.source}, line {table.header_line}", table.find(*POLARISATION)
    columns = [_in_decibels(column, notes) for column in columns_of(table)]
    cells = [] if probe is None else table.texts(probe)
    components = {cell: _component(cell) for cell in set(cells)}
    is_pair = len(components) == 2 and set(components.values()) in _PAIRS
    if not is_pair or not columns or any(c.meaning.component or c.settings for c in columns):
        patterns = read_columns(table, columns, _FORMAT, known=POLARISATION)
        patterns = [replace(each, notes=(*notes, *each.notes)) for each in patterns]
        return [of_one_polarisation(each) for each in patterns] if cells else patterns
    if is_number(cells[0]):
        notes.append("The probe at 0° is taken as the θ component, and at 90° as the φ component.")

    axes = find_axes(table, notes)
    theta, phi = axes.angles["theta"], axes.angles["phi"]
    others = sorted(set(range(len(table.header))) - axes.columns - {c.at for c in columns})
    row_sets = split_rows(table, axes, others, notes)
    notes += ignored_columns(table, others, row_sets, POLARISATION)
    columns = [settle_unit(column, place, notes) for column in columns]
    notes = list(dict.fromkeys(notes))
    pairs: dict[tuple[float | None, str], list[Indices]] = {}
    for each in row_sets:
        rows = each.rows[np.lexsort((theta[each.rows], phi[each.rows]))]
        label = each.label.replace(f"{table.header[probe or 0]} = {cells[rows[0]]}", "")
        pairs.setdefault((each.frequency_hz, label.strip(", ")), []).append(rows)

    patterns = []
    for (frequency, label), pair in pairs.items():
        first, last = pair[0], pair[-1]
        if len(pair) != 2 or not np.array_equal(
            [theta[first], phi[first]], [theta[last], phi[last]]
        ):
            raise InputError(
                f"{table.source}, line {table.lines[max(first.max(), last.max())]}: the two "
                "polarisations differ in their directions; if the file is cut off, save it again"
            )
        parts = [
            column.part(rows).taken_as(component=components[cells[rows[0]]])
            for rows in (first, last)
            for column in columns
        ]
        rest: dict[str, Any] = {"format": _FORMAT, "frequency_hz": frequency, "label": label}
        patterns.append(combine(parts, theta[first], phi[first], place, notes, **rest))
    return patterns


def _component(cell: str) -> str:
    if is_number(cell):
        return _PROBE_ANGLES.get(parse_number(cell), "")
    return _COMPONENTS.get(parse_heading(cell)[0], "")


def _in_decibels(column: Column, notes: list[str]) -> Column:
    """A receiver's magnitude is never a signed field, so negative values are decibels."""
    if column.meaning.part or column.meaning.unit or column.values.min() >= 0:
        return column
    notes.append(unit_note(column.heading, "db"))
    return column.taken_as(unit="db")

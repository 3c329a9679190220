"""An element table as a CSV file, such as `export` writes."""

import difflib
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.arrays.base import LARGEST_VALUE, MOST_ELEMENTS
from fractalarray.elements.base import read_orientation
from fractalarray.text.headings import DEGREES
from fractalarray.text.keys import MetricLength
from fractalarray.text.tables import Table, read_table
from fractalarray.text.words import shown
from fractalarray.units import METRES
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_MOST_BYTES = 20_000_000
_FIGURE = re.compile(r"['+\-−.]*\d")
_COLUMNS = {
    **{
        axis: (axis, f"pos{axis}", f"position{axis}", f"{axis}pos", f"{axis}position")
        for axis in "xyz"
    },
    "amplitude": ("amplitude", "amp", "ampl", "magnitude", "mag", "weight", "幅度", "幅值"),
    "phase": ("phase", "pha", "相位"),
}
_OWN_COLUMNS = {
    "length": ("length", "len", "长度"),
    "radius": ("radius", "wireradius", "半径"),
    "orientation": ("orientation", "direction"),
    **{
        f"orientation_{axis}": (f"orientation{axis}", f"direction{axis}", f"dir{axis}", f"u{axis}")
        for axis in "xyz"
    },
}
_UNITS = {
    "amplitude": {"": 1.0, "linear": 1.0, "v": 1.0, "a": 1.0, "db": 1.0},
    "phase": {"": 1.0, **DEGREES},
}
# Of several columns that name the rows, the earliest here gives the labels.
_LABELS = ["port", "label", "name", "element", "elem", "id", "编号"]
_LABELS += ["number", "no", "nr", "n", "#", "index", "序号"]
_REMARKS = ["note", "notes", "comment", "comments", "remark", "remarks", "备注"]


def read_elements(path: Path) -> dict[str, Any]:
    """Return the keys `rows` and `labels`, and those for each element's own size and direction."""
    table = read_table(path, max_bytes=_MOST_BYTES, max_rows=MOST_ELEMENTS)
    columns = {name: table.find(*spellings) for name, spellings in _COLUMNS.items()}
    if table.header_line is None:
        raise InputError(
            f"{path}: there is no header; put x,y,z,amplitude,phase_deg above the rows"
        )
    own = {name: table.find(*spellings) for name, spellings in _OWN_COLUMNS.items()}
    _refuse_unknown(table, {*columns.values(), *own.values()})
    if all(columns[axis] is None for axis in "xyz"):
        raise _bad_header(table, "no column is named x, y or z; add one")
    lengths = [columns[axis] for axis in "xyz"] + [own["length"], own["radius"]]
    _refuse_mixed_units(table, [column for column in lengths if column is not None])
    values = []
    for name, column in columns.items():
        if column is None and name != "phase":
            values.append([float(name == "amplitude")] * len(table.lines))
        elif column is not None and name in _UNITS:
            values.append(_numbers(table, column, _UNITS[name]).tolist())
        elif column is not None:
            values.append(_lengths(table, column))
    sizes = {
        key: _lengths(table, column)
        for key, column in (("lengths", own["length"]), ("radii", own["radius"]))
        if column is not None
    }
    rows = list(zip(*values, strict=True))
    return {"rows": rows, "labels": _labels(table), **sizes, **_orientations(table, own)}


def _orientations(table: Table, own: dict[str, int | None]) -> dict[str, Any]:
    """Take three columns of numbers, or one of names or of text such as "1 0 1"."""
    parts, named = [own[f"orientation_{axis}"] for axis in "xyz"], own["orientation"]
    given: list[Any]
    if parts != [None] * 3:
        if named is not None:
            raise _bad_header(table, "orientation is given in two ways; keep one")
        zeros = np.zeros(len(table.lines))
        columns = [zeros if each is None else _numbers(table, each, {"": 1.0}) for each in parts]
        given = np.column_stack(columns).tolist()
    elif named is not None:
        words = (re.findall(r"[^\s,;()\[\]]+", text) for text in table.texts(named))
        given = [each if len(each) == 3 else " ".join(each) for each in words]
    else:
        return {}
    orientations = []
    for line, value in zip(table.lines, given, strict=True):
        try:
            orientations.append(read_orientation(value))
        except ValueError as error:
            raise InputError(f"{table.source}, line {line}: orientation: {error}") from None
    return {"orientations": orientations}


def _lengths(table: Table, column: int) -> list[Any]:
    unit = table.units[column]
    numbers = _numbers(table, column, dict.fromkeys(["", "wl", *METRES], 1.0)).tolist()
    return [MetricLength(number, unit) for number in numbers] if unit in METRES else numbers


def _labels(table: Table) -> list[str]:
    """Return each row's name. One that is empty or repeated gets the row's number too."""
    named = [name for name in _LABELS if name in table.names]
    if not named:
        return []
    texts = [" ".join(text.split()) for text in table.texts(table.names.index(named[0]))]
    counts = Counter(texts)
    return [
        text if text and counts[text] == 1 else f"{text} (row {number})".strip()
        for number, text in enumerate(texts, 1)
    ]


def _numbers(table: Table, column: int, units: dict[str, float]) -> Reals:
    unit = table.units[column]
    if unit not in units:
        raise _bad_header(
            table,
            f"the column {shown(table.header[column])} has the unit {shown(unit)}; "
            f"use one of {', '.join(filter(None, units))}",
        )
    with np.errstate(over="ignore"):
        if unit == "db":
            values = 10 ** (table.numbers(column, minus_infinity=True) / 20)
        else:
            values = table.numbers(column) * units[unit]
    if (huge := np.abs(values) > LARGEST_VALUE).any():
        raise InputError(
            f"{table.source}, line {table.lines[huge.argmax()]}: the value under "
            f"{shown(table.header[column])} is too large; check it and its unit"
        )
    return values


def _refuse_mixed_units(table: Table, columns: list[int]) -> None:
    """In "x, y, z [mm]" the unit may be meant for all three, or x and y may be wavelengths."""
    bare = [column for column in columns if not table.units[column] and table.numbers(column).any()]
    metric = [column for column in columns if table.units[column] in METRES]
    if bare and metric:
        raise _bad_header(
            table,
            f"{shown(table.header[metric[0]])} has a unit and {shown(table.header[bare[0]])} has "
            "none; give each length its unit, as in x_mm or x_wl",
        )


def _refuse_unknown(table: Table, used: set[int | None]) -> None:
    """A misspelt column would silently take its default, so only text may go unread."""
    known = [*_COLUMNS, "length", "radius", "orientation"]
    for column, name in enumerate(table.names):
        # A first column with no heading is the row number that pandas and R write.
        if column in used or name in _LABELS + _REMARKS or (column == 0 and not name):
            continue
        close = difflib.get_close_matches(name, known, 1)
        if close or any(map(_FIGURE.match, table.texts(column))):
            mend = f"Did you mean {close[0]!r}?" if close else f"Use {', '.join(known)} or note"
            raise _bad_header(table, f"unknown column {shown(table.header[column])}. {mend}")


def _bad_header(table: Table, problem: str) -> InputError:
    return InputError(f"{table.source}, line {table.header_line}: {problem}")

"""The user's own array, from rows in the case or a CSV file such as `export` writes."""

import difflib
import re
from collections import Counter
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from fractalarray.arrays.base import MOST_ELEMENTS, ArrayKind, Layout
from fractalarray.text.headings import DEGREES
from fractalarray.text.keys import MetricLength, Number, in_wavelengths
from fractalarray.text.words import shown
from fractalarray.units import METRES
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from fractalarray.text.tables import Table

_MOST_BYTES = 20_000_000
_LARGEST = 1e30
_FIGURE = re.compile(r"['+\-−.]*\d")
_COLUMNS = {
    **{
        axis: (axis, f"pos{axis}", f"position{axis}", f"{axis}pos", f"{axis}position")
        for axis in "xyz"
    },
    "amplitude": ("amplitude", "amp", "ampl", "magnitude", "mag", "weight", "幅度", "幅值"),
    "phase": ("phase", "pha", "相位"),
}
_UNITS = {
    "amplitude": {"": 1.0, "linear": 1.0, "v": 1.0, "a": 1.0, "db": 1.0},
    "phase": {"": 1.0, **DEGREES},
}
# Of several columns that name the rows, the earliest here gives the labels.
_LABELS = ["port", "label", "name", "element", "elem", "id", "编号"]
_LABELS += ["number", "no", "nr", "n", "#", "index", "序号"]
_REMARKS = ["note", "notes", "comment", "comments", "remark", "remarks", "备注"]


def _place(row: Any, info: ValidationInfo) -> Any:
    if not isinstance(row, list | tuple):
        return row
    return [*(in_wavelengths(value, info) for value in row[:3]), *row[3:]]


_Row = Annotated[tuple[Number, ...], BeforeValidator(_place)]


class ElementTable(ArrayKind):
    """Each row is x, y, z, amplitude and, if the beam is not to steer, phase_deg.

    Reading `file` fills `rows` and `labels`, and keeps only the file's name, so that a result
    stands alone. Labels are no part of the physics, and a result stores them by port.
    """

    file: str | None = None
    rows: Annotated[tuple[_Row, ...], Field(min_length=1, max_length=MOST_ELEMENTS)]
    labels: Annotated[tuple[str, ...], Field(exclude=True)] = ()

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        context = info.context or {}
        if "rows" in keys:
            if "file" in keys and context.get("typed"):
                raise ValueError("both file and rows give the elements; keep one")
            return keys
        if not isinstance(keys.get("file"), str | Path):
            raise ValueError('name the table of elements, as in file = "elements.csv"')
        if re.search(r"[\x00-\x1f]", str(keys["file"])):
            raise ValueError(
                f"the file name {shown(keys['file'])} has a backslash that TOML took for an "
                "escape; write the path with forward slashes, or in 'single quotes'"
            )
        name = PureWindowsPath(keys["file"])  # takes either slash
        path = context["folder"] / name.as_posix()
        return {**read_elements(path), **keys, "file": name.name}

    def layout(self) -> Layout:
        if {len(row) for row in self.rows} not in ({4}, {5}):
            raise ValueError(
                "write every row as [x, y, z, amplitude], or every one with phase_deg too"
            )
        rows = np.array(self.rows)
        if not 1 / _LARGEST < np.abs(rows[:, 3]).max() <= _LARGEST:
            raise ValueError("the amplitudes are all zero or out of range; make the largest near 1")
        phases = np.exp(1j * np.radians(rows[:, 4:].sum(axis=1)))
        labels = self.labels or tuple(str(number + 1) for number in range(len(rows)))
        if len(labels) != len(rows):
            raise ValueError(f"there are {len(labels)} labels for {len(rows)} rows; give one a row")
        return Layout(rows[:, :3], rows[:, 3] * phases, steered=rows.shape[1] == 5, labels=labels)


def read_elements(path: Path) -> dict[str, Any]:
    """Return the keys `rows` and `labels`."""
    from fractalarray.text.tables import read_table

    table = read_table(path, max_bytes=_MOST_BYTES, max_rows=MOST_ELEMENTS)
    columns = {name: table.find(*spellings) for name, spellings in _COLUMNS.items()}
    if table.header_line is None:
        raise InputError(
            f"{path}: there is no header; put x,y,z,amplitude,phase_deg above the rows"
        )
    _refuse_unknown(table, set(columns.values()))
    if all(columns[axis] is None for axis in "xyz"):
        raise _bad_header(table, "no column is named x, y or z; add one")
    _refuse_mixed_units(table, [column for axis in "xyz" if (column := columns[axis]) is not None])
    values = []
    for name, column in columns.items():
        if column is None and name != "phase":
            values.append([float(name == "amplitude")] * len(table.lines))
        elif column is not None and name in _UNITS:
            values.append(_numbers(table, column, _UNITS[name]).tolist())
        elif column is not None:
            values.append(_lengths(table, column))
    return {"rows": list(zip(*values, strict=True)), "labels": _labels(table)}


def _lengths(table: "Table", column: int) -> list[Any]:
    unit = table.units[column]
    numbers = _numbers(table, column, dict.fromkeys(["", "wl", *METRES], 1.0)).tolist()
    return [MetricLength(number, unit) for number in numbers] if unit in METRES else numbers


def _labels(table: "Table") -> list[str]:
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


def _numbers(table: "Table", column: int, units: dict[str, float]) -> Reals:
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
    if (huge := np.abs(values) > _LARGEST).any():
        raise InputError(
            f"{table.source}, line {table.lines[huge.argmax()]}: the value under "
            f"{shown(table.header[column])} is too large; check it and its unit"
        )
    return values


def _refuse_mixed_units(table: "Table", columns: list[int]) -> None:
    """In "x, y, z [mm]" the unit may be meant for all three, or x and y may be wavelengths."""
    bare = [column for column in columns if not table.units[column] and table.numbers(column).any()]
    metric = [column for column in columns if table.units[column] in METRES]
    if bare and metric:
        raise _bad_header(
            table,
            f"{shown(table.header[metric[0]])} has a unit and {shown(table.header[bare[0]])} has "
            "none; give each position its unit, as in x_mm or x_wl",
        )


def _refuse_unknown(table: "Table", used: set[int | None]) -> None:
    """A misspelt column would silently take its default, so only text may go unread."""
    for column, name in enumerate(table.names):
        # A first column with no heading is the row number that pandas and R write.
        if column in used or name in _LABELS + _REMARKS or (column == 0 and not name):
            continue
        close = difflib.get_close_matches(name, _COLUMNS, 1)
        if close or any(map(_FIGURE.match, table.texts(column))):
            mend = f"Did you mean {close[0]!r}?" if close else f"Use {', '.join(_COLUMNS)} or note"
            raise _bad_header(table, f"unknown column {shown(table.header[column])}. {mend}")


def _bad_header(table: "Table", problem: str) -> InputError:
    return InputError(f"{table.source}, line {table.header_line}: {problem}")

"""The user's own array, from rows in the case or a CSV file such as `export` writes."""

import difflib
import re
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from fractalarray.arrays.base import MOST_ELEMENTS, ArrayKind, Layout
from fractalarray.text.headings import DEGREES
from fractalarray.text.keys import Number
from fractalarray.text.words import shown
from fractalarray.units import METRES, length_units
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
_LABELS = {"element", "elem", "n", "no", "nr", "#", "id", "index", "number", "port", "name"}
_LABELS |= {"label", "note", "notes", "comment", "comments", "remark", "remarks"}
_LABELS |= {"序号", "编号", "备注"}


class ElementTable(ArrayKind):
    """Each row is x, y, z in wavelengths, amplitude and, if the beam is not to steer, phase_deg.

    Reading `file` fills `rows` and keeps only the file's name, so that a result stands alone.
    """

    file: str | None = None
    rows: Annotated[tuple[tuple[Number, ...], ...], Field(min_length=1, max_length=MOST_ELEMENTS)]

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
        return {**keys, "file": name.name, "rows": read_elements(path, context["wavelength_m"])}

    def layout(self) -> Layout:
        if {len(row) for row in self.rows} not in ({4}, {5}):
            raise ValueError(
                "write every row as [x, y, z, amplitude], or every one with phase_deg too"
            )
        rows = np.array(self.rows)
        if not 1 / _LARGEST < np.abs(rows[:, 3]).max() <= _LARGEST:
            raise ValueError("the amplitudes are all zero or out of range; make the largest near 1")
        phases = np.exp(1j * np.radians(rows[:, 4:].sum(axis=1)))
        return Layout(rows[:, :3], rows[:, 3] * phases, steered=rows.shape[1] == 5)


def read_elements(path: Path, wavelength_m: float) -> list[list[float]]:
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
    lengths = {"": 1.0, **length_units(wavelength_m)}
    values = []
    for name, column in columns.items():
        if column is not None:
            values.append(_numbers(table, column, _UNITS.get(name, lengths)))
        elif name != "phase":
            values.append(np.full(len(table.lines), float(name == "amplitude")))
    return np.column_stack(values).tolist()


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
        if column in used or name in _LABELS or (column == 0 and not name):
            continue
        close = difflib.get_close_matches(name, _COLUMNS, 1)
        if close or any(map(_FIGURE.match, table.texts(column))):
            mend = f"Did you mean {close[0]!r}?" if close else f"Use {', '.join(_COLUMNS)} or note"
            raise _bad_header(table, f"unknown column {shown(table.header[column])}. {mend}")


def _bad_header(table: "Table", problem: str) -> InputError:
    return InputError(f"{table.source}, line {table.header_line}: {problem}")

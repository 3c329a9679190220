"""The user's own array, from rows in the case or a CSV file such as `export` writes."""

from collections.abc import Mapping, Sized
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from fractalarray.arrays.base import MOST_ELEMENTS, ArrayKind, Layout, check_amplitudes
from fractalarray.elements.base import Orientation, direction
from fractalarray.text.headings import parse_unit
from fractalarray.text.keys import (
    Degrees,
    MetricLength,
    Number,
    Wavelengths,
    file_to_read,
    in_wavelengths,
)
from fractalarray.text.words import shown
from fractalarray.units import METRES


def _place(row: Any, info: ValidationInfo) -> Any:
    if not isinstance(row, list | tuple):
        return row
    return [*(in_wavelengths(value, info) for value in row[:3]), *row[3:]]


_Row = Annotated[tuple[Number, ...], BeforeValidator(_place)]


def reading_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Return a case's `unit` and `columns`, checked, as `read_elements` takes them."""
    unit, columns = keys.get("unit"), keys.get("columns")
    if unit is not None and (unit := parse_unit(str(unit))) not in ("wl", *METRES):
        raise ValueError(
            f"unit: {shown(keys['unit'])} is no length; use one of wl, {', '.join(METRES)}"
        )
    is_list = isinstance(columns, list | tuple) and all(isinstance(each, str) for each in columns)
    is_map = isinstance(columns, Mapping) and all(type(v) in (str, int) for v in columns.values())
    if not (columns is None or is_list or is_map):
        raise ValueError(
            'columns: name them in order, as in ["label", "x", "", "z"], or give their headings, '
            'as in {x = "E", z = "N"}'
        )
    return {"unit": unit, "columns": columns}


def _in_unit(rows: Any, unit: str | None) -> Any:
    """Give the unit to each position that is a plain number."""
    if unit not in METRES or not isinstance(rows, list | tuple):
        return rows

    def placed(value: Any) -> Any:
        is_plain = isinstance(value, Real) and not isinstance(value, bool)
        return MetricLength(float(value), unit) if is_plain else value

    return [[*map(placed, r[:3]), *r[3:]] if isinstance(r, list | tuple) else r for r in rows]


class ElementTable(ArrayKind):
    """Your own positions and weights. Give `file` or `rows`.

    Reading `file` fills the other keys, and keeps only the file's name, so that a result stands
    alone; `unit` and `columns` are spent on it. Labels are no part of the physics, and a result
    stores them by port.
    """

    file: str | None = None
    """An [element table](cases.md#element-tables), relative to the case file."""
    rows: Annotated[tuple[_Row, ...], Field(min_length=1, max_length=MOST_ELEMENTS)]
    """`[[x, y, z, amplitude], ...]`, or with the phase in degrees as a fifth value. A position may
    have a unit, as in `"70 mm"`."""
    unit: Annotated[None, Field(exclude=True)] = None
    """The unit of those lengths in the file or in `rows` that name none, such as `"mm"`."""
    columns: Annotated[None, Field(exclude=True)] = None
    """What the file's columns hold, if [their headings do not say](cases.md#tables-from-elsewhere).
    """
    labels: Annotated[tuple[str, ...], Field(exclude=True)] = ()
    """A name for each row, as in `["A1", "A2"]`, in place of a file's column of labels."""
    lengths: tuple[Wavelengths, ...] | None = None
    """One for each row, in place of `element.length`."""
    radii: tuple[Wavelengths, ...] | None = None
    """One for each row, in place of `element.radius`."""
    orientations: tuple[Orientation, ...] | None = None
    """One for each row, in place of `element.orientation`."""
    rotations_deg: tuple[Annotated[Degrees, Field(ge=-1e9, le=1e9)], ...] | None = None
    """One for each row: the element is [turned](polarisation.md#turned-elements) right-handedly
    about y."""
    normals: tuple[Orientation, ...] | None = None
    """One for each row: the element is then tilted, so that its y points this way."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        reading = reading_keys(keys)
        keys = {key: value for key, value in keys.items() if key not in reading}
        ask = 'name the table of elements, as in file = "elements.csv"'
        if not (path := file_to_read(keys, info, "rows", ask)):
            if reading["columns"] is not None or ("file" in keys and reading["unit"]):
                raise ValueError("unit and columns say how to read a file; give `file` with them")
            return {**keys, "rows": _in_unit(keys["rows"], reading["unit"])}
        from fractalarray.arrays.table_file import read_elements  # a run need not load the reader

        return {**read_elements(path, **reading), **keys, "file": path.name}

    def layout(self) -> Layout:
        if {len(row) for row in self.rows} not in ({4}, {5}):
            raise ValueError(
                "write every row as [x, y, z, amplitude], or every one with phase_deg too"
            )
        rows = np.array(self.rows)
        check_amplitudes(rows[:, 3])
        phases = np.exp(1j * np.radians(rows[:, 4:].sum(axis=1)))
        labels = self.labels or tuple(str(number + 1) for number in range(len(rows)))
        if len(labels) != len(rows):
            raise ValueError(f"there are {len(labels)} labels for {len(rows)} rows; give one a row")
        turns, normals = self.rotations_deg, self.normals
        self._check_counts({"rotations_deg": turns, "normals": normals})
        return Layout(
            rows[:, :3],
            rows[:, 3] * phases,
            steered=rows.shape[1] == 5,
            labels=labels,
            own=self._own(),
            turns_deg=None if turns is None else np.array(turns),
            normals=None if normals is None else np.array([direction(each) for each in normals]),
        )

    def port_labels(self) -> tuple[str, ...]:
        return tuple(self.labels[row] for row in self.layout().port_order) if self.labels else ()

    def _own(self) -> tuple[dict[str, Any], ...]:
        keys = {"length": self.lengths, "radius": self.radii, "orientation": self.orientations}
        given = {key: values for key, values in keys.items() if values is not None}
        self._check_counts(given)
        rows = zip(*given.values(), strict=True)
        return tuple(dict(zip(given, row, strict=True)) for row in rows)

    def _check_counts(self, given: Mapping[str, Sized | None]) -> None:
        for key, values in given.items():
            if values is not None and len(values) != len(self.rows):
                raise ValueError(
                    f"there are {len(values)} values of {key} for {len(self.rows)} rows; "
                    "give one a row"
                )

"""An array that was solved elsewhere: a folder of embedded element patterns."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from fractalarray.arrays.base import Layout, check_amplitudes
from fractalarray.arrays.table import ElementTable
from fractalarray.arrays.uniform import Tapered
from fractalarray.elements.base import Orientation, direction
from fractalarray.imported.paths import marks_paths_unknown
from fractalarray.text.keys import Degrees, Folded, Number, Place, Watts
from solver_adapters.constants import SPEED_OF_LIGHT, Indices, Reals

if TYPE_CHECKING:
    from fractalarray.imported.array import ImportedArray

_OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_SAME_WL = 0.02
_UNEVEN = 0.1  # of a step


@dataclass(frozen=True, eq=False, kw_only=True)
class ImportedLayout(Layout):
    """Its ports keep the order of the files."""

    source: ImportedArray

    @property
    def port_order(self) -> Indices:
        return np.arange(len(self.weights))


class Imported(Tapered):
    """An array that was [solved elsewhere](importing.md): a folder of embedded element patterns,
    with its S-parameters. By default `[beam]` is at broadside, and `[feed]` is a voltage drive
    behind the Touchstone file's reference impedance. A taper needs evenly spaced rows and columns.

    No file is opened until the layout is asked for, so a stored case needs none of them.
    """

    folder: Place
    """The exported folder, relative to the case file."""
    index: str | None = None
    """The file in it that lists the patterns. By default it is found."""
    files: Annotated[tuple[str, ...], _OneOrMore] | None = None
    """The patterns in it, by name or wildcard, in place of an index."""
    touchstone: str | None = None
    """The S-parameters in it. By default they are found; `""` asks for none."""
    positions: Place | None = None
    """An [element table](cases.md#element-tables), where no index gives the positions."""
    unit: str | None = None
    """The unit of those lengths in `positions` that name none."""
    columns: Any = None
    """What the columns of `positions` hold."""
    amplitudes: tuple[Number, ...] | None = None
    """One for each port. By default they are equal, or those of `positions`."""
    phases_deg: tuple[Degrees, ...] | None = None
    """One for each port. By default `[beam]` steers the array."""
    phase_reference: Annotated[Literal["origin", "element"], Folded] | None = None
    """Whether the files' phases are referred to one origin or to each element. By default it is
    found."""
    broadside: Orientation | None = None
    """The side to which the array looks, in the files' axes. By default the strongest."""
    over_ground: bool | None = None
    """Whether an endless ground bounds patterns that cover half the sphere."""
    incident_power: Watts | None = None
    """The power on each port, for files that state none. For HFSS it is 1 W by default."""

    _paths = marks_paths_unknown()
    _wavelength_m: float = PrivateAttr(np.nan)

    @model_validator(mode="after")
    def _fits_together(self, info: ValidationInfo) -> Self:
        if not self.positions and (self.unit or self.columns):
            raise ValueError("unit and columns describe the table positions; name it, or drop them")
        self._wavelength_m = (info.context or {}).get("wavelength_m", np.nan)
        return self

    def layout(self, *, forced_currents: bool = False) -> ImportedLayout:
        from fractalarray.imported.array import Choices, imported_array  # seldom needed
        from fractalarray.imported.listing import FolderKeys, list_folder, read_folder
        from fractalarray.imported.ports import pair_rows

        table, others = self._table(), (Path(self.positions),) if self.positions else ()
        listing = list_folder(
            FolderKeys(Path(self.folder), self.index, self.files or (), self.touchstone, others)
        )
        if self.phase_reference == "element" and not (table or listing.index):
            raise ValueError(
                "phases that are referred to the elements need their positions; add them"
            )
        choices = Choices(
            float(f"{SPEED_OF_LIGHT / self._wavelength_m:.14g}"),
            phase_reference=self.phase_reference,
            broadside=None if self.broadside is None else tuple(direction(self.broadside).tolist()),
            over_ground=self.over_ground,
            incident_w=self.incident_power,
            forced_currents=forced_currents,
        )
        weights = np.ones(len(listing.ports), complex)
        if table:
            rows, note = pair_rows(listing, table.labels, Path(self.positions or "").name)
            positions_m = map(tuple, (table.positions_wl[rows] * self._wavelength_m).tolist())
            choices = replace(choices, positions_m=tuple(positions_m), notes=(note,))
            weights = table.weights[rows]
        weights = weights * self._by_port("amplitudes", len(weights), 1.0)
        weights = weights * np.exp(1j * np.radians(self._by_port("phases_deg", len(weights), 0.0)))
        check_amplitudes(weights)
        source = imported_array(read_folder(listing), choices)
        positions_wl = source.placement.positions_m / self._wavelength_m
        return ImportedLayout(
            positions_wl,
            weights * self._taper(positions_wl, stated=source.placement.stated),
            steered=self.phases_deg is not None or bool(table and table.steered),
            labels=source.names,
            source=source,
        )

    def port_labels(self) -> tuple[str, ...]:
        return self.layout().labels

    def _taper(self, positions_wl: Reals, *, stated: bool) -> Reals:
        if not self.taper:
            return self.tapered(len(positions_wl))
        if not stated:
            raise ValueError("a taper needs the elements' positions; add positions")
        numbers = _rows_and_columns(positions_wl)
        return np.prod([self.tapered(int(each.max()) + 1)[each] for each in numbers], axis=0)

    def _table(self) -> Layout | None:
        if not self.positions:
            return None
        path, keys = Path(self.positions), {"unit": self.unit, "columns": self.columns}
        given = {"kind": "table", "file": path.name, **{k: v for k, v in keys.items() if v}}
        context = {"folder": path.parent, "wavelength_m": self._wavelength_m}
        try:
            layout = ElementTable.model_validate(given, context=context).layout()
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        if layout.own:
            raise ValueError(
                f"{path.name} gives each element's {next(iter(layout.own[0]))}, which an imported "
                "pattern cannot take; remove that column"
            )
        return layout

    def _by_port(self, key: str, ports: int, default: float) -> Any:
        if (values := getattr(self, key)) is not None and len(values) != ports:
            raise ValueError(f"{key} has {len(values)} values for {ports} ports; give one a port")
        return default if values is None else np.array(values)


def _rows_and_columns(positions_wl: Reals) -> list[Indices]:
    """Return each element's number along the three axes of its lattice, which may be turned.

    Ports at one position, such as two polarisations, share their numbers.
    """
    numbers, rest = [], positions_wl
    for _ in range(3):
        axis = _shortest_step(rest)
        along = rest @ axis
        numbers.append(_numbered(along))
        rest = rest - np.outer(along, axis)
    return numbers


def _shortest_step(points_wl: Reals) -> Reals:
    """Return the direction from the first point to its nearest neighbour; zero if it has none."""
    steps = points_wl - points_wl[0]
    lengths = np.linalg.norm(steps, axis=1)
    if lengths.max() <= _SAME_WL:
        return np.zeros(3)
    nearest = np.where(lengths > _SAME_WL, lengths, np.inf).argmin()
    return steps[nearest] / lengths[nearest]


def _numbered(along_wl: Reals) -> Indices:
    gaps = np.diff(np.sort(along_wl))
    if not len(steps := gaps[gaps > _SAME_WL]):
        return np.zeros(len(along_wl), np.intp)
    if np.ptp(steps) > _UNEVEN * steps.mean():
        raise ValueError(
            "a taper needs evenly spaced rows and columns, and these elements are from "
            f"{steps.min():.3g} to {steps.max():.3g} λ apart along one axis; give amplitudes"
        )
    return np.searchsorted(np.sort(along_wl)[1:][gaps > _SAME_WL], along_wl, side="right")

"""A table's columns of angle and frequency, and the rows that make up each pattern."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fractalarray.patterns.columns import may_be_radians, unit_note
from fractalarray.patterns.far_field import AssumedPhiNote
from fractalarray.patterns.limits import check_counts
from fractalarray.patterns.lines import thousands_notes
from fractalarray.text.headings import HERTZ
from fractalarray.text.tables import Table
from fractalarray.units import hertz
from solver_adapters.constants import Indices, Reals
from solver_adapters.errors import InputError

_THETA = ("theta", "th", "thetaangle", "angletheta", "angle(theta)", "polarangle", "zenith")
_PHI = ("phi", "phiangle", "anglephi", "angle(phi)")
_ELEVATION = ("elevation", "elev", "el", "elevationangle", "俯仰角")
_AZIMUTH = ("azimuth", "azim", "az", "azimuthangle", "方位角")
_ANY_ANGLE = ("angle", "ang", "deg", "degree", "degrees", "winkel", "角度")
_FREQUENCY = ("freq", "frequency", "频率")
_FREQUENCY_IN_TEXT = re.compile(
    r"\b(?:freq(?:uency)?|f)[\s:=,;'\"]+(\d[\d.,]*(?:e[+-]?\d+)?)[\s,;]*([kmgt]?hz)", re.I
)
# "2,400 GHz" is not in doubt, since thousands of GHz would be THz.
_GROUPED_HERTZ = re.compile(r"[1-9]\d{0,2},\d{3}\s*[km]?hz", re.I)
# Below this, a frequency with no unit may as well be in MHz or GHz.
_SURELY_HERTZ = 1e6
_ROUNDING_RAD = 0.005  # of two decimals, as in 6.28
FROM_ELEVATION = "θ is taken as 90° less the elevation."
FROM_AZIMUTH = "The azimuth is taken as φ: about z, from +x towards +y."

Angles = dict[str, Reals]  # "theta" and "phi" in degrees, as far as a file gives them


@dataclass(frozen=True, eq=False)
class Axes:
    angles: Angles
    frequency: int | None  # its column
    columns: frozenset[int]


@dataclass(frozen=True, eq=False)
class RowSet:
    rows: Indices
    frequency_hz: float | None
    label: str
    variables: frozenset[int] = frozenset()  # the columns that the label is made of


def find_axes(table: Table, notes: list[str]) -> Axes:
    """Find the columns of θ, φ and frequency, any of which may be absent."""
    theta_at, phi_at = table.find(*_THETA, *_ELEVATION), table.find(*_PHI, *_AZIMUTH)
    if theta_at is None and (theta_at := table.find(*_ANY_ANGLE)) is not None:
        notes.append(f"{table.header[theta_at]!r} is taken as θ.")
    frequency_at = table.find(*_FREQUENCY)
    if frequency_at is None and (at := table.find("f")) is not None and table.units[at] in HERTZ:
        frequency_at = at
    columns = {"theta": theta_at, "phi": phi_at}
    angles = {name: _degrees(table, at, notes) for name, at in columns.items() if at is not None}
    if theta_at is not None and table.names[theta_at] in _ELEVATION:
        angles["theta"] = 90 - angles["theta"]
        notes.append(FROM_ELEVATION)
    if phi_at is not None and table.names[phi_at] in _AZIMUTH:
        notes.append(FROM_AZIMUTH)
    found = frozenset(at for at in (theta_at, phi_at, frequency_at) if at is not None)
    return Axes(angles, frequency_at, found)


def both_angles(angles: Angles) -> tuple[Reals, Reals, list[str]]:
    """Return θ and φ, and a note if one of them is assumed."""
    if "phi" not in angles:
        note = AssumedPhiNote("The file has no φ; 0° is assumed.")
        return angles["theta"], np.zeros_like(angles["theta"]), [note]
    if "theta" not in angles:
        note_on_theta = "The file has no θ; 90° is assumed."
        return np.full_like(angles["phi"], 90.0), angles["phi"], [note_on_theta]
    return angles["theta"], angles["phi"], []


def _degrees(table: Table, column: int, notes: list[str]) -> Reals:
    values, unit, heading = table.numbers(column), table.units[column], table.header[column]
    if unit not in ("", "deg", "rad"):
        raise InputError(
            f"{table.source}, line {table.header_line}: {heading!r} has the unit {unit!r}; "
            "give angles in deg or rad"
        )
    if not unit and may_be_radians(values):
        # A sweep in radians ends at a right angle, or one step short of it.
        top, step = np.abs(values).max(), np.diff(np.unique(values)).max(initial=0)
        ends = np.array([top, top + step])
        misses = np.abs(ends - np.pi / 2 * (ends / (np.pi / 2)).round())
        unit = "rad" if misses.min() < _ROUNDING_RAD else "deg"
        notes.append(unit_note(heading, unit))
    return np.degrees(values).round(9) + 0.0 if unit == "rad" else values


def split_rows(table: Table, axes: Axes, others: list[int], notes: list[str]) -> list[RowSet]:
    """Part the rows by frequency and, where directions still repeat, by `others` that vary."""
    size = len(table.lines)
    group = direction = np.zeros(size, dtype=np.intp)
    for angles in axes.angles.values():
        direction = _refined(direction, angles)
    frequencies = None if axes.frequency is None else table.numbers(axes.frequency)
    if frequencies is not None:
        group = _refined(group, frequencies)

    variables: dict[int, list[str]] = {}
    samples = direction if frequencies is None else _refined(direction, frequencies)
    repeats = np.bincount(samples).max()
    for column in others if repeats > 1 else []:
        cells = table.texts(column)
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        # A row number or a result has more values than any direction has repeats.
        if 1 < len(codes) <= repeats:
            group = _refined(group, np.array([codes[cell] for cell in cells]))
            variables[column] = cells
    check_counts(table.source, patterns=int(group.max()) + 1)
    _refuse_repeats(table, _refined(group, direction) if variables else samples)

    order = np.argsort(group, kind="stable")
    sets = []
    for rows in sorted(np.split(order, np.cumsum(np.bincount(group))[:-1]), key=lambda r: r[0]):
        words = [f"{table.header[at]} = {cells[rows[0]]}" for at, cells in variables.items()]
        if frequencies is None or axes.frequency is None:
            frequency = _frequency_in_text(table, int(rows[0]), notes)
        else:
            value, unit = float(frequencies[rows[0]]), table.units[axes.frequency]
            frequency = hertz(
                f"{value!r} {unit}", default_unit="hz" if value >= _SURELY_HERTZ else ""
            )
            if frequency is None:
                words.insert(0, f"{table.header[axes.frequency]} = {value:g}")
                notes.append("The frequency is not a positive number with a unit such as [GHz].")
        sets.append(RowSet(rows, frequency, ", ".join(words), frozenset(variables)))
    return sets


def _refined(groups: Indices, values: NDArray[np.generic]) -> Indices:
    """Number the distinct pairs of group and value."""
    distinct = np.unique(values)
    pairs = groups.astype(np.int64) * distinct.size + np.searchsorted(distinct, values)
    if pairs.max() > 4 * pairs.size:
        return np.unique(pairs, return_inverse=True)[1]
    # A grid has few pairs to spare, so counting them beats sorting.
    return (np.cumsum(np.bincount(pairs) > 0) - 1)[pairs]


def _refuse_repeats(table: Table, samples: Indices) -> None:
    counts = np.bincount(samples)
    # A turntable may close its turn on the first angle. More than that is a second pattern.
    if np.count_nonzero(counts > 1) > max(1, counts.size // 10) or counts.max() > 3:
        first, second = table.lines[np.flatnonzero(samples == counts.argmax())[:2]]
        raise InputError(
            f"{table.source}, line {second}: the direction of line {first} comes again, and no "
            "column tells the two apart; add a column of φ or frequency, or save one pattern"
        )


def _frequency_in_text(table: Table, row: int, notes: list[str]) -> float | None:
    """Return the first frequency that the row's variation gives, or else the title."""
    variation = table.find("variation")
    cell = "" if variation is None else table.cell(row, variation)
    found = _FREQUENCY_IN_TEXT.findall(cell[:1000])[:1] or [
        each for line in table.title for each in _FREQUENCY_IN_TEXT.findall(line[:1000])
    ]
    stated = [" ".join(each) for each in found]
    if len(set(map(hertz, stated))) > 1:
        notes.append(f"The title gives several frequencies; the first, {stated[0]}, is taken.")
    if not stated:
        return None
    frequency = stated_hertz(stated[0], table.source)
    notes += thousands_notes(stated[0], frequency)
    return frequency


def stated_hertz(text: str, place: str) -> float | None:
    """Return the frequency in a title or a heading, unless its comma may part thousands."""
    if _GROUPED_HERTZ.match(text):
        raise InputError(
            f"{place}: the comma in {text!r} could be decimal or part thousands; use a decimal "
            "point, and no thousands separator"
        )
    return hertz(text)

"""A table of angles against levels, with or without phase. docs/pattern-files.md is its definition.

The tables of HFSS and CST are read here too, once their own modules have named the columns.
"""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fractalarray.patterns.axes import (
    Angles,
    Axes,
    RowSet,
    both_angles,
    find_axes,
    split_rows,
    stated_hertz,
)
from fractalarray.patterns.columns import (
    NOT_A_PATTERN,
    POLARISATION,
    Column,
    Meaning,
    combine,
    meaning_of,
    settle_unit,
)
from fractalarray.patterns.far_field import FarField, joined
from fractalarray.patterns.limits import check_counts
from fractalarray.text.headings import parse_heading
from fractalarray.text.tables import Table
from fractalarray.units import degrees
from solver_adapters.errors import InputError

# In the wide form each column carries the variables it was taken at: Freq='1GHz' Phi='90deg'.
_SETTING = re.compile(
    r"(\$?[^\W\d][\w$]*)\s*=\s*(?:'([^']*)'|([-+\d.]+(?:,\d+)?\s*(?:°|deg|rad|[kmgt]?hz)?))",
    re.I,
)
# Columns that are known, and that a pattern does not need.
_NEEDLESS = re.compile(r".*ratio.*|variation|index|no|n|#|")
_MOST_NAMED = 6


def read(table: Table) -> list[FarField]:
    return read_columns(table, columns_of(table), "table")


def columns_of(table: Table) -> list[Column]:
    """Return the columns that hold levels or phases."""
    names = frozenset(table.names)
    taken = find_axes(table, []).columns
    known, unknown = [], []
    for at, heading in enumerate(table.header):
        name, unit = table.names[at], table.units[at]
        settings = {key: quoted or bare for key, quoted, bare in _SETTING.findall(heading[:2000])}
        if settings:
            bare = re.sub(r"\(\s*\)", "", _SETTING.sub("", heading[:2000])).strip(" -,@")
            name, own_unit = parse_heading(f"level {bare}" if bare[:1] in "([" else bare)
            unit = own_unit or (unit if unit.startswith("db") else "")
        if at in taken:
            continue
        if meaning := meaning_of(name, unit, names=names):
            known.append((at, meaning, settings))
        elif unit.startswith("db") and not NOT_A_PATTERN.search(name):
            unknown.append((at, Meaning(unit=unit, trace=heading), settings))
    if all(meaning.part == "phase" for _, meaning, _ in known):
        # With no level that we know by name, each column in decibels is a pattern.
        single = len(unknown) == 1
        known += [(at, replace(m, trace="") if single else m, s) for at, m, s in unknown]
    check_counts(table.source, samples=len(table.lines) * len({str(s) for _, _, s in known}))

    guessed, columns = {at for at, _, _ in unknown}, []
    for at, meaning, settings in known:
        values = table.numbers(at, minus_infinity=meaning.unit.startswith("db"))
        columns.append(Column(table.header[at], meaning, values, at, settings, at not in guessed))
    return columns


def ignored_columns(
    table: Table, others: list[int], row_sets: list[RowSet], known: Collection[str]
) -> list[str]:
    """Return a note on the columns that went unread, any of which may be an angle or a phase."""
    unread = [
        repr(table.header[at])
        for at in others
        if at not in row_sets[0].variables
        and table.names[at] not in known
        and not _NEEDLESS.fullmatch(table.names[at])
    ]
    more = f" and {len(unread) - _MOST_NAMED} more" if len(unread) > _MOST_NAMED else ""
    return [f"Ignored columns: {', '.join(unread[:_MOST_NAMED])}{more}."] if unread else []


def of_one_polarisation(pattern: FarField) -> FarField:
    notes = dict.fromkeys((*pattern.notes, "Each pattern is one polarisation of the probe."))
    return replace(pattern, all_polarisations=False, notes=tuple(notes))


def read_columns(
    table: Table,
    columns: list[Column],
    format_name: str,
    *,
    known: Collection[str] = (),
    circular_in_doubt: bool = False,
) -> list[FarField]:
    """Return a pattern for each frequency, design variation and trace.

    `known` are the names of the format's other columns, which need no note.
    """
    place = f"{table.source}, line {table.header_line or table.lines[0]}"
    notes: list[str] = []
    axes = find_axes(table, notes)
    if not columns or not (axes.angles or columns[0].settings):
        raise InputError(
            f"{place}: none of the columns {', '.join(map(repr, table.header[:8]))} is known as "
            f"{'an angle' if columns else 'a level'}; head them like 'theta [deg], level [dB]'"
        )
    used = axes.columns | {column.at for column in columns}
    others = [at for at in range(len(table.header)) if at not in used]
    row_sets = split_rows(table, axes, others, notes)
    notes += ignored_columns(table, others, row_sets, known)
    if guessed := [repr(c.heading) for c in columns if not c.understood]:
        notes.append(f"Taken as levels for being in decibels: {', '.join(guessed[:_MOST_NAMED])}.")

    traces: dict[tuple[str, ...], list[Column]] = {}
    for column in columns:
        settled = settle_unit(column, place, notes)
        key = (column.meaning.trace, *map(str, column.settings.items()))
        for other in traces.setdefault(key, []):
            if other.meaning == settled.meaning:
                raise InputError(
                    f"{place}: the columns {other.heading!r} and {column.heading!r} "
                    "mean the same; remove one, or head each with its plane, as in 'phi=90 [dB]'"
                )
        traces[key].append(settled)

    probes = [at for at in row_sets[0].variables if table.names[at] in POLARISATION]
    parts: dict[tuple[object, ...], list[FarField]] = {}
    for (trace, *_), members in traces.items():
        angles, frequency, words = _with_settings(axes, members[0], place)
        if not angles:
            raise InputError(
                f"{place}: no column or heading gives an angle for {members[0].heading!r}; "
                "add a column 'theta [deg]'"
            )
        theta, phi, assumed = both_angles(angles)
        for row_set in row_sets:
            rows = row_set.rows
            part = combine(
                [each.part(rows) for each in members],
                theta[rows],
                phi[rows],
                place,
                list(dict.fromkeys(notes + assumed)),
                circular_in_doubt=circular_in_doubt,
                format=format_name,
                frequency_hz=frequency or row_set.frequency_hz,
                plane_known=not assumed,
                label=", ".join(filter(None, [trace, row_set.label, *words])),
            )
            by_component = any(each.meaning.component for each in members)
            if not by_component and any(not _is_total(table.cell(rows[0], at)) for at in probes):
                part = of_one_polarisation(part)
            scale = (part.quantity, part.absolute, part.all_polarisations)
            parts.setdefault((part.frequency_hz, part.label, scale), []).append(part)
            check_counts(place, patterns=len(parts))
    return [joined(pieces) for pieces in parts.values()]


def _is_total(cell: str) -> bool:
    return cell.lower() in ("total", "tot")


def _with_settings(
    axes: Axes, column: Column, place: str
) -> tuple[Angles, float | None, list[str]]:
    """Return the angles, the frequency and the words of a label that a column's settings give."""
    angles, frequency, words = dict(axes.angles), None, []
    for key, text in column.settings.items():
        name = parse_heading(key)[0]
        if name in ("theta", "phi"):
            if (angle := degrees(text)) is None:
                raise InputError(f"{place}: {key}={text!r} is not an angle; write it as '90deg'")
            if name in angles and np.ptp(angles[name]):
                raise InputError(
                    f"{place}: {column.heading!r} fixes {'θ' if name == 'theta' else 'φ'}, "
                    "which a column sweeps; give the cuts as rows under 'theta' and 'phi'"
                )
            angles[name] = np.full(column.values.size, angle)
        elif name in ("freq", "frequency") and (stated := stated_hertz(text, place)):
            frequency = stated
        else:
            words.append(f"{key} = {text}")
    return angles, frequency, words

"""Changes to a case's keys, in the units that its file uses."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fractalarray.case.schema import Case
from fractalarray.theory.geometry import greatest_distance
from fractalarray.units import METRES, split_unit
from solver_adapters.constants import SPEED_OF_LIGHT
from solver_adapters.errors import InputError

_SPACINGS = "spacing", "row_spacing", "min_spacing", "aperture", "a"  # positions grow with each
_MOST_ROWS = 256


@dataclass(frozen=True)
class Remedy:
    """`words` say what the `changes` do, as the start of a sentence."""

    words: str
    changes: Mapping[str, Any]

    def __add__(self, other: Remedy) -> Remedy:
        return Remedy(f"{self.words} and {other.words}", {**self.changes, **other.changes})

    def __str__(self) -> str:
        keys = [
            f"no {key}" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in self.changes.items()
            if not isinstance(value, list)
        ]
        return self.words[0].upper() + self.words[1:] + f" ({', '.join(keys)})" * bool(keys)


def edited(case: Case, changes: Mapping[str, Any]) -> Case | None:
    """Return the case with these changes, or None if that cannot be built."""
    tables: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        table, _, key = name.partition(".")
        tables.setdefault(table, {})[key] = value
    try:
        return case.edit(None, **tables)
    except InputError:
        return None


def as_written(case: Case, name: str, length_wl: float) -> float | str:
    """Return a length to four digits, in the unit in which the case gives the key `name`."""
    table, _, key = name.partition(".")
    given = (case.as_given.get(table) or {}).get(key)
    if not isinstance(given, str) or (unit := split_unit(given)[1]) not in METRES:
        return float(f"{length_wl:.4g}")
    return f"{length_wl * SPEED_OF_LIGHT / case.frequency_hz / METRES[unit]:.4g} {unit}"


def spelt(case: Case, name: str, length_wl: float) -> str:
    """Return the same for a sentence."""
    written = as_written(case, name, length_wl)
    return written if isinstance(written, str) else f"{written:g} λ"


def scaled(case: Case, name: str, factor: float) -> dict[str, Any]:
    """Return the change that multiplies one length; none if the case has no such key."""
    table, _, key = name.partition(".")
    value = getattr(getattr(case, table), key, None)
    return {name: as_written(case, name, factor * value)} if isinstance(value, float) else {}


def resized(case: Case, factor: float) -> Remedy:
    """Return the layout with every distance multiplied. It has no changes if no key can do so."""
    changes: dict[str, Any] = {}
    for key in _SPACINGS:
        changes |= scaled(case, f"array.{key}", factor)
    words = f"move the elements {'closer together' if factor < 1 else 'farther apart'}"
    if case.array.kind == "table" and len(rows := case.to_dict()["array"]["rows"]) <= _MOST_ROWS:
        changes = {"array.rows": [[*(factor * x for x in row[:3]), *row[3:]] for row in rows]}
        words = f"multiply every position in the table by {factor:.4g}"
    return Remedy(words, changes)


def enlarged(case: Case, factor: float) -> Remedy:
    """Return the layout with about `factor` times the elements along each side, as dense."""
    array, changes = case.array, dict[str, Any]()
    is_plane = case.design.symmetry.kind != "line"
    for key in ("count", "rows", "pairs"):
        if isinstance(count := getattr(array, key, None), int) and (count > 1 or key != "rows"):
            power = 2 if is_plane and not hasattr(array, "rows") else 1
            changes[f"array.{key}"] = max(count + 1, round(count * factor**power))
    if "array.count" in changes:
        changes |= scaled(case, "array.aperture", factor)
    elif not changes and isinstance(stages := getattr(array, "stages", None), int):
        changes["array.stages"] = stages + 1
    return Remedy("add elements", changes)


def fitted(case: Case, aperture_wl: float) -> Remedy:
    """Return the layout just inside an aperture, whatever four digits round it to."""
    return resized(case, 0.999 * aperture_wl / greatest_distance(case.design.positions_wl))

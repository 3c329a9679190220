"""Numeric keys of a case, named as in "element.length", and the values that a study gives them."""

from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fractalarray.case.schema import Case
from fractalarray.text.headings import DEGREES, HERTZ
from fractalarray.text.keys import Section
from fractalarray.text.words import fold, shown
from fractalarray.units import FARADS, HENRIES, METRES, parse_range, spell_unit, split_unit
from solver_adapters.errors import InputError

# Keys and their values, as a mapping or as texts such as "element.length=0.4:0.5:6".
Varied = Mapping[str, Any] | Iterable[str] | str
OHMS = {"ohm": 1.0, "ohms": 1.0, "ω": 1.0, "kohm": 1e3, "kω": 1e3}
FAMILIES = METRES, HERTZ, DEGREES, HENRIES, FARADS, OHMS
_NO_TABLES = "frequency", "name", "self"  # `Case.edit` takes these for something else
_BY_ROW = {"element.length": "lengths", "element.radius": "radii"}


@dataclass(frozen=True)
class Axis:
    """A `key`, and `values` in its `unit`, which is "" for plain numbers."""

    key: str
    values: tuple[float, ...]
    unit: str = ""

    @classmethod
    def read(cls, key: str, given: Any) -> Self:
        """Take numbers, or text as FIRST:LAST:COUNT or with commas. The last unit holds for all."""
        words = given.replace(":", ",").split(",") if isinstance(given, str) else np.ravel(given)
        named = [unit for word in words if (unit := split_unit(str(word))[1])]
        unit = named[-1] if named else ""
        if unit in ("mohm", "mohms", "mω"):  # the case of a unit is lost here
            raise InputError(f"`vary`: {key} may be in milliohms or in megohms; give plain ohms")
        family = next((each for each in FAMILIES if unit in each), {unit: 1.0})
        units = {name: size / family[unit] for name, size in family.items() if name}
        try:
            values = parse_range("vary", given, units)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        if not values:
            raise InputError(f"`vary`: {key} has no values; give some")
        return cls(key, tuple(float(f"{value:.14g}") for value in values), unit)

    @property
    def title(self) -> str:
        return f"{self.key} ({spell_unit(self.unit)})" if self.unit else self.key

    def written(self, value: float) -> float | int | str:
        """Return a value as a case file has it."""
        plain = int(value) if value == int(value) and abs(value) < 1e15 else float(value)
        return f"{plain} {spell_unit(self.unit)}" if self.unit else plain


def named_values(vary: Varied, example: str) -> dict[str, Any]:
    """Return what is given for each key, with the keys as a case spells them."""
    if isinstance(vary, Mapping):
        pairs = [(str(key), given) for key, given in vary.items()]
    else:
        texts = [vary] if isinstance(vary, str) else map(str, vary)
        pairs = [(key, given) for key, _, given in (text.partition("=") for text in texts)]
    found: dict[str, Any] = {}
    for name, given in pairs:
        key = ".".join(map(fold, name.split(".")))
        if not _is_key(key) or (isinstance(given, str) and not given):
            raise InputError(
                f"`vary`: cannot read {shown(name)}; name the table and the key, as in {example}"
            )
        if key in found:
            raise InputError(f"`vary`: {key} is named twice; name it once")
        found[key] = given
    if not found:
        raise InputError(f"`vary` names no key; give one, as in {example}")
    return found


def _is_key(key: str) -> bool:
    """Judge only the form. The case itself refuses a table or a key that it lacks."""
    table, *inner = key.split(".")
    is_of_a_part = len(inner) == 3 and inner[1].isdecimal()
    is_inner = (len(inner) == 1 or is_of_a_part) and all(inner) and table not in _NO_TABLES
    return key == "frequency" or is_inner


def part_at(parts: Any, key: str) -> Any:
    """Return the load, line or matching part that a key such as "element.loads.2.ohms" is of."""
    table, name, number, _ = key.split(".")
    if isinstance(parts, Mapping) and "data" not in parts:  # one alone needs no brackets
        parts = [parts]
    listed = parts if isinstance(parts, list | tuple) else []
    part = {str(n): each for n, each in enumerate(listed, 1)}.get(number)
    if not isinstance(part, Mapping | Section):
        raise InputError(
            f"`vary`: {table}.{name} has no part {number}; list the parts in the case, and count "
            "them from 1"
        )
    return part


def set_key(table: MutableMapping[str, Any], key: str, value: Any) -> None:
    """Set a key in its table, in the spelling that the table has. A part is changed in place."""

    def spelt(keys: Mapping[str, Any], name: str) -> str:
        return next((each for each in keys if fold(each) == name), name)

    _, name, *inner = key.split(".")
    if inner:
        table, name = part_at(table.get(spelt(table, name)), key), inner[1]
    table[spelt(table, name)] = value


def varied(case: Case, axes: Sequence[Axis], values: Sequence[float]) -> Case:
    """Return the case with one value of each axis."""
    changes: dict[str, Any] = {}
    for axis, value in zip(axes, values, strict=True):
        table, *inner = axis.key.split(".")
        if not inner:
            changes[table] = axis.written(value)
            continue
        keys = changes.setdefault(table, {})
        if len(inner) > 1 and inner[0] not in keys:
            given = case.to_dict().get(table, {}) | (case.as_given.get(table) or {})
            keys[inner[0]] = deepcopy(given.get(inner[0]))
        set_key(keys, axis.key, axis.written(value))
    return case.edit(**changes)


def idle_notes(case: Case, axes: Sequence[Axis]) -> list[str]:
    """Name the keys that an element table overrides."""
    return [
        f"{axis.key} changes nothing, as the array's table gives its own {own}; take those out"
        for axis in axes
        if (own := _BY_ROW.get(axis.key)) and getattr(case.array, own, None)
    ]


def spell_point(axes: Sequence[Axis], values: Sequence[float]) -> str:
    pairs = zip(axes, values, strict=True)
    return ", ".join(f"{axis.key} = {axis.written(float(f'{value:.6g}'))}" for axis, value in pairs)

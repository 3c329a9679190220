"""Numeric keys of a case, named as in "element.length", and the values that a study gives them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fractalarray.case.schema import Case
from fractalarray.text.headings import DEGREES, HERTZ
from fractalarray.text.words import fold, shown
from fractalarray.units import METRES, parse_range, split_unit
from solver_adapters.errors import InputError

# Keys and their values, as a mapping or as texts such as "element.length=0.4:0.5:6".
Varied = Mapping[str, Any] | Iterable[str] | str
_SPELT = {each.lower(): each for each in ("Hz", "kHz", "MHz", "GHz", "THz", "dB", "dBi")}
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
        family = next((each for each in (METRES, HERTZ, DEGREES) if unit in each), {unit: 1.0})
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
        return f"{self.key} ({_SPELT.get(self.unit, self.unit)})" if self.unit else self.key

    def written(self, value: float) -> float | int | str:
        """Return a value as a case file has it."""
        plain = int(value) if value == int(value) and abs(value) < 1e15 else float(value)
        return f"{plain} {_SPELT.get(self.unit, self.unit)}" if self.unit else plain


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
    return key == "frequency" or (len(inner) == 1 and all(inner) and table not in _NO_TABLES)


def varied(case: Case, axes: Sequence[Axis], values: Sequence[float]) -> Case:
    """Return the case with one value of each axis."""
    changes: dict[str, Any] = {}
    for axis, value in zip(axes, values, strict=True):
        table, _, key = axis.key.partition(".")
        changes[table] = (
            {**changes.get(table, {}), key: axis.written(value)} if key else axis.written(value)
        )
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

"""Numbers with units, as people and solvers write them: "2.4GHz", "70 mm", "0.8:1.2GHz:5"."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from fractalarray.text.headings import DEGREES, HERTZ, parse_unit
from fractalarray.text.numerals import may_group_thousands, parse_number, plain_numeral
from fractalarray.text.words import shown
from solver_adapters.band import spell_frequency
from solver_adapters.errors import InputError

Units = Mapping[str, float]

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
HENRIES = {"h": 1.0, "mh": 1e-3, "uh": 1e-6, "μh": 1e-6, "nh": 1e-9, "ph": 1e-12}
FARADS = {"f": 1.0, "uf": 1e-6, "μf": 1e-6, "nf": 1e-9, "pf": 1e-12, "ff": 1e-15}
FREQUENCY_RANGE_HZ = (1e3, 1e15)
MOST_VALUES = 10_000
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(\D.*|)", re.IGNORECASE)
_LONGEST_TEXT = 60
_CASED = "Hz kHz MHz GHz THz dB dBi H mH uH nH pH F uF nF pF fF"
_SPELT = {each.lower(): each for each in _CASED.split()} | {"μh": "uH", "μf": "uF"}

spell_hertz = spell_frequency


def length_units(wavelength_m: float) -> dict[str, float]:
    """Return each unit of length in wavelengths."""
    return {"wl": 1.0} | {unit: metres / wavelength_m for unit, metres in METRES.items()}


def spell_unit(unit: str) -> str:
    """Return a unit as it is written, from the one spelling that `split_unit` gives."""
    return _SPELT.get(unit, unit)


def split_unit(text: str) -> tuple[str, str]:
    """Return the digits and the one spelling of the unit; or no digits, if the text has none."""
    found = (
        _WITH_UNIT.fullmatch(plain_numeral(text)) if len(text.strip()) <= _LONGEST_TEXT else None
    )
    return (found[1], parse_unit(found[2])) if found else ("", "")


def in_units(value: Any, units: Units) -> float:
    """Return a plain number as it is, and text such as "1,5 GHz" times the factor of its unit."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError(f"expected a number, found {shown(value)}")
    number: Any = _typed(value, units) if isinstance(value, str) else value
    if not abs(number) < 1e300:
        raise ValueError(f"{shown(value)} is not a finite number; give one")
    return float(number)


def argument_in_units(name: str, value: Any, units: Units) -> float:
    try:
        return in_units(value, units)
    except ValueError as error:
        raise InputError(f"`{name}`: {error}") from None


def _typed(text: str, units: Units) -> float:
    digits, unit = split_unit(text)
    if not digits or (unit and unit not in units):
        example = f", or in quotes with one of the units {', '.join(units)}" if units else ""
        raise ValueError(f"cannot read {shown(text)}; write a plain number{example}")
    if "," in digits and may_group_thousands(digits):
        raise ValueError(
            f"{text!r} is ambiguous; write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    try:
        return parse_number(digits.replace(",", ".")) * units.get(unit, 1.0)
    except ValueError:
        raise ValueError(f"cannot read {text!r}; write the number with one decimal point") from None


def _printed(text: str, units: Units, default_unit: str) -> float | None:
    digits, unit = split_unit(text)
    try:
        # 9.7347 × 1e9 is not quite 9734700000; fifteen digits undo the product's rounding.
        value = float(f"{parse_number(digits) * units[unit or default_unit]:.15g}")
    except ValueError, KeyError:
        return None
    return value if math.isfinite(value) else None


def hertz(text: str, *, default_unit: str = "") -> float | None:
    """Return the positive frequency that a file states, or None if `text` is not one."""
    value = _printed(text, HERTZ, default_unit)
    return value if value is not None and value > 0 else None


def degrees(text: str) -> float | None:
    """Return the angle that a file states, or None if `text` is not one."""
    return _printed(text, DEGREES, "deg")


def parse_range(name: str, values: Any, units: Units) -> list[float]:
    """Return the argument's numbers: one, several, or text as FIRST:LAST:COUNT or with commas."""
    if not isinstance(values, str):
        listed = values if np.iterable(values) else [values]
        return [argument_in_units(name, value, units) for value in listed]
    try:
        return _steps(values, units) if ":" in values else _listed(values.split(","), units)
    except ValueError as error:
        raise InputError(
            f"`{name}` {shown(values)}: {error}. Ranges look like 1.1:1.9:5 or 1.1,1.5,1.9"
        ) from None


def _steps(text: str, units: Units) -> list[float]:
    if "," in text or text.count(":") != 2:
        raise ValueError("expected FIRST:LAST:COUNT, with decimal points")
    *ends, last = text.split(":")
    count, unit = split_unit(last)
    if not count.isdigit() or not 2 <= int(count) <= MOST_VALUES:
        raise ValueError(
            f"the third part counts the values, and is not a step; give 2 to {MOST_VALUES:,}"
        )
    first, final = _listed(ends, units, unit)
    # Rounding lets 1.1:1.9:5 hold 1.3 itself, as a CSV's reader expects.
    return [float(f"{value:.14g}") for value in np.linspace(first, final, int(count))]


def _listed(words: list[str], units: Units, unit: str = "") -> list[float]:
    """A bare number takes the next unit to its right."""
    if len(words) > MOST_VALUES:
        raise ValueError(f"the limit is {MOST_VALUES:,} values")
    values = []
    for word in reversed(words):
        own = split_unit(word)[1]
        unit = own or unit
        values.append(in_units(word if own else word + unit, units))
    return values[::-1]

"""Lists of values as they are typed: 1.05:2:20, or 1.1,1.5,1.9, or 0.8:1.2GHz:5."""

import re
from collections.abc import Mapping

import numpy as np

from fractalarray.text.keys import in_units
from solver_adapters.errors import InputError

MOST_VALUES = 10_000
_UNIT = re.compile(r"[^\d.]*$")


def parse_range(option: str, text: str | None, units: Mapping[str, float]) -> list[float]:
    """Return the values of FIRST:LAST:COUNT or of a list. Bare numbers take the next unit given."""
    if text is None:
        return []
    try:
        if ":" not in text:
            return _numbers(text.split(","), units)
        if "," in text or text.count(":") != 2:
            raise ValueError("expected FIRST:LAST:COUNT, with decimal points")
        *ends, last = text.split(":")
        count, unit = last.removesuffix(_unit(last)).strip(), _unit(last).strip()
        if not re.fullmatch(r"[0-9]{1,9}", count) or not 2 <= int(count) <= MOST_VALUES:
            raise ValueError(
                f"the third part counts the values, and is not a step; give 2 to {MOST_VALUES:,}"
            )
        first, final = _numbers(ends, units, unit)
    except ValueError as error:
        raise InputError(
            f"{option} {text[:80]!r}: {error}. Ranges look like 1.1:1.9:5 or 1.1,1.5,1.9"
        ) from None
    # Rounding lets 1.1:1.9:5 hold 1.3 itself, as a CSV's reader expects.
    return [float(f"{value:.14g}") for value in np.linspace(first, final, int(count))]


def _unit(word: str) -> str:
    found = _UNIT.search(word)
    return found[0] if found else ""


def _numbers(words: list[str], units: Mapping[str, float], unit: str = "") -> list[float]:
    if len(words) > MOST_VALUES:
        raise ValueError(f"the limit is {MOST_VALUES:,} values")
    values = []
    for word in (word.strip() for word in reversed(words)):
        if len(word) > 80:
            raise ValueError("a value is too long to be a number")
        unit = _unit(word) or unit
        try:
            values.append(in_units(word if _unit(word) else word + unit, units))
        except ValueError:
            allowed = f", alone or with one of the units {', '.join(units)}" if units else ""
            raise ValueError(f"cannot read {word!r}; expected a number{allowed}") from None
    return values[::-1]

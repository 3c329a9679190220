"""Frequencies and angles that come with their unit, as in "2.4GHz" and "90deg"."""

import math
import re

from fractalarray.text.headings import DEGREES, HERTZ, parse_unit
from fractalarray.text.numerals import parse_number

__all__ = ["degrees", "hertz", "pattern_name"]

_WITH_UNIT = re.compile(r"\s*([+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*(\D*)", re.I)


def _scaled(text: str, scales: dict[str, float], default_unit: str) -> float | None:
    found = _WITH_UNIT.fullmatch(text)
    scale = scales.get(parse_unit(found[2]) or default_unit) if found else None
    if found is None or scale is None:
        return None
    try:
        # 9.7347 × 1e9 is not quite 9734700000; fifteen digits undo the product's rounding.
        value = float(f"{parse_number(found[1]) * scale:.15g}")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def hertz(text: str, *, default_unit: str = "") -> float | None:
    """Return a positive frequency, or None if `text` is not one."""
    value = _scaled(text, HERTZ, default_unit)
    return value if value is not None and value > 0 else None


def degrees(text: str) -> float | None:
    """Return an angle, or None if `text` is not one."""
    return _scaled(text, DEGREES, "deg")


def pattern_name(frequency_hz: float | None, label: str) -> str:
    """Return what a person would call a pattern: "2.372 GHz, set 2"; "" if it has neither."""
    return ", ".join(filter(None, [_spelt(frequency_hz) if frequency_hz else "", label]))


def _spelt(frequency_hz: float) -> str:
    for unit, scale in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if frequency_hz >= scale:
            return f"{frequency_hz / scale:.7g} {unit}"
    return f"{frequency_hz:.7g} Hz"

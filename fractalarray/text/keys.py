"""Numbers, lengths and words as people type them in a case file or on the command line."""

import math
import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from fractalarray.text.headings import DEGREES, HERTZ, parse_unit

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(\D.*|)")
_LONGEST_TEXT = 60


class Table(BaseModel):
    """A table of a case file: immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def fold(word: str) -> str:
    """Return one spelling of a key or a choice: "Theta deg" and "theta-deg" give "theta_deg"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", word).casefold().strip())


def shown(value: object) -> str:
    """Return a user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"


def in_units(value: Any, units: Mapping[str, float]) -> float:
    """Return a plain number as it is, and text such as "1,5 GHz" times the factor of its unit."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError(f"expected a number, found {shown(value)}")
    number: Any = _parse(value, units) if isinstance(value, str) else value
    if not abs(number) < 1e300:
        raise ValueError(f"{shown(value)} is not a finite number; give one")
    return float(number)


def _parse(text: str, units: Mapping[str, float]) -> float:
    # Only full-width characters are normalised: NFKC would also turn "10⁹" into 109.
    plain = "".join(unicodedata.normalize("NFKC", c) if c >= "\uff00" else c for c in text.strip())
    plain = plain.replace("−", "-").replace("–", "-").lower()
    found = _WITH_UNIT.fullmatch(plain) if len(plain) <= _LONGEST_TEXT else None
    example = f", or in quotes with one of the units {', '.join(units)}" if units else ""
    if not found or (found[2] and parse_unit(found[2]) not in units):
        raise ValueError(f"cannot read {shown(text)}; write a plain number{example}")
    digits = found[1]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(
            f"{text!r} is ambiguous; write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    try:
        return float(digits.replace(",", ".")) * units.get(parse_unit(found[2]), 1.0)
    except ValueError:
        raise ValueError(f"cannot read {text!r}; write the number with one decimal point") from None


def length_units(wavelength_m: float) -> dict[str, float]:
    """Return each unit of length in wavelengths."""
    return {"wl": 1.0} | {unit: metres / wavelength_m for unit, metres in METRES.items()}


def _length(value: Any, info: ValidationInfo) -> float:
    wavelength_m = (info.context or {}).get("wavelength_m", math.nan)
    return in_units(value, length_units(wavelength_m))


def _whole(value: Any) -> int:
    number = in_units(value, {})
    if number != int(number):
        raise ValueError(f"expected a whole number, found {value!r}")
    return value if isinstance(value, int) else int(number)


Folded = BeforeValidator(lambda value: fold(value) if isinstance(value, str) else value)
Number = Annotated[float, BeforeValidator(lambda value: in_units(value, {}))]
Whole = Annotated[int, BeforeValidator(_whole)]
Hertz = Annotated[float, BeforeValidator(lambda value: in_units(value, HERTZ))]
Degrees = Annotated[float, BeforeValidator(lambda v: in_units(v, DEGREES))]
Decibels = Annotated[float, BeforeValidator(lambda value: in_units(value, {"db": 1.0}))]
Ohms = Annotated[
    float, BeforeValidator(lambda v: in_units(v, dict.fromkeys(("ohm", "ohms", "ω"), 1)))
]
Wavelengths = Annotated[float, BeforeValidator(_length), Field(gt=0, le=1e9)]

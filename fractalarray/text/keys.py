"""The tables of a case file, and the kinds of value that their keys take."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from fractalarray.text.headings import DEGREES
from fractalarray.text.words import fold
from fractalarray.units import Units, in_units, length_units


class Section(BaseModel):
    """A table of a case file: immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _with(units: Units) -> BeforeValidator:
    return BeforeValidator(lambda value: in_units(value, units))


def _length(value: Any, info: ValidationInfo) -> float:
    wavelength_m = (info.context or {}).get("wavelength_m", math.nan)
    return in_units(value, length_units(wavelength_m))


def _whole(value: Any) -> int:
    number = in_units(value, {})
    if number != int(number):
        raise ValueError(f"expected a whole number, found {value!r}")
    return value if isinstance(value, int) else int(number)


Folded = BeforeValidator(lambda value: fold(value) if isinstance(value, str) else value)
Number = Annotated[float, _with({})]
Whole = Annotated[int, BeforeValidator(_whole)]
Degrees = Annotated[float, _with(DEGREES)]
Decibels = Annotated[float, _with({"db": 1.0})]
Ohms = Annotated[float, _with(dict.fromkeys(("ohm", "ohms", "ω"), 1.0))]
Wavelengths = Annotated[float, BeforeValidator(_length), Field(gt=0, le=1e9)]

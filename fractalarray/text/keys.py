"""The tables of a case file, and the kinds of value that their keys take."""

import math
import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from fractalarray.text.headings import DEGREES, HERTZ
from fractalarray.text.words import fold, shown
from fractalarray.units import (
    FARADS,
    FREQUENCY_RANGE_HZ,
    HENRIES,
    METRES,
    Units,
    in_units,
    length_units,
    split_unit,
)

_KEPT_UNITS = METRES | HERTZ | HENRIES | FARADS


@dataclass(frozen=True, slots=True)
class MetricLength:
    """A length that a file gave in a `unit` of METRES. It stands for text such as "70 mm"."""

    value: float
    unit: str


class Section(BaseModel):
    """A table of a case file: immutable, with no unknown keys and no NaN.

    The manual prints the first paragraph of each table's docstring, and the one under each key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _keep_as_given(cls, keys: Any, info: ValidationInfo) -> Any:
        """Leave in the context what a dump would lose: units, and excluded keys."""
        if info.context and isinstance(keys, Mapping):
            info.context.setdefault("as_given", {})[cls] = {
                key: deepcopy(keys[key])
                for key, field in cls.model_fields.items()
                if key in keys and (field.exclude or _has_unit(keys[key]))
            }
        return keys


def _has_unit(value: Any) -> bool:
    if isinstance(value, str):
        return split_unit(value)[1] in _KEPT_UNITS
    if isinstance(value, Mapping):
        return any(map(_has_unit, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_has_unit, value))
    return isinstance(value, MetricLength)


def _with(units: Units) -> BeforeValidator:
    return BeforeValidator(lambda value: in_units(value, units))


def in_wavelengths(value: Any, info: ValidationInfo) -> float:
    units = length_units((info.context or {}).get("wavelength_m", math.nan))
    if isinstance(value, MetricLength):
        return value.value * units[value.unit]
    return in_units(value, units)


def named_file(name: str | Path, folder: Path) -> Path:
    """Return the file that a key names, with either slash, from the case's folder."""
    if re.search(r"[\x00-\x1f]", str(name)):
        raise ValueError(
            f"the file name {shown(name)} has a backslash that TOML took for an "
            "escape; write the path with forward slashes, or in 'single quotes'"
        )
    return folder / PureWindowsPath(name).as_posix()


def file_to_read(
    keys: Mapping[str, Any], info: ValidationInfo, inlined: str, ask: str
) -> Path | None:
    """Return the table's `file`, or None if the key `inlined` has what that would give.

    A stored case has both, and a user's only one. `ask` is the message if there is neither.
    """
    context = info.context or {}
    if inlined in keys:
        if "file" in keys and context.get("typed"):
            raise ValueError(f"both file and {inlined} are given; keep one")
        return None
    if not isinstance(keys.get("file"), str | Path):
        raise ValueError(ask)
    return named_file(keys["file"], context["folder"])


def _absolute(name: Any, info: ValidationInfo) -> str:
    if not isinstance(name, str | Path) or not str(name).strip():
        raise ValueError(f"expected the name of a file or a folder, found {shown(name)}")
    path = named_file(name, (info.context or {}).get("folder", Path())).absolute()
    # The parent of a linked folder is that of its target. Other links keep the user's spelling.
    if ".." in path.parts:
        after = len(path.parts) - path.parts[::-1].index("..")
        path = Path(*path.parts[:after]).resolve().joinpath(*path.parts[after:])
    return str(path)


def _whole(value: Any) -> int:
    number = in_units(value, {})
    if number != int(number):
        raise ValueError(f"expected a whole number, found {value!r}")
    return value if isinstance(value, int) else int(number)


def in_hertz(value: Any) -> float:
    hertz = in_units(value, HERTZ)
    if not FREQUENCY_RANGE_HZ[0] <= hertz <= FREQUENCY_RANGE_HZ[1]:
        raise ValueError(f'{hertz:g} Hz is not from 1 kHz to 1000 THz; write it as "1 GHz"')
    return hertz


Folded = BeforeValidator(lambda value: fold(value) if isinstance(value, str) else value)
Number = Annotated[float, _with({})]
Whole = Annotated[int, BeforeValidator(_whole)]
Degrees = Annotated[float, _with(DEGREES)]
Decibels = Annotated[float, _with({"db": 1.0, "dbi": 1.0})]
Hertz = Annotated[float, BeforeValidator(in_hertz)]
Watts = Annotated[float, _with({"w": 1.0}), Field(ge=1e-30, le=1e30)]
# A file or folder that is read later. A dump has only its name, so a result holds no home folder.
Place = Annotated[str, BeforeValidator(_absolute), PlainSerializer(lambda path: Path(path).name)]
Coordinate = Annotated[float, BeforeValidator(in_wavelengths), Field(ge=-1e9, le=1e9)]
Wavelengths = Annotated[float, BeforeValidator(in_wavelengths), Field(gt=0, le=1e9)]

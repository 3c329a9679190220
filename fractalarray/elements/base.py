"""What every kind of element provides, and the keys that they share."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from fractalarray.text.keys import Section, Wavelengths
from fractalarray.text.words import fold, shown
from fractalarray.units import in_units
from solver_adapters.constants import Reals
from solver_adapters.model import Element

LENGTHS_WL = (0.001, 10)
# In S/m at 20 °C. Iron and plain steel are magnetic, which no solver here models.
METALS = {
    "silver": 6.3e7,
    "copper": 5.8e7,
    "gold": 4.1e7,
    "aluminium": 3.77e7,
    "aluminum": 3.77e7,
    "zinc": 1.69e7,
    "brass": 1.56e7,
    "tin": 9.17e6,
    "stainless_steel": 1.4e6,
}
_CONDUCTIVITIES = (1e3, 1e12)  # under this a wire is no good conductor
_DIRECTIONS = {"parallel": (1, 0, 0), "collinear": (0, 0, 1)} | {
    prefix + name: tuple(sign * int(name == axis) for axis in "xyz")
    for prefix, sign in (("", 1), ("-", -1))
    for name in "xyz"
}


def _conductivity(value: Any) -> float | None:
    name = fold(value) if isinstance(value, str) else value
    if name in (None, "perfect", "pec"):
        return None
    if isinstance(name, str) and name in METALS:
        return METALS[name]
    try:
        number = in_units(_without_siemens(value), {})
    except ValueError:
        raise ValueError(
            f"cannot read {shown(value)}; give S/m, or one of {', '.join(METALS)}, perfect"
        ) from None
    if not _CONDUCTIVITIES[0] <= number <= _CONDUCTIVITIES[1]:
        raise ValueError(f"{number:g} S/m is not from 1e3 to 1e12; copper has 5.8e7")
    return number


def _without_siemens(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("MS/m"):
        return 1e6 * in_units(value.strip().removesuffix("MS/m"), {})
    return value.strip().lower().removesuffix("s/m") if isinstance(value, str) else value


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def read_orientation(value: Any) -> str | tuple[float, ...]:
    """Return the name of a direction, or its x, y and z as they were given."""
    if isinstance(value, str):
        name = fold(value.replace("−", "-")).replace("_", "-").removeprefix("+")
        if name in _DIRECTIONS:
            return name
    if is_list(value) and len(value) == 3:
        if any(parts := tuple(in_units(part, {}) for part in value)):
            return parts
        raise ValueError("[0, 0, 0] is no direction; give one such as [1, 0, 1]")
    raise ValueError(
        f"{shown(value)} is no direction; write 'parallel', 'collinear' or x, y, z as [1, 0, 1]"
    )


Conductivity = Annotated[float | None, BeforeValidator(_conductivity)]
Orientation = Annotated[str | tuple[float, ...], BeforeValidator(read_orientation)]
Length = Annotated[Wavelengths, Field(ge=LENGTHS_WL[0], le=LENGTHS_WL[1])]


class ElementKind(Section):
    """The [element] table of a case. Mistakes that span several keys raise ValueError."""

    stands_on_ground: ClassVar[bool] = False
    kind: str

    @abstractmethod
    def build(self) -> Element: ...

    @property
    def implied(self) -> dict[str, dict[str, Any]]:
        """The keys of [ground] and [feed] that its file implies, unless the case gives them."""
        return {}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about it."""
        return ()


def direction(orientation: str | tuple[float, ...]) -> Reals:
    vector = np.array(
        _DIRECTIONS[orientation] if isinstance(orientation, str) else orientation, float
    )
    vector /= np.abs(vector).max()
    vector[np.abs(vector) < 1e-12] = 0  # so that the cosine of 90° leaves a wire on its axis
    return vector / np.linalg.norm(vector)


def shortest_turn(start: Reals, end: Reals) -> Reals:
    """Return the rotation R from one unit vector to another: points turn as `points @ R`.

    A reversal is a half turn about y, which keeps an element's side to the ground.
    """
    axis, cosine = np.cross(start, end), float(start @ end)
    if cosine < -1 + 1e-12:
        axis = np.eye(3)[1 if abs(start[1]) < 0.9 else 2]
        axis = axis - (axis @ start) * start
        return 2 * np.outer(axis, axis) / (axis @ axis) - np.eye(3)
    cross = np.cross(axis, np.eye(3))
    return np.eye(3) + cross + cross @ cross / (1 + cosine)


def check_is_wire(what: str, length: float, radius: float, share: int) -> None:
    if radius > length / share:
        raise ValueError(
            f"{what} {length:.4g} λ long with a radius of {radius:.4g} λ is no wire; make radius "
            f"{'an eighth' if share == 8 else 'a quarter'} of length or less (plain numbers are "
            "wavelengths)"
        )

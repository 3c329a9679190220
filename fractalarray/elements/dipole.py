"""The straight, centre-fed dipole: its keys, its wire, and its pattern on paper."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fractalarray.text.keys import Folded, Section, Wavelengths
from fractalarray.theory.directivity import AxialPower
from solver_adapters.constants import Reals
from solver_adapters.model import Element, Model, Wire

_DIRECTIONS = {"parallel": (1, 0, 0), "collinear": (0, 0, 1)}
LENGTHS_WL = (0.001, 10)


class Dipole(Section):
    """The [element] table of a case."""

    length: Annotated[Wavelengths, Field(ge=LENGTHS_WL[0], le=LENGTHS_WL[1])] = 0.47
    radius: Wavelengths = 0.005
    orientation: Annotated[Literal["parallel", "collinear"], Folded] = "parallel"

    @model_validator(mode="after")
    def _is_a_wire(self) -> Self:
        if self.radius > self.length / 8:
            raise ValueError(
                f"a dipole {self.length:.4g} λ long with a radius of {self.radius:.4g} λ is no "
                "wire; make radius an eighth of length or less (plain numbers are wavelengths)"
            )
        return self

    def build(self) -> Element:
        tips = np.outer([-self.length / 2, self.length / 2], _DIRECTIONS[self.orientation])
        return Element((Wire(tips, self.radius),))


@dataclass(frozen=True, eq=False)
class SinusoidalDipole:
    """The ideal element. Its co-polar field is that of a current along `polarisation`."""

    polarisation: Reals
    length_wl: float

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(np.eye(3)[model.axis], model.length_wl)

    def pattern(self, directions: Reals) -> Reals:
        """Return the co-polar field toward unit vectors (..., 3), unnormalised."""
        return dipole_pattern(directions @ self.polarisation, self.length_wl)

    @property
    def peak(self) -> float:
        return float(np.abs(dipole_pattern(np.linspace(0, 1, 50), self.length_wl)).max())

    @cached_property
    def power(self) -> AxialPower:
        pattern = partial(dipole_pattern, length_wl=self.length_wl)
        return AxialPower.of(pattern, self.polarisation, self.length_wl)

    def __str__(self) -> str:
        axis = "xyz"[self.polarisation.argmax()]
        return f"Each dipole is {self.length_wl:.4g} λ long and lies along {axis}."


def dipole_pattern(cos_psi: Reals, length_wl: float) -> Reals:
    """Return (cos(kh cos ψ) − cos kh) / sin ψ, at the angle ψ from the wire; h is half the length.

    It is written with sincs, which stay exact on the axis and for short dipoles.
    """
    half = length_wl / 2
    sincs = np.sinc(half * (1 + cos_psi)) * np.sinc(half * (1 - cos_psi))
    return 2 * (np.pi * half) ** 2 * sincs * np.sqrt(np.maximum(1 - cos_psi**2, 0))


def stored_dipoles(model: Model) -> dict[str, Any]:
    """Return the arguments, beside the positions, that rebuild a model of equal dipoles."""
    return {key: getattr(model, key) for key in ("frequency_hz", "length_wl", "radius_wl", "axis")}

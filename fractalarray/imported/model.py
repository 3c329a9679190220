"""An antenna that is known by its patterns, and not by its metal."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from fractalarray.theory.fields import Field
from solver_adapters.constants import Complexes, Reals
from solver_adapters.model import Element, Ground, Model
from solver_adapters.solution import Solution

Vector = tuple[float, float, float]
IMPORTED, MULTIPLIED = "imported", "pattern"  # what stands in a result in the place of a solver
_DRAWN_WL = 0.1


@dataclass(frozen=True)
class Horizon(Ground):
    """The files hold only the half space toward `normal`. The fields repeat it as over a ground."""

    height_wl: float = 0.0
    normal: Vector = (0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternElement(Element):
    """`ideal` is its field at the origin, mostly like that of a current along `polarisation`."""

    ideal: Field
    polarisation: Reals

    @property
    def points_wl(self) -> Reals:
        """A stroke along the polarisation, which is all that can be drawn of it."""
        return np.outer([-_DRAWN_WL, _DRAWN_WL], self.polarisation)


class Source(Protocol):
    """The files behind a model, which take the place of a solver."""

    @property
    def frequencies_hz(self) -> tuple[float, ...]: ...

    def at_frequency(self, model: PatternModel, frequency_hz: float) -> PatternModel: ...

    def solve(self, model: PatternModel, source_ohm: float | Complexes) -> Solution: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternModel(Model):
    """One `PatternElement` for all positions. `origin` is IMPORTED or MULTIPLIED.

    Every source lies within `radii_wl[0]` of one of the `hull_wl` (C, 3), and within `radii_wl[1]`
    of it across z. The model of a stored result has no `source`.
    """

    origin: str
    hull_wl: Reals
    radii_wl: Reals
    source: Source | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(elements=self.elements[:1] * len(self.positions_wl))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "source": None}

    @property
    def element(self) -> PatternElement:
        first = self.elements[0]
        assert isinstance(first, PatternElement)
        return first

    @property
    def features(self) -> frozenset[str]:
        return frozenset({"patterns from files", *["loss"] * (self.origin == IMPORTED)})

    def span_wl(self, axes: Reals) -> float:
        across_z = not np.abs(axes[:, 2]).max() > 1e-9
        between = np.linalg.norm(np.ptp(self.hull_wl @ axes.T, axis=0))
        return float(between + 2 * self.radii_wl[int(across_z)])

    def at_frequency(self, frequency_hz: float) -> PatternModel:
        """Return the model that the files give there; without them, this one to scale."""
        if self.source:
            return self.source.at_frequency(self, frequency_hz)
        scale = frequency_hz / self.frequency_hz
        return replace(
            self,
            frequency_hz=frequency_hz,
            positions_wl=self.positions_wl * scale,
            hull_wl=self.hull_wl * scale,
            radii_wl=self.radii_wl * scale,
            band_hz=(),
        )


def axis_name(vector: Reals | Vector) -> str:
    """Return "+z" for a unit vector along an axis, and else its three parts."""
    along = int(np.abs(vector).argmax())
    if abs(vector[along]) < 1 - 1e-9:
        return f"({', '.join(f'{part:z.3g}' for part in vector)})"
    return "+−"[int(vector[along] < 0)] + "xyz"[along]

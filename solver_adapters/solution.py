"""What a solver finds out about a model. It holds for every excitation."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.response import Capability, PortResponse, Response
from solver_adapters.shape import ArrayShape

MODAL_COUPLING = "modal coupling"
SAME_FREQUENCY = 1e-9
# On an error that is extrapolated from a coarser mesh, and on one that a finer mesh has in large
# part measured. Both were calibrated on seed 1 of benchmarks/family.py.
_SAFETY_FROM_COARSER, _SAFETY_FROM_FINER = 2.2, 1.1
_OF_THE_SOURCE = frozenset(Capability) - Response.can


@dataclass(frozen=True)
class Method:
    """What computed the `currents` on the elements, and what gave the `coupling` between them.

    `ours` names the steps that this package takes itself, beside summing the far field. Two
    results that share one are not independent in it, whichever solvers ran.
    """

    currents: str
    coupling: str
    ours: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.currents, self.coupling)))


@dataclass(frozen=True, eq=False)
class Approximation:
    """An approximation, with its error: a relative field error in dB, or an `alternative` response.

    An alternative differs from the solution by about as much as the approximation costs, so the
    cost can be measured on the pattern of whichever excitation is judged. If it is the same model
    on cells that are `cell_ratio` times larger, or with an error that is so many times larger, the
    cost is extrapolated from that difference. A ratio under 1 is that of a finer mesh. The
    alternative has a matrix if the solution's response has one.
    """

    name: str
    description: str
    size_db: float | None = None
    alternative: PortResponse | None = None
    cell_ratio: float | None = None

    @property
    def is_finer(self) -> bool:
        """Whether the alternative is nearer to the truth than the solution is."""
        return bool(self.alternative) and (self.cell_ratio or 1) < 1


def extrapolation(cell_ratio: float | None) -> float:
    """Return the error over the change to a mesh that is r times coarser, F / |r − 1|.

    This is the grid convergence index of Roache, J. Fluids Eng. 116 (1994), at the first order
    at which a wire's gap and ends converge.
    """
    if not cell_ratio:
        return 1.0
    return (_SAFETY_FROM_COARSER if cell_ratio > 1 else _SAFETY_FROM_FINER) / abs(cell_ratio - 1)


@dataclass(frozen=True, eq=False)
class AsWritten:
    """The `response` that the solver itself gives for a deck, and the `corrections` made to it."""

    response: PortResponse
    corrections: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PortSweep:
    """The impedance matrix throughout a band, from more `frequencies_hz` than the fields have."""

    frequencies_hz: Reals
    impedance_ohm: Callable[[float], Complexes]


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved model, or the shape of an array that was solved elsewhere.

    `settings` holds JSON values; `cell_wl` is the cell or segment length. Where `mesh` changes
    between two frequencies, the solution may jump. If it is None, the cell size in metres tells.

    `band` has a solution for each of the model's `band_hz`, whose own model is the same metal in
    wavelengths of that frequency. Those `between` them are examined too, but are not stored.
    `lacks` has the reason for each capability that the source of the solution does not have.
    An adapter that states no `method` gets "method not stated". A solution on `authored`
    segments may break the laws of `health`, which is then reported, and not refused.
    """

    model: Model | ArrayShape
    response: PortResponse
    solver: str
    version: str
    cell_wl: float
    settings: Mapping[str, Any] = field(default_factory=dict)
    approximations: tuple[Approximation, ...] = ()
    warnings: tuple[str, ...] = ()
    band: tuple[Solution, ...] = ()
    lacks: Mapping[str, str] = field(default_factory=dict)
    method: Method = Method("method not stated", "")
    between: tuple[Solution, ...] = field(default=(), kw_only=True)
    port_sweep: PortSweep | None = field(default=None, kw_only=True)
    authored: bool = field(default=False, kw_only=True)
    as_written: AsWritten | None = field(default=None, kw_only=True)
    mesh: Hashable = field(default=None, kw_only=True)

    @property
    def can(self) -> frozenset[Capability]:
        return (self.response.can | _OF_THE_SOURCE).difference(self.lacks)

    @property
    def shape(self) -> ArrayShape:
        return self.model.shape if isinstance(self.model, Model) else self.model

    def at(self, frequency_hz: float) -> Solution:
        """Return the solution at the model's own frequency, or at one of its band."""
        for each in (self, *self.band, *self.between):
            if abs(each.model.frequency_hz - frequency_hz) <= SAME_FREQUENCY * frequency_hz:
                return each
        raise InputError(f"{frequency_hz:g} Hz was not solved; give a frequency of the band")

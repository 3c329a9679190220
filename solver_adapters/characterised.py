"""What a solver finds out about one element alone, from which an array of them can be coupled."""

from collections.abc import Mapping
from dataclasses import dataclass

from solver_adapters.radiation.modal.modes import Scatterer
from solver_adapters.solution import Solution


@dataclass(frozen=True, eq=False)
class Characterised:
    """The isolated element's `solution`, and the element as a `scatterer`, at one frequency.

    `alternatives` has the scatterer that goes with each alternative response of the solution's
    approximations, by their names. One that changes nothing in an array may be left out.
    """

    solution: Solution
    scatterer: Scatterer
    alternatives: Mapping[str, Scatterer]

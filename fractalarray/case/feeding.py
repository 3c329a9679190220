"""What the feed network makes of a design's weights."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solver_adapters.constants import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Feeding:
    """`generators` (N,) stand in for the weights, and `phase_bits` round the phases of either.

    `steering` is None where the case leaves it open. `scale` is the present frequency over the
    one at which phase steering was set. `gains` (N,) turn the waves of an imported array into the
    volts of generators that differ in resistance.
    """

    steering: Literal["delay", "phase"] | None = None
    phase_bits: int | None = None
    generators: Complexes | None = None
    scale: float = 1.0
    gains: Reals | None = None

    def shifted(self, phases: Complexes | int) -> Feeding:
        if self.generators is None:
            return self
        return replace(self, generators=self.generators * phases)

    def rounded(self, excitations: Complexes) -> Complexes:
        """Return excitations of any shape with each phase at the nearest step of the shifters."""
        if self.gains is not None:
            excitations = excitations * self.gains
        if self.phase_bits is None:
            return excitations
        step = 2 * np.pi / 2**self.phase_bits
        # A phase half way between two steps must not be left to the last bit of a sine.
        steps = np.round(np.round(np.angle(excitations) / step, 9))
        return np.abs(excitations) * np.exp(1j * step * steps)

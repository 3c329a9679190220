"""What another length, radius or metal of the element does to the ports of a solved array.

NEC-2 solves the old and the new element alone. The new one is taken to radiate the same pattern,
g times as strongly for each ampere. Mutual impedances, and those to a ground's images, then
grow by g², as the radiation resistance does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.elements.isolated import solve_in_nec2
from solver_adapters.constants import Reals
from solver_adapters.model import Ground, Model
from solver_adapters.solution import Response, Solution

_STEP = 0.04  # of the frequency; a line across it is within an ohm of a dipole near resonance


@dataclass(frozen=True)
class Lone:
    """One element's impedance, and the part of its resistance that is loss."""

    impedance_ohm: complex
    loss_ohm: float

    @property
    def radiation_ohm(self) -> float:
        return self.impedance_ohm.real - self.loss_ohm


def solve_lone(model: Model, frequencies_hz: Sequence[float]) -> list[Lone]:
    """Solve the model's first element alone, with no ground unless it stands on one."""
    ground = Ground(0.0) if model.ground and not model.heights_wl[0] else None
    band_hz = tuple(sorted(set(frequencies_hz)))
    alone = Model(
        model.frequency_hz,
        np.zeros((1, 3)),
        elements=model.elements[:1],
        ground=ground,
        band_hz=band_hz,
    )
    solution = solve_in_nec2(alone)
    responses = [solution.at(hertz).response.matrix() for hertz in frequencies_hz]
    return [
        Lone(
            complex(each.impedance_ohm[0, 0]),
            2 * float(each.dissipated_w(np.eye(1, dtype=complex))[0]),
        )
        for each in responses
    ]


def sweep_lone(model: Model, frequencies_hz: Reals) -> list[Lone]:
    """Return the same at many frequencies, interpolated between a few."""
    low, high = frequencies_hz.min(), frequencies_hz.max()
    solved_hz = np.geomspace(low, high, 2 + int(np.log(high / low) / _STEP))
    solved = solve_lone(model, solved_hz.tolist())
    impedances = np.interp(frequencies_hz, solved_hz, [each.impedance_ohm for each in solved])
    losses = np.interp(frequencies_hz, solved_hz, [each.loss_ohm for each in solved])
    return list(map(Lone, impedances.tolist(), losses.tolist(), strict=True))


def resonant_scale(model: Model, reactance_ohm: float, scales: Reals) -> float | None:
    """Return how many times its size the lone element must be to first rise to a reactance."""
    lone = solve_lone(model, (scales * model.frequency_hz).tolist())
    excess = np.array([each.impedance_ohm.imag for each in lone]) - reactance_ohm
    if not len(rises := np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))):
        return None
    step = slice(rises[0], rises[0] + 2)
    return float(np.interp(0, excess[step], scales[step]))


def refitted(solution: Solution, old: Lone, new: Lone) -> Solution:
    """Return an estimate of the solution with every element changed."""
    response, ratio = solution.response.matrix(), new.radiation_ohm / old.radiation_ohm
    own = np.eye(solution.shape.ports)
    mutual = ratio * (response.impedance_ohm - old.impedance_ohm * own)
    radiators = response.driven(np.sqrt(ratio) * own.astype(complex))
    loss = (new.loss_ohm * own).astype(complex) if new.loss_ohm else None
    return replace(solution, response=Response(mutual + new.impedance_ohm * own, radiators, loss))

"""The one excitation that a solver is asked for, and the response that answers for it alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.response import PartialResponse, PortResponse, Response

EXCITATION = "excitation"  # the setting that holds it


@dataclass(frozen=True)
class Excitation:
    """`weights` at each frequency: generator volts behind `source_ohm`, or if None, port currents.

    All are tuples, so that the repr tells any two excitations apart.
    """

    frequencies_hz: tuple[float, ...]
    weights: tuple[tuple[complex, ...], ...]
    source_ohm: tuple[complex, ...] | None

    def at(self, frequencies_hz: Sequence[float]) -> Excitation:
        """Return the excitation with, for each of these frequencies, the weights of the nearest."""
        nearest = np.abs(np.subtract.outer(frequencies_hz, self.frequencies_hz)).argmin(axis=1)
        weights = tuple(self.weights[index] for index in nearest)
        return replace(self, frequencies_hz=tuple(frequencies_hz), weights=weights)

    def currents_a(self, response: Response, index: int) -> Complexes:
        """Return the port currents (N, 1) at one of the frequencies."""
        weights = np.array(self.weights[index], complex)[:, None]
        if self.source_ohm is None:
            return weights
        return response.currents(weights, np.array(self.source_ohm))


class NotSolvedError(InputError):
    """A job needs more than the one excitation."""


def not_solved(job: str) -> NotSolvedError:
    return NotSolvedError(
        f"{job} needs the S-parameters, and solver.one_excitation solves only the case's own "
        "excitation. Leave that key out, or use the solver nec2"
    )


def only_excitation(
    response: Response, currents_a: Complexes, isolated_ohm: complex
) -> PortResponse:
    """Keep what a lossless `response` gives for the port currents (N, 1), and nothing else."""
    voltages, field = response.voltages(currents_a), response.driven(currents_a)
    return PartialResponse(
        currents_a, voltages, field, not_solved("another excitation"), isolated_ohm
    )

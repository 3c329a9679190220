"""What each approximation of a solution may cost, for the excitation that is judged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.verdict.grids import cut_angles, on_cut
from fractalarray.verdict.mismatch import mismatch_of
from fractalarray.verdict.ports import drive_currents, impedance_changes
from solver_adapters.constants import Complexes, decibels
from solver_adapters.solution import Solution


@dataclass(frozen=True)
class ErrorEstimate:
    """An approximation's rms error in the pattern, and its largest in the impedance matrix."""

    name: str
    description: str
    size_db: float | None = None
    impedance_percent: float | None = None


def estimate_errors(
    solution: Solution, design: Design, feed: Feed, weights: Complexes, on_the_cut: Complexes
) -> tuple[ErrorEstimate, ...]:
    """Drive each alternative response as the solution was, and see how far the cut moves."""
    estimates = []
    for approximation in solution.approximations:
        size_db, percent = approximation.size_db, None
        if other := approximation.alternative:
            field = other.driven(drive_currents(other.impedance_ohm, weights, feed)[:, None])
            size_db = float(
                mismatch_of(on_cut(field, design, cut_angles(design)).co, on_the_cut).rms
            )
            changes = impedance_changes(solution.response.impedance_ohm, other.impedance_ohm)
            percent = float(changes.max())
        estimates.append(
            ErrorEstimate(approximation.name, approximation.description, size_db, percent)
        )
    return tuple(estimates)


def combined_db(estimates: Sequence[ErrorEstimate]) -> float | None:
    """Return the root sum of squares of the pattern errors."""
    powers = [10 ** (each.size_db / 10) for each in estimates if each.size_db is not None]
    return decibels(np.sqrt(sum(powers))) if powers else None


def doubts(estimates: Sequence[ErrorEstimate], limit_db: float) -> list[str]:
    """Warn where the solver's own approximations could decide the verdict."""
    total_db = combined_db(estimates)
    if total_db is None or total_db <= limit_db:
        return []
    largest = max(estimates, key=lambda each: -np.inf if each.size_db is None else each.size_db)
    return [
        f"the numerical error, {total_db:.0f} dB, is above the pattern's limit of {limit_db:g} dB, "
        f"so the verdict is in doubt; refine '{largest.name}', its largest part, or try another "
        "solver"
    ]

"""What it costs that displaced elements keep the coupling that they were solved with."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.studies.trials import DrivenArray, Errors, Watched, moving_axes
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.mismatch import mismatch_of
from solver_adapters.errors import InputError, SolverError
from solver_adapters.solution import Solution

_TRIALS = 3


@dataclass(frozen=True)
class FrozenCoupling(ErrorEstimate):
    directivity_db: float | None = None
    side_lobe_db: float | None = None


def frozen_coupling(
    case: Case,
    errors: Errors,
    solve: Callable[[Design], Solution],
    seed: int = 0,
    design: Design | None = None,
) -> FrozenCoupling:
    """Return the worst gaps from solving the first trials afresh, or why they cannot be."""
    name, what = "frozen coupling", "displaced elements keep their coupling"
    design = design or case.ideal_design()
    watched = Watched(design)
    draws = errors.draw(
        np.random.default_rng(seed), _TRIALS, design.shape.ports, moving_axes(design)
    )
    try:
        frozen, gaps = DrivenArray(design, case.feed, solve(design), watched), []
        for factor, move in zip(*draws, strict=True):
            weights = (design.excitations * factor)[None]
            if not weights.any():  # the displacements are still worth measuring
                weights = design.excitations[None]
            antenna = design.antenna.moved_to(design.positions_wl + move)
            moved = replace(design, antenna=antenna, stages=())
            solved = DrivenArray(moved, case.feed, solve(moved), watched)
            sides = (frozen, move[None]), (solved, np.zeros_like(move)[None])
            fields = np.concatenate([array.fields(weights, shift) for array, shift in sides])
            directivities = [array.directivity_dbi(weights, shift) for array, shift in sides]
            lobes = watched.side_lobe_db(np.abs(fields))
            gaps.append([mismatch_of(*fields).rms, np.ptp(directivities), np.ptp(lobes)])
    except (InputError, SolverError) as error:
        return FrozenCoupling(name, f"{what}; not estimated, since {error}")
    pattern, directivity, side_lobe = np.max(gaps, axis=0).tolist()
    return FrozenCoupling(
        name,
        f"{what}; estimated by {_TRIALS} new solutions",
        pattern,
        directivity_db=directivity,
        side_lobe_db=None if np.isnan(side_lobe) else side_lobe,
    )

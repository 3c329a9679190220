"""The paper's example, and what real dipoles make of each of its figures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fractalarray.case.schema import Case, make_case
from fractalarray.results.result import Result
from fractalarray.studies.sweep import Sweep, sweep
from fractalarray.theory.weierstrass import distances_wl
from fractalarray.verdict.solutions import evaluate
from solver_adapters.solution import Solution

PAIRS, ETA, A = 8, 2.34, 1.0
DIMENSIONS = (1.1, 1.5, 1.9)
SIZES = (2, 4, 6, PAIRS)
THETAS_DEG = (90.0, 60.0)  # the caption of figure 2 says the first, and the text the second
DRIVES = ("current", "voltage")
PRINTED_WL = (0.372, 0.872, 2.039, 4.772, 11.166, 26.129, 61.141, 143.069)


@dataclass(frozen=True, eq=False)
class FullWave:
    """`results` by drive, dimension and theta; `sweeps` over dimension by drive and pairs."""

    solver: str
    results: dict[tuple[str, float, float], Result]
    sweeps: dict[tuple[str, int], Sweep]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "drive": drive,
                "dimension": dimension,
                "theta_deg": theta,
                **{f"{k}_dbi": v for k, v in result.figures["directivity_dbi"].items()},
                "pattern_rms_db": result.figures["pattern_error_db"]["rms"],
                "numerical_error_db": result.figures["error_budget_db"]["numerical"],
            }
            for (drive, dimension, theta), result in self.results.items()
        ]


def paper_case(
    pairs: int = PAIRS, dimension: float = 1.5, theta_deg: float = 60.0, drive: str = "current"
) -> Case:
    return make_case(
        f"paper, N = {pairs}",
        frequency="1 GHz",
        array={"pairs": pairs, "dimension": dimension, "eta": ETA, "a": A},
        beam={"theta_deg": theta_deg},
        feed={"drive": drive},
    )


def table_1() -> list[dict[str, float]]:
    """Return each pair's distance from the centre by eq. 5, beside what the paper prints."""
    both = zip(distances_wl(PAIRS, ETA, A).tolist(), PRINTED_WL, strict=True)
    return [
        {"n": n, "distance_wl": ours, "printed_wl": printed}
        for n, (ours, printed) in enumerate(both, 1)
    ]


def full_wave(solve: Callable[[Case], Solution]) -> FullWave:
    """Solve each size of array once, and drive it in every way that the figures show."""
    solutions = {pairs: solve(paper_case(pairs)) for pairs in SIZES}
    results = {
        (drive, d, theta): evaluate(paper_case(PAIRS, d, theta, drive), solutions[PAIRS])
        for drive in DRIVES
        for d in DIMENSIONS
        for theta in THETAS_DEG
    }
    sweeps = {
        (drive, pairs): sweep(
            paper_case(pairs, drive=drive),
            lambda design: solutions[design.model.ports // 2],
            dimensions=np.linspace(1.1, 2, 10).tolist(),
            thetas_deg=THETAS_DEG,
        )
        for drive in DRIVES
        for pairs in SIZES
    }
    return FullWave(solutions[PAIRS].solver, results, sweeps)

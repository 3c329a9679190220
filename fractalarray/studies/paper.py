"""The paper's example, and what real dipoles make of each of its figures."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from fractalarray.case.schema import Case, make_case
from fractalarray.results.result import Result
from fractalarray.results.solved import evaluate
from fractalarray.studies.sweep import Sweep, sweep_solutions
from fractalarray.theory.weierstrass import distances_wl
from fractalarray.verdict.metrics import (
    DIRECTIVITY,
    IDEAL_DIRECTIVITY,
    IDEAL_ISOTROPIC,
    ISOTROPIC,
    NUMERICAL,
    PATTERN_RMS,
)
from fractalarray.workflow import CaseSolver, PathLikeName, Solving

PAIRS, ETA, A = 8, 2.34, 1.0
DIMENSIONS = (1.1, 1.5, 1.9)
SIZES = (2, 4, 6, PAIRS)
THETAS_DEG = (90.0, 60.0)  # the caption of figure 2 says the first, and the text the second
DRIVES = ("current", "voltage")
PRINTED_WL = (0.372, 0.872, 2.039, 4.772, 11.166, 26.129, 61.141, 143.069)
SHOWN = (IDEAL_ISOTROPIC, IDEAL_DIRECTIVITY, DIRECTIVITY, ISOTROPIC, PATTERN_RMS, NUMERICAL)


@dataclass(frozen=True, eq=False)
class PaperStudy:
    """With a solver: `results` by drive, dimension and theta, and `sweeps` by drive and pairs."""

    solver: str | None = None
    results: dict[tuple[str, float, float], Result] = field(default_factory=dict)
    sweeps: dict[tuple[str, int], Sweep] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {"drive": drive, "dimension": dimension, "theta_deg": theta}
            | {metric.column: result.metrics[metric] for metric in SHOWN}
            for (drive, dimension, theta), result in self.results.items()
        ]
        notes = dict.fromkeys(note for result in self.results.values() for note in result.notes)
        return {
            "table1": table_1(),
            "solver": self.solver,
            "full_wave": rows or None,
            "notes": list(notes),
        }

    def save(self, folder: PathLikeName) -> list[Path]:
        from fractalarray.plots.canvas import save_study
        from fractalarray.plots.paper import paper_figures

        drawn = paper_figures(self if self.solver else None).items()
        figures = {f"{stem}.png": figure for stem, figure in drawn}
        return save_study(folder, {"table1.csv": table_1()}, figures)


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


def paper(*, full_wave: bool = False, **options: Unpack[Solving]) -> PaperStudy:
    """With `full_wave` or a solver, solve each size of array once, and drive it in every way."""
    if not (full_wave or options.get("solver")):
        return PaperStudy()
    with CaseSolver(**options) as solver:
        solved = {pairs: solver.solve(paper_case(pairs)) for pairs in SIZES}
    whole, notes = solved[PAIRS].solution, solved[PAIRS].notes
    results = {
        (drive, d, theta): evaluate(paper_case(PAIRS, d, theta, drive), whole, notes=notes)
        for drive in DRIVES
        for d in DIMENSIONS
        for theta in THETAS_DEG
    }
    sweeps = {
        (drive, pairs): sweep_solutions(
            paper_case(pairs, drive=drive),
            lambda design: solved[design.shape.ports // 2].solution,
            dimensions=np.linspace(1.1, 2, 10).tolist(),
            thetas_deg=THETAS_DEG,
        )
        for drive in DRIVES
        for pairs in SIZES
    }
    return PaperStudy(whole.solver, results, sweeps)

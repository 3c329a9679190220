"""Both solvers and their error bars, on a seeded family of ordinary arrays of dipoles.

    python benchmarks/family.py [SEED [ARRAYS]]

The error bars were calibrated on seed 1. docs/validation.md has the results of the default, 2.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from measure import print_table

import fractalarray
from fractalarray.results.solved import evaluate
from fractalarray.verdict import metrics
from fractalarray.verdict.grids import on_sphere
from fractalarray.verdict.mismatch import best_scale, mismatch_of
from fractalarray.verdict.ports import impedance_changes
from fractalarray.workflow import CaseSolver
from solver_adapters.constants import squared

DRIVES = ("voltage", "current")
FINE_SEGMENTS = 45
SHORTEST_SEGMENT_RADII = 3  # NEC-2's thin-wire kernel breaks down at two
# Twice the cells each way cost openEMS sixteen times the work, so only small arrays get them.
FINE_CELLS = 40
SMALL_PORTS, SMALL_APERTURE_WL, THICKEST_FINE_WL = 4, 1.5, 0.003
BARS = {
    "pattern, rms": metrics.NUMERICAL,
    "directivity": metrics.DIRECTIVITY_BAR,
    "gain and realised gain": metrics.GAIN_BAR,
    "side-lobe level": metrics.SIDE_LOBE_BAR,
    "impedance matrix": metrics.IMPEDANCE_BAR,
}
Results = dict[str, fractalarray.Result]  # one excitation of an array, by model


def family(seed: int, count: int) -> Iterator[fractalarray.Case]:
    """Yield lines of parallel dipoles, and a fifth each of collinear lines and planes."""
    for number in range(count):
        random = np.random.default_rng([seed, number])
        kind = random.choice(["line", "collinear", "plane"], p=[0.6, 0.2, 0.2])
        length = round(random.uniform(0.2, 1.0), 3)
        radius = float(f"{_log_uniform(random, 3e-5, min(0.01, length / 50)):.2g}")
        side_by_side = round(_log_uniform(random, 0.1, 1.5), 3)
        end_to_end = round(_log_uniform(random, length + 0.03, 1.5), 3)
        array = {"kind": "uniform", "count": int(random.integers(1, 17)), "spacing": side_by_side}
        element = {"length": length, "radius": radius}
        if kind == "collinear":
            array["spacing"], element["orientation"] = end_to_end, "collinear"
        if kind == "plane":
            across, rows = random.integers(2, 5, 2).tolist()
            array |= {"count": across, "rows": rows, "row_spacing": end_to_end}
        # Collinear dipoles send nothing along their line.
        lowest_deg = 40 if kind == "collinear" else 0
        beam = {"theta_deg": round(random.uniform(lowest_deg, 90))}
        yield fractalarray.make_case(
            name=f"{kind}-{number}", frequency="300 MHz", array=array, element=element, beam=beam
        )


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def excitations(case: fractalarray.Case) -> Iterator[fractalarray.Case]:
    """Yield both drives at broadside, at the case's own angle, and at end-fire if it radiates."""
    ends = [90] if case.design.model.axis == 2 else [90, 0]
    for theta_deg in dict.fromkeys([case.beam.theta_deg, *ends]):
        for drive in DRIVES:
            yield case.edit(beam={"theta_deg": theta_deg}, feed={"drive": drive})


def models(case: fractalarray.Case) -> dict[str, tuple[str, dict[str, int]]]:
    """Return the solver and settings of both default models, and of the finer ones."""
    model = case.design.model
    most = int(model.length_wl / model.radius_wl / SHORTEST_SEGMENT_RADII - 1) | 1
    found = {
        "openems": ("openems", {}),
        "nec2": ("nec2", {}),
        "fine nec2": ("nec2", {"segments": min(FINE_SEGMENTS, most)}),
    }
    small = model.ports <= SMALL_PORTS and case.design.aperture_wl <= SMALL_APERTURE_WL
    if small and model.radius_wl <= THICKEST_FINE_WL:
        found["fine openems"] = "openems", {"cells_per_wavelength": FINE_CELLS}
    return found


def judged(case: fractalarray.Case, solver: CaseSolver) -> list[Results]:
    solutions = {
        name: solver.solve(case, solver=adapter, settings=settings).solution
        for name, (adapter, settings) in models(case).items()
    }
    return [
        {name: evaluate(excited, solution) for name, solution in solutions.items()}
        for excited in excitations(case)
    ]


def distances(result: fractalarray.Result, other: fractalarray.Result) -> dict[str, float]:
    """Return how far a result is from another model's, in the terms of each error bar."""

    def apart(metric: metrics.Metric) -> float:
        first, second = result.metrics[metric], other.metrics[metric]
        return np.nan if first is None or second is None else abs(first - second)

    on_cut = 10 ** (mismatch_of(other.cut.simulated, result.cut.simulated).rms / 20)
    matrix = impedance_changes(result.ports.impedance_ohm, other.ports.impedance_ohm)
    values = (
        max(on_cut, _over_sphere(result, other)),
        apart(metrics.DIRECTIVITY),
        max(apart(metrics.GAIN), apart(metrics.REALISED_GAIN)),
        apart(metrics.SIDE_LOBE),
        matrix.max(),
    )
    return dict(zip(BARS, values, strict=True))


def _over_sphere(result: fractalarray.Result, other: fractalarray.Result) -> float:
    """Return the rms distance of both polarisations over the peak, on the whole quadrature."""
    bands = [list(on_sphere(each.radiators, result.design)) for each in (result, other)]
    ours, theirs = (np.hstack([[band.co, band.cross] for band in each]) for each in bands)
    shares = np.concatenate([band.weights for band in bands[0]])
    scale = best_scale(theirs * np.sqrt(shares), ours * np.sqrt(shares))
    error = squared(scale * theirs - ours).sum(axis=0) @ shares
    return float(np.sqrt(error / squared(ours).sum(axis=0).max()))


def margins_db(results: Results, solver: str) -> dict[str, np.ndarray]:
    """Return how far each bar exceeds the distance to every finer model, and to every model."""
    result = results[solver]
    found = {name: distances(result, other) for name, other in results.items() if name != solver}
    margins = {}
    for label, metric in BARS.items():
        finer = max(each[label] for name, each in found.items() if name.startswith("fine"))
        real = np.array([finer, max(each[label] for each in found.values())])
        if (bar := result.metrics[metric]) is not None and (real > 0).all():
            bar = 10 ** (bar / 20) if metric is metrics.NUMERICAL else bar
            margins[label] = 20 * np.log10(bar / real)
    return margins


def agreement(results: Results) -> tuple[float, float, float]:
    """Return openEMS's imbalance of power, its directivity's distance from NEC-2's, and its bar."""
    ours, other = results["openems"].metrics, results["nec2"].metrics
    apart_db = abs(ours[metrics.DIRECTIVITY] - other[metrics.DIRECTIVITY])
    return abs(ours[metrics.POWER_BALANCE] - 1), apart_db, ours[metrics.DIRECTIVITY_BAR]


def print_agreement(arrays: list[np.ndarray]) -> None:
    """Take (excitation, `agreement`) for each array."""
    rows = []
    for column, label, scale, limit in (
        (0, "power balance, %", 100, 2),
        (1, "directivity, dB", 1, 0.1),
    ):
        worst = scale * np.array([each[:, column].max() for each in arrays])
        figures = (f"{value:.2g}" for value in np.percentile(worst, [50, 95, 100]))
        rows.append([label, f"{limit}", str(np.sum(worst <= limit)), *figures])
    print_table(["openEMS", "limit", "arrays within it", "median", "95 %", "worst"], rows)
    _, apart_db, bar_db = np.concatenate(arrays).T
    print(
        f"{np.sum(apart_db > 0.1)} of {len(apart_db)} excitations are over 0.1 dB from NEC-2; "
        f"the bar covers {np.sum((apart_db > 0.1) & (apart_db <= bar_db))} of those.\n"
    )


def print_coverage(margins: dict[tuple[str, str], list[list[np.ndarray]]]) -> None:
    """Take the margin of each excitation of each array, by solver and bar."""
    rows = []
    for (solver, label), arrays in margins.items():
        every = np.concatenate([each for each in arrays if each])[:, 1]
        whole = np.mean([np.min(each, axis=0) >= 0 for each in arrays if each], axis=0)
        shares = (f"{100 * share:.0f}" for share in (np.mean(every >= 0), *whole[::-1]))
        rows.append([solver, label, *shares, f"{np.median(every):.1f}"])
    covered = "excitations covered, %", "arrays covered in all, %", "by finer models alone, %"
    print_table(["solver", "bar", *covered, "median excess, dB"], rows)


def main(seed: int = 2, count: int = 100) -> None:
    agreements, margins = [], defaultdict(list)
    with CaseSolver() as solver:
        for case in family(seed, count):
            try:
                excited = judged(case, solver)
            except (fractalarray.InputError, fractalarray.SolverFailedError) as error:
                print(f"Refused: {error}", flush=True)
                continue
            agreements.append(np.array([agreement(results) for results in excited]))
            for name in ("openems", "nec2"):
                found = [margins_db(results, name) for results in excited]
                for label in BARS:
                    margins[name, label].append([each[label] for each in found if label in each])
    print(f"Seed {seed}: {len(agreements)} of {count} arrays solved.\n")
    print_agreement(agreements)
    print_coverage(margins)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

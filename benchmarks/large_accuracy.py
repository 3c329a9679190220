"""Modal coupling against direct solves: `accuracy` and `bars` of large_arrays.py.

The direct solves take about ten minutes, and stay in the cache.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from family import BARS, distances
from measure import print_table

import fractalarray
from fractalarray.case.loading import SHIPPED
from fractalarray.results.solved import SolvedArray, evaluate
from fractalarray.workflow import CaseSolver
from solver_adapters.constants import decibels
from solver_adapters.solution import MODAL_COUPLING, Solution

DIRECT, MODAL = {"coupling": "direct"}, {"coupling": "modal"}
STEERED = {"theta_deg": 60, "phi_deg": 70}
YAGI = {"kind": "wires", "file": str(SHIPPED / "yagi.nec"), "forward": "x"}


def square(side: int, spacing: float) -> dict[str, object]:
    return {"kind": "uniform", "count": side, "rows": side, "spacing": spacing}


def scattered(count: int, aperture: float, spacing: float, seed: int = 1) -> dict[str, object]:
    keys = {"count": count, "aperture": aperture, "min_spacing": spacing, "seed": seed}
    return {"kind": "random", "planar": True, **keys}


PLANES = {
    "16 × 16 at 0.6 λ": {"array": square(16, 0.6)},
    "16 × 16 at 0.5 λ": {"array": square(16, 0.5)},
    "carpet, 512 at 0.6 λ": {"array": {"kind": "carpet", "stages": 3, "spacing": 0.6}},
    "random, 256 in 16 λ": {"array": scattered(256, 16, 0.55)},
    "fractal random, 216": {
        "array": scattered(6, 30, 0.55) | {"kind": "fractal_random", "stages": 3, "dimension": 1.5}
    },
    "15 × 15 at 0.6 λ, λ/4 over ground": {"array": square(15, 0.6), "ground": {"height": 0.25}},
    "15 × 15 monopoles at 0.5 λ": {
        "array": square(15, 0.5),
        "element": {"kind": "monopole"},
        "ground": {"height": 0},
        "beam": {"theta_deg": 30},
    },
    "10 × 10 Yagis at 0.9 λ": {"array": square(10, 0.9), "element": YAGI},
}


def current_error_db(solution: Solution, truth: Solution, case: fractalarray.Case) -> float:
    """Return the rms distance of the port currents, over their rms, with nothing fitted."""
    ours, true = (
        each.response.currents(case.design.weights[:, None], case.feed.impedance_ohm)
        for each in (solution, truth)
    )
    return decibels(float(np.linalg.norm(ours - true) / np.linalg.norm(true)))


def accuracy() -> None:
    rows = []
    with CaseSolver() as solver:
        for name, tables in PLANES.items():
            case = fractalarray.make_case(**{"frequency": "1 GHz", "beam": STEERED, **tables})
            whole = solver.solve(case, solver="nec2", settings=DIRECT)
            rows.append([name])
            for adapter in ("nec2", "openems"):
                modal = solver.solve(case, solver=adapter, settings=MODAL).solution
                error_db = current_error_db(modal, whole.solution, case)
                rows[-1] += [str(modal.settings["modes"]), f"{error_db:.0f}"]
            alone = case.edit(array={"kind": "table", "rows": [[0, 0, 0, 1]]})
            cells = {"cells_per_wavelength": modal.settings["cells_per_wavelength"]}
            lones = (solver.solve(alone, solver=by, settings=cells) for by in ("openems", "nec2"))
            rows[-1].append(f"{current_error_db(*(each.solution for each in lones), alone):.0f}")
            rows[-1].append(f"{_excess_of_both_db(whole, modal):.0f}")
            print(*rows[-1], file=sys.stderr, flush=True)
    columns = [f"{by}: {what}" for by in ("NEC-2", "openEMS") for what in ("modes", "dB")]
    print_table(["array", *columns, "the lone elements, dB", "the bars' excess, dB"], rows)


def _excess_of_both_db(whole: SolvedArray, modal: Solution) -> float:
    """Return the least by which two solvers' error bars together exceed their distance."""
    case = whole.case.edit(feed={"drive": "voltage"})
    both = [evaluate(case, each, design=whole.design) for each in (modal, whole.solution)]
    return min(
        decibels(sum(_bar(each, label) for each in both) / distance)
        for label, distance in distances(*both).items()
        if distance > 0
    )


def _bar(result: fractalarray.Result, label: str) -> float:
    bar = result.metrics[BARS[label]]
    return 10 ** (bar / 20) if label == "pattern, rms" else bar


def family(seed: int, count: int) -> Iterator[fractalarray.Case]:
    """Yield planes and lines of every kind of element, from crowded to sparse."""
    for number in range(count):
        random = np.random.default_rng([seed, number])
        kind = random.choice(["dipole", "dipole", "over ground", "monopole", "koch", "yagi"])
        length = round(random.uniform(0.3, 1.0), 3) if kind == "dipole" else 0.47
        radius = round(float(10 ** random.uniform(-3.5, -2.3)), 5)
        metal = {"conductivity": 1e5} if random.random() < 0.3 else {}
        tables = {
            "element": {
                "monopole": {"kind": "monopole", "radius": radius, **metal},
                "koch": {"kind": "koch", "stages": 1, **metal},
                "yagi": YAGI,
            }.get(kind, {"length": length, "radius": radius, **metal}),
            "beam": {"theta_deg": random.integers(20, 91), "phi_deg": random.integers(50, 91)},
        }
        if kind in ("over ground", "monopole"):
            height = round(random.uniform(0.1, 0.4), 2)
            tables["ground"] = {"height": 0 if kind == "monopole" else height}
        if kind == "monopole":
            tables["beam"] = {"theta_deg": random.integers(5, 50)}
        clear = {"monopole": 0.15, "yagi": 0.55}.get(kind, length + 0.02)
        spacing = round(clear * 2 ** random.uniform(0, 1), 3)
        side = int(random.integers(4, 6) if kind in ("koch", "yagi") else random.integers(5, 10))
        tables["array"] = [
            square(side, spacing),
            scattered(side**2, 1.6 * side * spacing, spacing, number),
            {"kind": "uniform", "count": side**2, "spacing": round(random.uniform(0.15, 1), 3)},
        ][random.integers(2 if kind in ("koch", "yagi") else 3)]
        tables["beam"] = {key: int(value) for key, value in tables["beam"].items()}
        yield fractalarray.make_case(name=f"{kind}-{number}", frequency="1 GHz", **tables)


def bars(seed: int = 2, count: int = 40) -> None:
    """Hold the bars of modal coupling alone against the distance from a direct solve in NEC-2."""
    margins, solved = defaultdict(list), 0
    with CaseSolver(solver="nec2") as solver:
        for case in family(seed, count):
            try:
                whole, modal = (solver.solve(case, settings=each) for each in (DIRECT, MODAL))
                for drive in ("voltage", "current"):
                    for label, margin in _margins_db(whole, _only_modal(modal.solution), drive):
                        margins[label].append(margin)
            except (fractalarray.InputError, fractalarray.SolverFailedError) as error:
                print(f"Refused: {error}", flush=True)
                continue
            solved += 1
    print(f"Seed {seed}: {solved} of {count} arrays solved.\n")
    rows = [
        [label, f"{np.sum(np.array(each) >= 0)} of {len(each)}"]
        + [f"{value:.1f}" for value in np.percentile(each, [0, 50])]
        for label, each in margins.items()
    ]
    print_table(["bar", "excitations covered", "least excess, dB", "median excess, dB"], rows)


def _only_modal(solution: Solution) -> Solution:
    own = tuple(each for each in solution.approximations if each.name == MODAL_COUPLING)
    return replace(solution, approximations=own)


def _margins_db(whole: SolvedArray, modal: Solution, drive: str) -> Iterator[tuple[str, float]]:
    """Yield by how much each error bar exceeds the distance from the direct solve."""
    case = whole.case.edit(feed={"drive": drive})
    ours, true = (evaluate(case, each, design=whole.design) for each in (modal, whole.solution))
    for label, distance in distances(ours, true).items():
        if ours.metrics[BARS[label]] is not None and distance > 0:
            yield label, decibels(_bar(ours, label) / distance)

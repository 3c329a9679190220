"""The worst case over band and scan against a dense search, and its cost at ten times the size."""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from measure import print_table

import fractalarray as fa

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import brute_survey

ARRAYS = 12


def against_dense_search() -> None:
    excesses = []
    for seed in range(ARRAYS):
        case = brute_survey.seeded_case(seed)
        dense = brute_survey.worst_case(case, *((0.05, 0.5) if case.design.is_linear else (1, 5)))
        checks = fa.run(case).requirements
        excesses.append(
            [(dense[each.requirement] - each.value) * (-1) ** each.is_minimum for each in checks]
        )
    rows = [
        [check.name, *(f"{max(0, (sign * column).max()):.4f} {check.unit}" for sign in (1, -1))]
        for check, column in zip(checks, np.transpose(excesses), strict=True)
    ]
    print_table([f"on {ARRAYS} arrays", "the dense search is worse by", "ours is worse by"], rows)


def cost() -> None:
    """The solve is left out. More beams come from a wider scan of one long line."""
    usual = fa.load_case("specification").edit(array={"count": 32})
    rows, first = [], 0.0
    for points, reach_deg in ((21, 6), (210, 6), (21, 68)):
        case = usual.edit(band={"points": points}, scan={"max_deg": reach_deg})
        solved = fa.solve(case, solver="nec2")
        started = time.perf_counter()
        beams = len(solved.result().survey.beams)  # type: ignore[union-attr]
        seconds = time.perf_counter() - started
        tracemalloc.start()
        solved.result()
        megabytes, first = tracemalloc.get_traced_memory()[1] / 1e6, first or seconds
        tracemalloc.stop()
        rows.append(
            [
                f"{points} × {beams}",
                f"{seconds:.1f} s",
                f"{seconds / first:.1f}",
                f"{megabytes:.0f} MB",
            ]
        )
    print_table(["frequencies × beams", "time", "ratio", "memory"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("against_dense_search", "cost"):
        {"against_dense_search": against_dense_search, "cost": cost}[part]()

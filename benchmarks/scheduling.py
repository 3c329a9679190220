"""The paper's openEMS runs side by side against threads within each run, and growth with length."""

import re
import subprocess
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import print_table

import fractalarray
from fractalarray.results.solved import evaluate
from fractalarray.workflow import solve
from solver_adapters.openems import OpenEMS


def schedules(folder: Path) -> None:
    command = OpenEMS().locate().command
    decks = [
        path for path in fractalarray.export("paper", "openems", folder) if path.suffix == ".xml"
    ]
    rows = []
    for jobs, threads in ((1, 1), (1, 2), (2, 1)):

        def stepping_s(deck: Path, threads: int = threads) -> float:
            arguments = [*command, deck.name, f"--numThreads={threads}"]
            log = subprocess.run(
                arguments, cwd=deck.parent, capture_output=True, text=True, check=True
            )
            return float(re.findall(r"cells : (\S+) sec", log.stdout)[0])

        started = time.perf_counter()
        with ThreadPoolExecutor(jobs) as pool:
            stepping = sum(pool.map(stepping_s, reversed(decks)))
        rows.append(
            [str(jobs), str(threads), f"{time.perf_counter() - started:.2f}", f"{stepping:.2f}"]
        )
    print_table(["runs at once", "threads each", "wall seconds", "stepping, summed"], rows)


def growth() -> None:
    rows = []
    for pairs in (8, 11, 13):
        case = fractalarray.load_case("paper").edit(array={"pairs": pairs})
        started = time.perf_counter()
        solution = solve(case, solver="openems", cache=False).solution
        solving = time.perf_counter() - started
        tracemalloc.start()
        evaluate(case, solution)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        started = time.perf_counter()
        evaluate(case, solution)
        judging, directions = time.perf_counter() - started, case.design.shape.sphere().directions
        sizes = [str(pairs), f"{case.design.aperture_wl:,.0f}", f"{directions:,}"]
        rows.append([*sizes, f"{solving:.2f}", f"{judging:.2f}", f"{peak / 1e6:.0f}"])
    print_table(["N", "length (λ)", "directions", "solve (s)", "verdict (s)", "verdict (MB)"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        schedules(Path(scratch))
    growth()

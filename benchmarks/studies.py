"""The studies' fast paths, each beside the plain way to the same answer.

    python benchmarks/studies.py [--solver NAME]

The plain loops run on a part of the work, and their times are scaled to the whole. Solver runs are
not timed. Peak memory needs Linux or macOS.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray import Case, load_case, make_case, solve
from fractalarray.results.solved import evaluate
from fractalarray.studies.monte_carlo import run_trials as tolerance
from fractalarray.studies.sweep import sweep_solutions as sweep
from fractalarray.studies.trials import Errors
from fractalarray.theory.array_factor import product_factor, unit_vectors
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.grids import cut_angles
from solver_adapters.radiation.phase_sums import direct_sum
from solver_adapters.solution import Solution

TRIALS, LOOPED_TRIALS = 10_000, 200
ERRORS = Errors(position_wl=0.01, amplitude_percent=5, phase_deg=5, dead_percent=2)
# A child starts with its parent's peak memory, so a small process must stand between.
PEAK_OF_CHILD = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), answer


def show(job: str, target: str, ours_s: float, peer: str, peer_s: float, gap: str) -> None:
    cells = job, target, f"{ours_s:.3g} s", f"{peer}: {peer_s:.3g} s", f"{peer_s / ours_s:.1f}", gap
    print(f"| {' | '.join(cells)} |", flush=True)


def time_sweep(case: Case, solution: Solution) -> None:
    dimensions, thetas = np.linspace(1.01, 2, 100).tolist(), np.linspace(30, 150, 100).tolist()
    ours_s, swept = timed(
        lambda: sweep(case, lambda _: solution, dimensions=dimensions, thetas_deg=thetas)
    )
    points = [
        case.edit(array={"dimension": dimension}, beam={"theta_deg": theta})
        for dimension, theta in zip(dimensions[::5], thetas[::5], strict=True)
    ]
    peer_s, looped = timed(
        lambda: [evaluate(p, solution).figures["directivity_dbi"]["simulated"] for p in points]
    )
    gap = np.abs(np.diag(swept.figures["simulated_dbi"][0])[::5] - looped).max()
    peer_s *= 100 * 100 / len(points)
    show("sweep, 100 x 100", "5 s", ours_s, "`evaluate` in a loop", peer_s, f"{gap:.0e} dB")


def time_tolerance(case: Case, solution: Solution) -> None:
    design = case.design
    theta, phi = cut_angles(design), np.radians([design.phi_deg])
    factors, moves = ERRORS.draw(np.random.default_rng(0), LOOPED_TRIALS, design.shape.ports)
    lobes = BeamMeter.of_ideal(design).lobes

    def one_trial(factor: np.ndarray, move: np.ndarray) -> float:
        model = replace(design.model, positions_wl=design.positions_wl + move)
        trial = replace(design, antenna=model, weights=design.weights * factor)
        lobes.side_lobe_db(np.abs(trial.ideal(theta, phi))[None])
        return trial.directivity_dbi["ideal"]

    peer_s, looped = timed(lambda: list(map(one_trial, factors, moves, strict=True)))
    peer = "a loop over ideal designs", peer_s * TRIALS / LOOPED_TRIALS
    ours_s, found = timed(lambda: tolerance(case, ERRORS, trials=TRIALS))
    gap = np.abs(found.samples["directivity_dbi"][:LOOPED_TRIALS] - looped).max()
    show("10,000 trials, ideal", "10 s", ours_s, *peer, f"{gap:.0e} dB")
    ours_s, _ = timed(lambda: tolerance(case, ERRORS, solution, trials=TRIALS))
    show("10,000 trials, full-wave", "10 s", ours_s, *peer, "another model")


def time_product_form() -> None:
    design = make_case(frequency=1e9, array={"kind": "cantor", "stages": 10}).design
    directions = unit_vectors(np.linspace(0, np.pi, 20_001), np.pi / 2)
    ours_s, product = timed(lambda: product_factor(design.stages, directions - design.beam), 5)
    weights = design.weights[:, None]
    peer_s, direct = timed(lambda: direct_sum(design.positions_wl, weights, directions)[:, 0], 3)
    gap = f"{np.abs(product - direct).max() / 1024:.0e} of the peak"
    show("Cantor product form, 1,024 elements", "50 times", ours_s, "direct sum", peer_s, gap)


def design_memory_mb(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "large.toml").write_text(
            f'frequency = "1 GHz"\n[array]\nkind = "random"\nplanar = true\ncount = {count}\n'
            "aperture = 200\nmin_spacing = 0.6\n"
        )
        command = [sys.executable, "-m", "fractalarray", "design", "large.toml", "--json"]
        peak = subprocess.check_output([sys.executable, "-c", PEAK_OF_CHILD, *command], cwd=folder)
    return int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="nec2")
    case = load_case("paper")
    solution = solve(case, solver=parser.parse_args().solver).solution
    print("| job | target | measured | beside | ratio | largest difference |\n" + "|---" * 6 + "|")
    time_sweep(case, solution)
    time_tolerance(case, solution)
    time_product_form()
    large, small = design_memory_mb(10_000), design_memory_mb(16)
    print(
        f"| `design`, 10,000 elements, peak memory | 500 MB | {large:.0f} MB "
        f"| 16 elements: {small:.0f} MB | {large / small:.1f} | |"
    )


if __name__ == "__main__":
    main()

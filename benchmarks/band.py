"""What a band costs, from the command to the verdict, and how far it is from separate solves.

python benchmarks/band.py [time] [agreement] [CASE ...]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import print_table

import fractalarray
from solver_adapters import Model, Solution
from solver_adapters.adapter import load_adapter
from solver_adapters.running.runner import Runner

CASES = ("quick", "paper", "uniform", "collinear", "lossy", "monopoles", "koch", "plate", "yagis")
SHIPPED = Path(__file__).parents[1] / "cases"
ROUNDS = 3
USUAL = np.linspace(0.85, 1.15, 31)
BANDS = {  # each solver is compared at up to 31 frequencies of these
    "openEMS, ±15 %": ("openems", USUAL),
    "openEMS, 0.5 to 2": ("openems", np.linspace(0.5, 2, 31)),
    "NEC-2, 211 points": ("nec2", np.linspace(0.85, 1.15, 211)),
}


def model_of(name: str) -> Model:
    return fractalarray.load_case(name).design.model


def seconds(name: str, solver: str, points: int, folder: Path) -> float:
    """Time a run with an empty cache. Its tolerances are its own, so it may fail its verdict."""
    text, hertz = (SHIPPED / f"{name}.toml").read_text(), model_of(name).frequency_hz
    if points > 1:
        text += f"\n[band]\nstart = {USUAL[0] * hertz}\nstop = {USUAL[-1] * hertz}\n"
        text += f"points = {points}\n"
    (folder / "timed.toml").write_text(text)
    shutil.rmtree(cache := folder / "cache", ignore_errors=True)
    command = [sys.executable, "-m", "fractalarray", "run", "timed.toml", "--solver", solver]
    environment, started = {**os.environ, "FRACTALARRAY_CACHE": str(cache)}, time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
    if done.returncode not in (0, 1):
        raise SystemExit(f"{name} failed:\n{done.stderr.decode()[-2000:]}")
    return time.perf_counter() - started


def print_times(names: list[str]) -> None:
    jobs = [("openems", 1), ("openems", 31), ("nec2", 1), ("nec2", 31), ("nec2", 201)]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(SHIPPED, Path(scratch) / "cases"))
        for name in names:
            rounds = [[seconds(name, *job, folder) for job in jobs] for _ in range(ROUNDS)]
            one, band, *nec2 = np.median(rounds, axis=0)
            rows.append([f"`{name}`", *(f"{each:.2f}" for each in (one, band, band / one, *nec2))])
    header = ["openEMS, 1 frequency, s", "31, s", "ratio", "NEC-2, 1, s", "31, s", "201, s"]
    print_table(["case", *header], rows)


def scattering(solution: Solution) -> np.ndarray:
    impedance, fifty = solution.response.impedance_ohm, 50 * np.eye(solution.shape.ports)
    return np.linalg.solve(impedance + fifty, impedance - fifty)


def distance(runner: Runner, name: str, solver: str, ratios: np.ndarray) -> str:
    model = model_of(name)
    model = replace(model, band_hz=tuple(model.frequency_hz * ratios))
    try:
        band = runner.solve(load_adapter(solver), model, {}).band[:: (len(ratios) - 1) // 30]
        alone = [runner.solve(load_adapter("nec2"), each.model, {}) for each in band]
    except fractalarray.InputError as error:
        return f"refused: {error}"
    worst = max(abs(scattering(a) - scattering(b)).max() for a, b in zip(band, alone, strict=True))
    return f"{worst:.3f}" if worst > 1e-3 else f"{worst:.0e}" if worst else "0"


def print_agreement(names: list[str]) -> None:
    print("The largest |ΔS| from separate NEC-2 solves, of any S-parameter at any frequency\n")
    with Runner() as runner:
        rows = [
            [f"`{name}`", *(distance(runner, name, *band) for band in BANDS.values())]
            for name in names
        ]
    print_table(["case", *BANDS], rows)


if __name__ == "__main__":
    parts = {"time": print_times, "agreement": print_agreement}
    chosen = [word for word in sys.argv[1:] if word not in parts] or list(CASES)
    for part in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[part](chosen)

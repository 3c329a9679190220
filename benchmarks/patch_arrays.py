"""Many patches on one board: 16 × 16 to the verdict, and modal coupling beside a direct solve.

    python benchmarks/patch_arrays.py [--side 16] [--direct 4] [--points 3]

`--direct` is the side of the array that is also solved directly, and `--points` the number of
frequencies. A side of 0 leaves that part out. docs/modal-coupling.md has the figures.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w
from measure import measure, print_table

import fractalarray
from solver_adapters.constants import decibels
from solver_adapters.radiation.radiators import field_on_grid
from solver_adapters.solution import Solution

FREQUENCY_HZ, FEED_OHM = 5.6e9, 50.0
# The angle off broadside, and that of the plane of the scan from the E-plane, in degrees.
BEAMS = [(0, 0), (30, 0), (50, 0), (50, 45), (50, 90)]
TO_VERDICT = (
    "import fractalarray, json, sys;"
    "result = fractalarray.run(sys.argv[1], solver='openems');"
    "open('figures.json', 'w').write(json.dumps(dict(result.figures)))"
)


def write_case(folder: Path, side: int, points: int, coupling: str) -> Path:
    sizes = {"length": "12.9 mm", "width": "16.5 mm", "feed_offset": "2.6 mm"}
    case: dict[str, object] = {
        "frequency": f"{FREQUENCY_HZ} Hz",
        "array": {"kind": "uniform", "count": side, "rows": side, "spacing": 0.52},
        "board": {"permittivity": 3.55, "thickness": "1.524 mm", "loss_tangent": 0.0027},
        "element": {"kind": "patch", "pin_radius": "0.3 mm", **sizes},
        "feed": {"drive": "voltage", "impedance_ohm": FEED_OHM},
        "solver": {"coupling": coupling},
    }
    if points > 1:
        case["band"] = {"start": "5.4 GHz", "stop": "5.8 GHz", "points": points}
    path = folder / f"{coupling}-{side}.toml"
    path.write_text(tomli_w.dumps(case))
    return path


def to_verdict(folder: Path, side: int, points: int) -> None:
    command = [sys.executable, "-c", TO_VERDICT, str(write_case(folder, side, points, "auto"))]
    cost = measure(command, folder, {"FRACTALARRAY_CACHE": str(folder / "cache")})
    figures = json.loads((folder / "figures.json").read_text())
    row = [f"{side} × {side}", str(points), f"{cost.seconds:.0f}", f"{cost.megabytes:.0f}"]
    directivity, efficiency = figures["directivity_dbi"]["simulated"], figures["efficiency"]
    accounted = figures["power_balance"] + 1 - efficiency
    row += [f"{directivity:.2f}", f"{efficiency:.3f}", f"{accounted:.3f}"]
    header = ["patches", "frequencies", "s", "MB", "directivity, dBi", "efficiency", "power"]
    print_table(header, [row])


def scanned(solution: Solution, of_error: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the active reflections (port, beam), and the beams' fields."""
    response = solution.approximations[-1].alternative if of_error else solution.response
    assert response
    off, plane = np.radians(BEAMS).T
    toward = np.sin(off) * np.array([np.cos(plane), np.sin(plane)])
    volts = np.exp(-2j * np.pi * solution.shape.positions_wl[:, ::2] @ toward)
    currents = response.currents(volts, FEED_OHM)
    angles = np.linspace(0.02, np.pi - 0.02, 60)
    field = field_on_grid(response.driven(currents), angles, angles)
    return 1 - 2 * FEED_OHM * currents / volts, field


def beside_direct(folder: Path, side: int, points: int) -> None:
    solutions = []
    for coupling in ("modal", "direct"):
        started = time.perf_counter()
        solved = fractalarray.solve(write_case(folder, side, points, coupling), solver="openems")
        solutions.append(solved.solution)
        print(f"{side} × {side}, {coupling}: {time.perf_counter() - started:.0f} s")
    rows = []
    for frequency_hz in solutions[0].shape.band_hz or [FREQUENCY_HZ]:
        modal, direct = (each.at(frequency_hz) for each in solutions)
        (found, field), (truth, true_field) = scanned(modal), scanned(direct)
        estimate = np.abs(scanned(modal, of_error=True)[0] - found).max()
        field_db = decibels(float(np.linalg.norm(field - true_field) / np.linalg.norm(true_field)))
        errors = [f"{each:.4f}" for each in (*np.abs(found - truth).max(axis=0), estimate)]
        largest = f"{np.abs(truth).max():.2f}"
        rows.append([f"{frequency_hz / 1e9:.2f}", largest, *errors, f"{field_db:.0f}"])
    beams = [f"error at {off}°, {plane}°" for off, plane in BEAMS]
    print_table(["GHz", "largest active reflection", *beams, "estimate", "field, dB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--side", 16), ("--direct", 4), ("--points", 3)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if given.side:
            to_verdict(Path(name), given.side, given.points)
        if given.direct:
            beside_direct(Path(name), given.direct, given.points)


if __name__ == "__main__":
    main()

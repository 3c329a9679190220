"""The yield of a radar's 8 × 8 array from 1,000 trials, beside one `run` of it.

    python benchmarks/production_yield.py [--trials N]

Each is a whole command with an empty cache. The array misses its first limits even without errors.
The second put the yield near a half, where the most trials need a close look.
"""

import argparse
import csv
import shutil
import sys
import tempfile
from pathlib import Path

import tomli_w
from measure import installed, measure, print_table

TARGET = 10
RADAR = {
    "frequency": "3 GHz",
    "array": {"kind": "uniform", "count": 8, "rows": 8, "taper": "taylor", "side_lobe_db": -25}
    | {"spacing": "47.61 mm", "row_spacing": "50.88 mm"},
    "element": {"length": "45.62 mm", "radius": "0.5 mm", "conductivity": "copper"},
    "ground": {"height": "27.53 mm"},
    "feed": {"drive": "voltage", "impedance_ohm": 107.6, "steering": "phase", "phase_bits": 6},
    "band": {"start": "2.88 GHz", "stop": "3.12 GHz", "points": 3},
    "scan": {"max_deg": 50},
    "solver": {"name": "nec2"},
}
KEYS = "min_realised_gain_dbi", "max_side_lobe_db", "max_active_vswr"
LIMITS = {"strict": (18.5, -18, 5), "near a half": (18.5, -16.4, 500)}


def seconds_of(folder: Path, limits: tuple[float, ...], *command: str) -> float:
    case = RADAR | {"requirements": dict(zip(KEYS, limits, strict=True))}
    (folder / "radar.toml").write_text(tomli_w.dumps(case))
    shutil.rmtree(folder / "cache", ignore_errors=True)
    line = [sys.executable, "-m", "fractalarray", *command, "radar.toml"]
    return measure(line, folder, installed(folder)).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    trials, rows = parser.parse_args().trials, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # The first writes the bytecode. These limits pass, so no time goes on advice.
        run_s = min(seconds_of(folder, LIMITS["near a half"], "run") for _ in range(2))
        for title, limits in LIMITS.items():
            seconds = seconds_of(folder, limits, "tolerance", "--trials", str(trials))
            with (folder / "results" / "radar" / "tolerance.csv").open() as file:
                passes = sum(row["passed"] == "True" for row in csv.DictReader(file))
            times = f"{seconds:.1f}", f"{run_s:.1f}", f"{seconds / run_s:.1f}", str(TARGET)
            rows.append([title, f"{100 * passes / trials:.1f}", *times])
    print_table(["limits", "yield, %", "`tolerance`, s", "`run`, s", "ratio", "target"], rows)


if __name__ == "__main__":
    main()

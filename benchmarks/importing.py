"""Time and memory to import an HFSS export, audit it and judge it, as its ports grow.

    python benchmarks/importing.py [PORTS...]

Each export is a square array in closed form, with patterns on a grid of 5° and a Touchstone file.
Each import has a fresh process. Memory is the rise in that process's peak, so this needs Linux or
macOS. Time and memory are linear if four times the ports cost four times as much.
"""

import math
import sys
import tempfile
from pathlib import Path

from reading import apart, measure

import fractalarray as fa

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from synthetic_imports import imported_case, lattice

PORTS = 16, 64, 256


def write(side: int, folder: Path) -> None:
    lattice(side, side).write(folder, steps_deg=(5, 5))


def run(folder: Path) -> None:
    fa.run(imported_case(folder, beam={"theta_deg": 30}))


def main() -> None:
    print("| ports | files MB | seconds | peak MB |\n|--:|--:|--:|--:|")
    for ports in map(int, sys.argv[1:] or PORTS):
        side = math.isqrt(ports)
        with tempfile.TemporaryDirectory() as temporary:
            apart(write, side, folder := Path(temporary))
            size = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
            seconds, memory = apart(measure, run, folder)
        print(f"| {side**2} | {size:.0f} | {seconds:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()

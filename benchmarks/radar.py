"""A radar's array over its band and scan: the time and the memory from the command to the verdict.

    python benchmarks/radar.py [--release PYTHON] [--sides 48 64 100] [--planes] [PART...]

The parts are `ratios`, `sizes` and `scaling`, and all of them take under five minutes. PYTHON has
the last release installed. `--sides` sets the arrays of `sizes`, whose time grows as the fourth
power of the side, and `--planes` scans three planes of theirs in place of the cone.
"""

import argparse
import shutil
import sys
import tempfile
import time
import tracemalloc
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from large_accuracy import square
from measure import Cost, installed, measure, print_table

import fractalarray as fa
from fractalarray.verdict.survey.work import survey_work

PARTS = "ratios", "sizes", "scaling"
# The command line, on which a failed verdict is no error: a small array's corner ports go blind.
COMMAND = """
import runpy
try:
    runpy.run_module("fractalarray", run_name="__main__")
except SystemExit as end:
    if end.code != 1:
        raise
"""


def radar(side: int, *, planes: bool = False) -> dict[str, Any]:
    """Return a tapered square of dipoles over a ground, for 8 % of band and a cone of 50°."""
    taper = {"taper": "taylor", "side_lobe_db": -28}
    return {
        "frequency": "3 GHz",
        "array": {"kind": "uniform", "count": side, "rows": side, "spacing": 0.5, **taper},
        "element": {"length": 0.45, "radius": 0.005},
        "ground": {"height": 0.25},
        "feed": {"drive": "voltage", "impedance_ohm": 100, "steering": "phase"},
        "band": {"start": "2.88 GHz", "stop": "3.12 GHz", "points": 5},
        "scan": {"max_deg": 50} | ({"planes_deg": [0, 45, 90]} if planes else {}),
        "requirements": {
            "min_realised_gain_dbi": round(20 * np.log10(side) - 4.1),
            "max_side_lobe_db": -18,
            "max_active_vswr": 50,
        },
    }


class Runs:
    """Runs whole commands, each with an empty cache, and keeps what each cost."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.radar = folder, cache(self._radar)

    def command(self, case: dict[str, Any], python: str) -> tuple[Cost, Path]:
        (self.folder / "radar.toml").write_text(tomli_w.dumps(case))
        shutil.rmtree(self.folder / "cache", ignore_errors=True)
        out = tempfile.mkdtemp(dir=self.folder)
        environment = installed(self.folder)
        if python != sys.executable:
            environment["PYTHONPATH"] = ""  # or it would import this copy
        command = [python, "-c", COMMAND, "run", "radar.toml", "--solver", "nec2"]
        return measure([*command, "--out", out], self.folder, environment), Path(out) / "radar"

    def _radar(self, side: int, planes: bool, python: str) -> tuple[Cost, Path]:
        return self.command(radar(side, planes=planes), python)

    def warm_up(self, python: str) -> None:
        """Have the bytecode written, as an installed copy has it."""
        small = radar(3) | {"scan": {"max_deg": 5}, "requirements": {"max_active_vswr": 500}}
        self.command(small, python)


def ratios(runs: Runs, release: str | None) -> None:
    direct = {"frequency": "1 GHz", "array": square(14, 0.6), "solver": {"coupling": "direct"}}
    direct["tolerances"] = {"directivity_db": 3, "pattern_rms_db": -10}
    large, _ = runs.radar(32, False, sys.executable)
    dipoles, _ = runs.command(direct, sys.executable)
    pairs = [("32 × 32, beside 196 dipoles solved directly", large, dipoles, "12")]
    if release:
        runs.warm_up(release)
        (ours, new), (theirs, old) = (runs.radar(16, False, e) for e in (sys.executable, release))
        pairs.append(("16 × 16, beside the last release", ours, theirs, "0.33"))
        both = zip(*(fa.load_result(each).requirements for each in (new, old)), strict=True)
        rows = [
            [now.name, *(f"{each:.3f}" for each in (now.value, was.value, now.error_bar))]
            for now, was in both
        ]
        print_table(["16 × 16, the worst", "now", "in the last release", "±"], rows)
    rows = [
        [name, *(f"{x:.2f}" for x in (a.seconds, b.seconds, a.seconds / b.seconds)), most]
        for name, a, b, most in pairs
    ]
    print_table(["`run`", "s", "the other, s", "ratio", "at most"], rows)


def sizes(runs: Runs, sides: list[int], planes: bool) -> None:
    rows = []
    for side in sides:
        cost, folder = runs.radar(side, planes, sys.executable)
        case = fa.make_case(**radar(side, planes=planes))
        beams = len(fa.load_result(folder).survey.beams)  # type: ignore[union-attr]
        files = (folder / name for name in ("result.h5", "survey.csv", "report.html"))
        rows.append(
            [
                f"{side} × {side}",
                f"{beams:,}",
                f"{cost.seconds:.0f}",
                f"{survey_work(case, case.design).seconds:.0f}",
                f"{cost.megabytes / 1e3:.1f}",
                ", ".join(f"{each.stat().st_size / 1e6:.1f}" for each in files),
            ]
        )
    header = ["array", "beams", "s", "estimate, s of one core", "GB", "h5, CSV and page, MB"]
    print_table(header, rows)


def scaling() -> None:
    """Listed beams let each of the three grow alone. The solves are included."""
    rows, first = [], np.zeros(2)
    for side, beams, points in ((10, 200, 3), (32, 200, 3), (10, 2000, 3), (10, 200, 30)):
        toward = np.random.default_rng(0).uniform(60, 120, (beams, 2)).tolist()
        case = fa.make_case(**radar(side) | {"scan": {"beams": toward}})
        case = case.edit(band={"points": points}, requirements=None, solver={"coupling": "modal"})
        if not rows:
            fa.run(case, solver="nec2")  # which loads the modules
        started = time.perf_counter()
        fa.run(case, solver="nec2", cache=False)
        seconds = time.perf_counter() - started
        tracemalloc.start()
        fa.run(case, solver="nec2")
        cost = np.array([seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
        first = first if rows else cost
        figures = (f"{each:.1f}" for each in (*cost, *cost / first))
        rows.append([f"{side**2:,} × {beams:,} × {points}", *figures])
    print_table(["elements × beams × frequencies", "s", "MB", "time, ratio", "memory, ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", choices=PARTS)
    parser.add_argument("--release", type=lambda path: str(Path(path).absolute()))
    parser.add_argument("--sides", nargs="+", type=int, default=[8, 16, 32])
    parser.add_argument("--planes", action="store_true")
    asked = parser.parse_args()
    parts = asked.parts or PARTS
    with tempfile.TemporaryDirectory() as scratch:
        runs = Runs(Path(scratch))
        runs.warm_up(sys.executable)
        if "ratios" in parts:
            ratios(runs, asked.release)
        if "sizes" in parts:
            sizes(runs, asked.sides, asked.planes)
    if "scaling" in parts:
        scaling()


if __name__ == "__main__":
    main()

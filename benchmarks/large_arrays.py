"""Large arrays: accuracy, error bars, speed beside other programs, and time and memory by size.

    python benchmarks/large_arrays.py accuracy | bars [SEED [ARRAYS]] | split
    python benchmarks/large_arrays.py ratios [RELEASE_PYTHON] | sizes [MOST_ELEMENTS]

RELEASE_PYTHON has the first release installed. `ratios` needs `pip install momwire`.
docs/large-arrays.md has the figures.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import large_accuracy
import numpy as np
import tomli_w
from large_accuracy import scattered, square
from measure import Cost, measure, print_table

import fractalarray
from solver_adapters.constants import decibels

SPACING_WL = 0.6
QUICK_S = 6  # a shorter command is run three times, and its median counts
# The whole matrix in momwire's ArrayBlockSolver asks for 29 GB.
RIVALS = [
    ("PyNEC", "matrix"),
    ("PyNEC", "excitation"),
    ("SinusoidalSolver", "matrix"),
    ("BSplineSolver", "matrix"),
    ("ArrayBlockSolver", "excitation"),
]
TO_VERDICT = (
    "import fractalarray, json, sys;"
    "result = fractalarray.run(sys.argv[1], solver=sys.argv[2]);"
    "open('figures.json', 'w').write(json.dumps(dict(result.figures)))"
)


def carpet(stages: int) -> dict[str, object]:
    return {"kind": "carpet", "stages": stages, "spacing": SPACING_WL}


def write_case(folder: Path, array: dict[str, object], **tables: object) -> str:
    """Leave room in the tolerances, since a failed verdict would end the command with status 1."""
    tolerances = {"directivity_db": 3, "pattern_rms_db": -10, "side_lobe_rise_db": 30}
    case = {"frequency": "1 GHz", "array": array, "tolerances": tolerances, **tables}
    (folder / "case.toml").write_text(tomli_w.dumps(case))
    return "case.toml"


def timed(command: list[str], folder: Path) -> Cost:
    """Time a command that starts with an empty cache."""
    costs: list[Cost] = []
    while len(costs) < (1 if costs and costs[0].seconds > QUICK_S else 3):
        shutil.rmtree(folder / "cache", ignore_errors=True)
        costs.append(measure(command, folder, {"FRACTALARRAY_CACHE": str(folder / "cache")}))
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


def run(folder: Path, case: str, solver: str = "nec2", python: str = sys.executable) -> Cost:
    """Time the whole command, with its files and its report."""
    return timed([python, "-m", "fractalarray", "run", case, "--solver", solver], folder)


def to_verdict(folder: Path, case: str) -> tuple[Cost, float]:
    """Time a new Python process up to the verdict. Also return the power balance."""
    cost = timed([sys.executable, "-c", TO_VERDICT, case, "nec2"], folder)
    return cost, json.loads((folder / "figures.json").read_text())["power_balance"]


def beside_rivals(folder: Path) -> None:
    case = write_case(folder, square(16, SPACING_WL))
    ours, verdict = run(folder, case), to_verdict(folder, case)[0]
    rows = [
        ["`fractalarray run`", f"{ours.seconds:.2f}", "", "", ""],
        ["`fractalarray.run()`, with no files", f"{verdict.seconds:.2f}", "", "", ""],
    ]
    response = fractalarray.solve(folder / case, solver="nec2").solution.response
    currents = response.currents(np.ones((256, 1), complex), 0)[:, 0]
    script = str(Path(__file__).with_name("rivals.py").absolute())
    for name, job in RIVALS:
        arguments = name, "16", str(SPACING_WL), job, "currents.npy"
        seconds = timed([sys.executable, script, *arguments], folder).seconds
        theirs = np.load(folder / "currents.npy").reshape(16, 16)
        # The square's mirrors hide the order of rows and of columns, but not which come first.
        apart = min(np.linalg.norm(each.ravel() - currents) for each in (theirs, theirs.T))
        ratios = (f"{seconds / each.seconds:.2f}" for each in (ours, verdict))
        apart_db = decibels(float(apart / np.linalg.norm(currents)))
        rows.append([f"{name}, {job}", f"{seconds:.2f}", *ratios, f"{apart_db:.0f}"])
    print_table(["16 × 16", "s", "over `run`", "over `run()`", "currents from ours, dB"], rows)


def ratios(folder: Path, release: str | None = None) -> None:
    beside_rivals(folder)
    direct = run(folder, write_case(folder, square(14, SPACING_WL), solver={"coupling": "direct"}))
    case = write_case(folder, carpet(4))
    large, balance = run(folder, case), to_verdict(folder, case)[1]
    pairs = [("4,096 carpet, beside 196 dipoles solved directly", large, direct)]
    if release:
        case = write_case(folder, carpet(3))
        old = run(folder, case, python=str(Path(release).absolute()))
        pairs.append(("512 carpet, beside the first release", run(folder, case), old))
    rows = [
        [name, *(f"{x:.2f}" for x in (ours.seconds, other.seconds, other.seconds / ours.seconds))]
        for name, ours, other in pairs
    ]
    print_table(["`run`", "s", "the other, s", "times faster"], rows)
    print(f"The 4,096 carpet takes {large.megabytes:.0f} MB; its power balance is {balance:.4f}.")


def sizes(folder: Path, most: str = "300000") -> None:
    arrays = [
        *((f"carpet, stage {stages}", 8**stages, carpet(stages)) for stages in range(2, 7)),
        *((f"{side} × {side}", side**2, square(side, SPACING_WL)) for side in (32, 128, 320)),
        *(("random", count, scattered(count, 1.1 * count**0.5, 0.55)) for count in (1024, 10_000)),
    ]
    rows = []
    for name, count, array in sorted(arrays, key=lambda each: each[1]):
        if count <= int(most):
            case = write_case(folder, array, feed={"drive": "voltage"})
            solvers = ("nec2", "openems") if count in (512, 4096, 32_768) else ("nec2",)
            costs = [run(folder, case, solver) for solver in solvers]
            figures = [f"{x:.1f}" for cost in costs for x in (cost.seconds, cost.megabytes / 1e3)]
            rows.append([name, f"{count:,}", *figures, *[""] * (4 - len(figures))])
            print(*rows[-1], file=sys.stderr, flush=True)
    print_table(["array", "elements", "NEC-2, s", "GB", "openEMS, s", "GB"], rows)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["accuracy" | "bars" | "split" as part, *numbers]:
            getattr(large_accuracy, part)(*map(int, numbers))
        case ["ratios" | "sizes" as part, *arguments]:
            with tempfile.TemporaryDirectory() as scratch:
                {"ratios": ratios, "sizes": sizes}[part](Path(scratch), *arguments)
        case _:
            sys.exit(__doc__)

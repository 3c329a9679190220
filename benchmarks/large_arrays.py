"""Large arrays: accuracy, error bars, speed beside other programs, and time and memory by size.

    python benchmarks/large_arrays.py accuracy | bars [SEED [ARRAYS]]
    python benchmarks/large_arrays.py speed RIVALS_PYTHON RELEASE_PYTHON
    python benchmarks/large_arrays.py sizes [FEWEST_ELEMENTS [MOST_ELEMENTS]]
    python benchmarks/large_arrays.py crossed | turned

RIVALS_PYTHON has PyNEC and momwire installed, and RELEASE_PYTHON the first release. `speed` ends
with `sizes`, and takes about six minutes. docs/performance.md has the times.
"""

import json
import shutil
import sys
import tempfile
from math import cos, sin
from pathlib import Path

import large_accuracy
import numpy as np
import tomli_w
from large_accuracy import scattered, square
from measure import Cost, measure, print_table

import fractalarray
from solver_adapters.constants import decibels

SPACING_WL = 0.6
QUICK_S = 3  # a shorter command is run three times, and its median counts
LOOSE = {"directivity_db": 3, "pattern_rms_db": -10}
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
    case = {"frequency": "1 GHz", "array": array, "tolerances": LOOSE, **tables}
    (folder / "case.toml").write_text(tomli_w.dumps(case))
    return "case.toml"


def timed(command: list[str], folder: Path) -> Cost:
    """Time a command that starts with an empty cache."""
    costs: list[Cost] = []
    environment = {"FRACTALARRAY_CACHE": str(folder / "cache")}
    if command[0] != sys.executable:
        environment["PYTHONPATH"] = ""  # or it would import this copy
    while len(costs) < (1 if costs and costs[0].seconds > QUICK_S else 3):
        shutil.rmtree(folder / "cache", ignore_errors=True)
        costs.append(measure(command, folder, environment))
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


def run(folder: Path, case: str, solver: str = "nec2", python: str = sys.executable) -> Cost:
    """Time the whole command, with its files and its report."""
    return timed([python, "-m", "fractalarray", "run", case, "--solver", solver], folder)


def to_verdict(folder: Path, case: str) -> tuple[Cost, float]:
    """Time a new Python process up to the verdict. Also return the power balance."""
    cost = timed([sys.executable, "-c", TO_VERDICT, case, "nec2"], folder)
    return cost, json.loads((folder / "figures.json").read_text())["power_balance"]


def beside_rivals(folder: Path, python: str) -> None:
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
        seconds = timed([python, script, *arguments], folder).seconds
        theirs = np.load(folder / "currents.npy").reshape(16, 16)
        # The square's mirrors hide the order of rows and of columns, but not which come first.
        apart = min(np.linalg.norm(each.ravel() - currents) for each in (theirs, theirs.T))
        ratios = (f"{seconds / each.seconds:.2f}" for each in (ours, verdict))
        apart_db = decibels(float(apart / np.linalg.norm(currents)))
        rows.append([f"{name}, {job}", f"{seconds:.2f}", *ratios, f"{apart_db:.0f}"])
    print_table(["16 × 16", "s", "over `run`", "over `run()`", "currents from ours, dB"], rows)


def ratios(folder: Path, release: str) -> None:
    def dipoles(side: int, coupling: str) -> Cost:
        case = write_case(folder, square(side, SPACING_WL), solver={"coupling": coupling})
        return run(folder, case)

    pairs = [("100 dipoles, beside a direct solve", dipoles(10, "modal"), dipoles(10, "direct"))]
    case = write_case(folder, carpet(3))
    old = run(folder, case, python=release)
    pairs.append(("512 carpet, beside the first release", run(folder, case), old))
    case = write_case(folder, carpet(4))
    large, balance = run(folder, case), to_verdict(folder, case)[1]
    pairs.append(("4,096 carpet, beside 196 dipoles solved directly", large, dipoles(14, "direct")))
    rows = [
        [name, *(f"{x:.2f}" for x in (ours.seconds, other.seconds, other.seconds / ours.seconds))]
        for name, ours, other in pairs
    ]
    print_table(["`run`", "s", "the other, s", "times faster"], rows)
    print(f"The 4,096 carpet takes {large.megabytes:.0f} MB; its power balance is {balance:.4f}.\n")


def sizes(folder: Path, fewest: str = "1", most: str = "110000") -> None:
    arrays = [
        *(("carpet", 8**stages, carpet(stages), "nec2") for stages in range(2, 7)),
        ("carpet", 4096, carpet(4), "openems"),
        ("square", 320**2, square(320, SPACING_WL), "nec2"),
        ("random", 4000, scattered(4000, 70, 0.55), "nec2"),
    ]
    rows = []
    for name, count, array, solver in sorted(arrays, key=lambda each: each[1]):
        if int(fewest) <= count <= int(most):
            loose = LOOSE | {"side_lobe_rise_db": 30}
            case = write_case(folder, array, feed={"drive": "voltage"}, tolerances=loose)
            cost = run(folder, case, solver)
            figures = f"{cost.seconds:.1f}", f"{cost.megabytes / 1e3:.2f}"
            rows.append([name, f"{count:,}", solver, *figures])
            print(*rows[-1], file=sys.stderr, flush=True)
    print_table(["array", "elements", "solver", "s", "GB"], rows)


def crossed(folder: Path) -> None:
    """Time 256 crossed dipoles over a perfect ground, beside 256 single ones."""
    array, ground = square(16, SPACING_WL), {"height": 0.25}
    single = run(folder, write_case(folder, array, ground=ground))
    tables = {"element": {"polarisations": 2}, "beam": {"polarisation": "rhcp"}}
    both = run(folder, write_case(folder, array, ground=ground, **tables))
    figures = single.seconds, both.seconds, both.seconds / single.seconds
    print_table(["single, s", "crossed, s", "ratio (4 at most)"], [[f"{x:.2f}" for x in figures]])


def turned(folder: Path) -> None:
    def circle(count: int) -> list[tuple[float, float, float]]:
        """Return each element's angle in degrees, and its two coordinates."""
        angles, radius = 2 * np.pi * np.arange(count) / count, SPACING_WL * count / (2 * np.pi)
        return [(360 * a / (2 * np.pi), radius * sin(a), radius * cos(a)) for a in angles.tolist()]

    ring, round_, nodes = circle(200), circle(25), list(np.ndindex(32, 32))
    arrays = {
        "ring of 200": {
            "rows": [[x, 0, z, 1] for _, x, z in ring],
            "rotations_deg": [angle for angle, _, _ in ring],
        },
        "cylinder of 25 × 20": {  # the far side is not driven, since it would cancel the near one
            "rows": [[x, y, SPACING_WL * n, int(y > 0)] for n in range(20) for _, x, y in round_],
            "normals": [[x, y, 0] for _, x, y in round_] * 20,
        },
        "32 × 32 in sequential rotation": {
            "rows": [[SPACING_WL * m, 0, SPACING_WL * n, 1] for m, n in nodes],
            "rotations_deg": [[[0, 90], [270, 180]][m % 2][n % 2] for m, n in nodes],
        },
    }
    rows = []
    for name, keys in arrays.items():
        beam = {"polarisation": "rhcp"}
        cost, balance = to_verdict(folder, write_case(folder, {"kind": "table", **keys}, beam=beam))
        rows.append([name, f"{cost.seconds:.1f}", f"{cost.megabytes / 1e3:.2f}", f"{balance:.3f}"])
    print_table(["dipoles", "s", "GB", "power balance"], rows)


def speed(folder: Path, rivals: str, release: str) -> None:
    beside_rivals(folder, str(Path(rivals).absolute()))
    ratios(folder, str(Path(release).absolute()))
    sizes(folder)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["accuracy" | "bars" as part, *numbers]:
            getattr(large_accuracy, part)(*map(int, numbers))
        case ["speed", _, _] | ["sizes", *_] | ["crossed" | "turned"]:
            with tempfile.TemporaryDirectory() as scratch:
                parts = {"speed": speed, "sizes": sizes, "crossed": crossed, "turned": turned}
                parts[sys.argv[1]](Path(scratch), *sys.argv[2:])
        case _:
            sys.exit(__doc__)

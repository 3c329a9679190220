"""The stock openEMS workflow beside ours, in one run, on the same array and directions.

python benchmarks/workflow.py quick|paper
"""

import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import stock
from measure import Cost, installed, measure, print_table

import fractalarray
from fractalarray.case.loading import SHIPPED
from fractalarray.verdict.mismatch import best_scale, mismatch_of
from solver_adapters.openems.locate import locate_openems

PAIRS = {"quick": 3, "paper": 8}
AZIMUTHS = 16


def write_case(folder: Path, pairs: int, drive: str) -> Path:
    text = (SHIPPED / "paper.toml").read_text().partition("[tolerances]")[0]
    text = re.sub(r"pairs = \d+", f"pairs = {pairs}", text).replace('"current"', f'"{drive}"')
    path = folder / f"{drive}{pairs}.toml"
    path.write_text(text + "[tolerances]\ndirectivity_db = 1\npattern_rms_db = -15\n")
    return path


def ours(folder: Path, *arguments: object, kept: tuple[str, ...] = ()) -> Cost:
    """Return the median of five whole commands, from start-up to the last file written.

    Each starts without the "cache" and the "results" of the one before, unless they are `kept`.
    """
    costs = []
    for _ in range(5):
        for name in {"cache", "results"} - set(kept):
            shutil.rmtree(folder / name, ignore_errors=True)
        command = [sys.executable, "-m", "fractalarray", *map(str, arguments)]
        costs.append(measure(command, folder, installed(folder)))
    return Cost(
        float(np.median([cost.seconds for cost in costs])), max(cost.megabytes for cost in costs)
    )


def main(size: str, folder: Path) -> None:
    voltage, current = (write_case(folder, PAIRS[size], drive) for drive in ("voltage", "current"))
    case = fractalarray.load_case(voltage)
    nodes, weights = np.polynomial.legendre.leggauss(
        int(0.58 * 2 * np.pi * case.design.aperture_wl) + 30
    )
    theta, phi = np.arccos(nodes), 2 * np.pi * np.arange(AZIMUTHS) / AZIMUTHS

    program = Path(locate_openems().location)
    (folder / "stock.xml").write_text(stock.stock_deck(case.design, case.feed.impedance_ohm))
    (folder / "nf2ff.xml").write_text(stock.nf2ff_input(case.frequency_hz, theta, phi))
    fdtd = measure([str(program), "stock.xml"], folder)
    nf2ff = measure([str(program.with_name("nf2ff")), "nf2ff.xml"], folder)
    started = time.perf_counter()
    transformed = stock.our_field(folder, case.design, theta, phi)
    transform_s = time.perf_counter() - started
    whole = Cost(fdtd.seconds + nf2ff.seconds, max(fdtd.megabytes, nf2ff.megabytes))

    openems = ("--solver", "openems")
    costs = {
        "stock: FDTD and nf2ff": whole,
        "stock: FDTD alone": fdtd,
        "stock: nf2ff alone": nf2ff,
        "`run`, voltage drive": ours(folder, "run", voltage, *openems),
        "`run`, current drive": ours(folder, "run", current, *openems),
        "`run`, over an earlier result": ours(folder, "run", current, *openems, kept=("results",)),
        "`run`, cached": ours(folder, "run", current, *openems, kept=("cache", "results")),
        "`run --jobs 1`": ours(folder, "run", current, *openems, "--jobs", 1),
        "`run`, three pairs more": ours(
            folder, "run", write_case(folder, PAIRS[size] + 3, "current"), *openems
        ),
        "`run --solver nec2`": ours(folder, "run", current, "--solver", "nec2"),
        "`--help`": ours(folder, "--help"),
    }
    rows = [
        [name, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}"]
        + [f"{peer.seconds / cost.seconds:.0f}" if "`run" in name else "" for peer in (whole, fdtd)]
        for name, cost in costs.items()
    ]
    print_table(["job", "seconds", "MB", "times faster than stock", "than its FDTD"], rows)

    def from_nec(field: np.ndarray) -> float:
        found, wanted = (each[1, :, AZIMUTHS // 4] for each in (field, nec))
        error = np.abs(best_scale(found, wanted) * found - wanted) / np.abs(wanted).max()
        return 10 * np.log10(np.average(error**2, weights=weights))  # even in cos(theta)

    angles = np.degrees(theta[:, None]), np.degrees(phi)
    nec, mine = (
        fractalarray.run(case, solver=name).far_field(*angles) for name in ("nec2", "openems")
    )
    theirs = stock.nf2ff_field(folder)
    print(
        f"Distance from NEC-2: stock {from_nec(theirs):.1f} dB rms, "
        f"ours {from_nec(mine):.1f} dB rms."
    )
    print(
        f"Our transform of the stock dumps, {theirs[0].size} directions: {transform_s:.2f} s, "
        f"{nf2ff.seconds / transform_s:.0f} times faster than nf2ff and at most "
        f"{mismatch_of(transformed, theirs).max:.0f} dB from it."
    )


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in PAIRS:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))

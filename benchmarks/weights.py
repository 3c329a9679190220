"""Weights against Dolph-Chebyshev with no coupling, and on tightly coupled dipoles.

Then the time from the command to the verdict on scanned planes, beside a `run` of each, with the
solves in the cache. The 8 × 8 must take at most 6 times its run, or the exit status is 1. --large
adds a 16 × 16 that has no mirrors, which takes some minutes.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from measure import installed, measure, print_table
from radar import radar

import fractalarray

LEVEL_DB, MOST_RUNS = -30, 6
EIGHT = {
    "frequency": "3 GHz",
    "array": {
        "kind": "uniform",
        "count": 8,
        "rows": 8,
        "spacing": "47.61 mm",
        "row_spacing": "50.88 mm",
    },
    "element": {"length": "45.62 mm", "radius": "0.5 mm", "conductivity": "copper"},
    "ground": {"height": "27.53 mm"},
    "feed": {"drive": "voltage", "impedance_ohm": 107.6, "steering": "phase", "phase_bits": 6},
    "band": {"start": "2.88 GHz", "stop": "3.12 GHz", "points": 3},
    "scan": {"max_deg": 50},
    "requirements": {"min_realised_gain_dbi": 18.5, "max_side_lobe_db": -18},
}


def uniform(array: dict[str, Any], **tables: Any) -> fractalarray.Case:
    return fractalarray.make_case(
        frequency=1e9,
        array={"kind": "uniform", "taper": "chebyshev", "side_lobe_db": LEVEL_DB, **array},
        requirements={"max_side_lobe_db": LEVEL_DB},
        **tables,
    )


def uncoupled(folder: Path) -> list[list[str]]:
    """A pattern from a file has no coupling. This is a short dipole's, laid across the line."""
    theta, phi = np.mgrid[0:181:10, 0:360:10].reshape(2, -1)
    table = np.column_stack([theta, phi, np.sin(np.radians(theta)), np.zeros((len(phi), 3))])
    header = "theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
    np.savetxt(path := folder / "dipole.csv", table, delimiter=",", header=header, comments="")
    element, rows = {"kind": "pattern", "file": str(path), "orientation": "parallel"}, []
    for count in (8, 16, 64):
        found = fractalarray.weights(case := uniform({"count": count}, element=element))
        ours, dolph = found.voltages, case.design.weights
        gains = [abs(each.sum()) ** 2 / np.vdot(each, each).real for each in (ours, dolph)]
        figures = (
            found.result.requirements[0].value,
            10 * np.log10(gains[0] / gains[1]),
            np.abs(20 * np.log10(np.abs(ours / dolph))).max(),
        )
        rows.append([str(count), *(f"{each:.3f}" for each in figures)])
    return rows


def coupled() -> list[list[str]]:
    case = uniform(
        {"count": 8, "spacing": 0.25},
        beam={"theta_deg": 60},
        feed={"drive": "voltage", "impedance_ohm": 50},
        solver={"coupling": "direct"},
    )
    cases = {"Chebyshev taper": case}
    for margin_db in (0, 0.5):
        found = fractalarray.weights(case, margin_db=margin_db, solver="nec2")
        cases[f"weights from NEC-2, margin {margin_db} dB"] = found.case
    rows = []
    for name, each in cases.items():
        results = [fractalarray.run(each, solver=solver) for solver in ("nec2", "openems")]
        figures = [result.requirements[0].value for result in results]
        figures += [result.figures["realised_gain_dbi"] for result in results]
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    return rows


def timed(name: str, tables: dict[str, Any], folder: Path) -> list[str]:
    """The run is of the case with the weights that were found, so it passes and needs no advice."""

    def seconds(command: str, tables: dict[str, Any]) -> float:
        (folder / "case.toml").write_text(tomli_w.dumps(tables))
        words = [sys.executable, "-m", "fractalarray", command, "case.toml", "--solver", "nec2"]
        return measure(words, folder, installed(folder)).seconds

    cold = seconds("weights", tables)
    found = {"feed": tables["feed"] | {"excitations": "results/case/weights/weights.csv"}}
    run, warm = seconds("run", tables | found), seconds("weights", tables)
    return [name, f"{cold:.1f}", f"{warm:.1f}", f"{run:.1f}", f"{warm / run:.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["uncoupled elements", "SLL (dB)", "gain over Dolph's (dB)", "weights differ (dB)"]
        print_table(header, uncoupled(Path(folder)))
    header = ["SLL, NEC-2", "SLL, openEMS", "gain, NEC-2", "gain, openEMS"]
    print_table(["8 dipoles λ/4 apart, at 60°, 50 Ω", *header], coupled())
    planes = {"8 × 8, 6 phase bits": EIGHT, "16 × 16": radar(16)}
    if "--large" in sys.argv:
        planes["16 × 16, no mirrors"] = radar(16) | {"beam": {"theta_deg": 80, "phi_deg": 80}}
    with tempfile.TemporaryDirectory() as folder:
        rows = [timed(name, tables, Path(folder)) for name, tables in planes.items()]
    print_table(
        ["8 % of band, 50° of scan", "with the solves, s", "weights, s", "run, s", "ratio"], rows
    )
    sys.exit(float(rows[0][-1]) > MOST_RUNS)


if __name__ == "__main__":
    main()

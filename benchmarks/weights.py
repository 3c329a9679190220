"""Weights against Dolph-Chebyshev with no coupling, and on tightly coupled dipoles.

With --large, also the time for planes of up to 256 dipoles, which is some minutes.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import print_table

import fractalarray

LEVEL_DB = -30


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


def timed(count: int, rows: int) -> list[str]:
    case = uniform({"count": count, "rows": rows, "spacing": 0.55})
    fractalarray.solve(case, solver="nec2")
    start = time.perf_counter()
    found = fractalarray.weights(case, solver="nec2")
    return [f"{count} × {rows}", f"{time.perf_counter() - start:.1f}", found.result.outcome]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ["uncoupled elements", "SLL (dB)", "gain over Dolph's (dB)", "weights differ (dB)"]
        print_table(header, uncoupled(Path(folder)))
    header = ["SLL, NEC-2", "SLL, openEMS", "gain, NEC-2", "gain, openEMS"]
    print_table(["8 dipoles λ/4 apart, at 60°, 50 Ω", *header], coupled())
    sizes = [(16, 1), (8, 8), *[(12, 12), (16, 16)] * ("--large" in sys.argv)]
    print_table(["dipoles", "seconds", "verdict"], [timed(*size) for size in sizes])


if __name__ == "__main__":
    main()

"""Uniform, random and fractal layouts of equal element count: side lobes, and what errors cost.

python examples/findings/layouts.py line|plane [--seeds N] [--trials N] [--ideal]
"""

import argparse
from pathlib import Path

import numpy as np
from markdown_table import print_markdown

import fractalarray as fa

HERE = Path(__file__).parent
ERRORS = {"position": 0.02, "amplitude_percent": 10, "phase_deg": 10, "dead_percent": 5}
LAYOUTS = {
    "line": {
        "uniform": HERE / "line-uniform.toml",
        "random, dense": HERE / "line-random-dense.toml",
        "random": HERE / "line-random.toml",
        "fractal random": HERE / "line-fractal-random.toml",
        "Cantor": "cantor",
        "Weierstrass": "paper-broadside",
    },
    "plane": {
        "uniform": HERE / "plane-uniform.toml",
        "random": HERE / "plane-random.toml",
        "fractal random": HERE / "plane-fractal-random.toml",
        "carpet": "carpet",
    },
}


def measure(case: fa.Case, ideal: bool, trials: int) -> list[float]:
    found = fa.tolerance(
        case, **ERRORS, trials=trials, ideal=ideal, solver=None if ideal else "nec2"
    )
    beam, lobe = found.spread("directivity_dbi"), found.spread("side_lobe_db")
    return [
        np.ptp(case.design.positions_wl, axis=0).max(),
        beam["error_free"],
        beam["error_free"] - beam["p5"],
        lobe["error_free"],
        lobe["p95"],
        lobe["p95"] - lobe["error_free"],
    ]


def row(name: str, cases: list[fa.Case], ideal: bool, trials: int) -> dict[str, object]:
    """Return each figure's median over the cases, and the range of their side lobes."""
    figures = np.array([measure(case, ideal, trials) for case in cases])
    size, directivity, loss, lobe, bad_lobe, rise = np.median(figures, axis=0)
    lobes = figures[:, 3]
    return {
        "layout": name,
        "size, wavelengths": f"{size:.1f}",
        "directivity, dBi": directivity,
        "side lobe, dB": lobe,
        "over seeds": f"{lobes.min():.1f} to {lobes.max():.1f}" if len(cases) > 1 else "",
        "with errors, dB": bad_lobe,
        "rise, dB": rise,
        "directivity lost, dB": loss,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=LAYOUTS)
    parser.add_argument("--seeds", type=int, default=9, help="layouts of each random kind")
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--ideal", action="store_true", help="uncoupled dipoles, not NEC-2")
    options = parser.parse_args()
    rows = []
    for name, path in LAYOUTS[options.shape].items():
        cases = [fa.load_case(path)]
        if "random" in name:
            cases = [cases[0].edit(array={"seed": seed}) for seed in range(options.seeds)]
        rows.append(row(name, cases, options.ideal, options.trials))
    print_markdown(rows)

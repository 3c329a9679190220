"""The same metal at frequencies scaled by eta or the expansion factor, and halfway between.

python examples/findings/bands.py [--plot FILE.png]
"""

import argparse
from pathlib import Path

import numpy as np
from markdown_table import print_markdown
from matplotlib.figure import Figure

import fractalarray as fa

RATIOS = {"Weierstrass": 2.34, "Cantor": 3.0}
POWERS = (-1, -0.5, 0, 0.5, 1)
U = np.linspace(-1, 1, 20_001)


def case_of(name: str) -> fa.Case:
    return fa.load_case(Path(__file__).with_name(f"bands-{name.lower()}.toml"))


def factor(case: fa.Case, scale: float) -> np.ndarray:
    """Return the array factor at a scaled frequency. It is real: both arrays are symmetric."""
    heights = scale * case.design.positions_wl[:, 2]
    field = np.cos(2 * np.pi * np.outer(U, heights)) @ np.abs(case.design.weights)
    return field / field.max()


def row(name: str, scale: float) -> dict[str, object]:
    case = case_of(name)
    figures = fa.solve(case, frequency=scale * case.frequency_hz, solver="nec2").result().figures
    both = [factor(case, scale), factor(case, 1)]
    return {
        "array": name,
        "f / f0": scale,
        "correlation, signed": np.corrcoef(both)[0, 1],
        "correlation, magnitude": np.corrcoef(np.abs(both))[0, 1],
        "G, dBi": figures["directivity_dbi"]["isotropic"],
        "width, deg": figures["half_power_width_deg"]["ideal"],
        "side lobe, dB": figures["peak_side_lobe_db"]["ideal"],
        "dipoles, dBi": figures["directivity_dbi"]["simulated"],
        "realised gain, dBi": figures["realised_gain_dbi"],
    }


def plot(path: Path) -> None:
    figure = Figure(figsize=(8, 4.2), dpi=110, layout="constrained")
    grid = figure.subplots(3, len(RATIOS), sharex=True, sharey=True)
    for column, (name, ratio) in zip(grid.T, RATIOS.items(), strict=True):
        case = case_of(name)
        titles = f"$f_0$ / {ratio:g}", "$f_0$", f"{ratio:g} $f_0$"
        for axes, power, title in zip(column, (-1, 0, 1), titles, strict=True):
            axes.plot(U, np.abs(factor(case, ratio**power)), color="#222222", lw=0.6)
            axes.set_title(f"{name} at {title}", fontsize=10)
            axes.set(xlim=(-1, 1), ylim=(0, 1.05), xticks=[-1, -0.5, 0, 0.5, 1])
        column[-1].set_xlabel("u = cos θ")
    grid[1, 0].set_ylabel("array factor")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    options = parser.parse_args()
    print_markdown([row(name, ratio**power) for name, ratio in RATIOS.items() for power in POWERS])
    if options.plot:
        plot(options.plot)

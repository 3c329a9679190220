"""The same metal at frequencies scaled by eta or the expansion factor, and halfway between.

python examples/findings/bands.py [--plot FILE.png]
"""

import argparse
from pathlib import Path

import numpy as np
from markdown_table import print_markdown

import fractalarray as fa
from fractalarray.case.design import Design
from fractalarray.plots.canvas import IDEAL, new_figure, save_figure
from fractalarray.verdict.solutions import evaluate
from fractalarray.workflow import solve
from solver_adapters.adapter import load_adapter
from solver_adapters.running.runner import Runner

RATIOS = {"Weierstrass": 2.34, "Cantor": 3.0}
POWERS = (-1, -0.5, 0, 0.5, 1)
U = np.linspace(-1, 1, 20_001)


def case_of(name: str) -> fa.Case:
    return fa.load_case(Path(__file__).with_name(f"bands-{name.lower()}.toml"))


def factor(design: Design) -> np.ndarray:
    """Return the array factor, which is real, since both arrays are symmetric."""
    field = design.array_factor(np.arccos(U), np.radians([design.phi_deg])).real
    return field / field.max()


def row(name: str, scale: float, runner: Runner) -> dict[str, object]:
    case = case_of(name)
    design = case.design.at_frequency(scale * case.frequency_hz)
    solution = solve(case, runner, load_adapter("nec2"), design=design)
    figures = evaluate(case, solution, design=design).figures
    both = [factor(design), factor(case.design)]
    return {
        "array": name,
        "f / f0": scale,
        "likeness, signed": np.corrcoef(both)[0, 1],
        "likeness, magnitude": np.corrcoef(np.abs(both))[0, 1],
        "G, dBi": figures["directivity_dbi"]["isotropic"],
        "width, deg": figures["half_power_width_deg"]["ideal"],
        "side lobe, dB": figures["peak_side_lobe_db"]["ideal"],
        "dipoles, dBi": figures["directivity_dbi"]["simulated"],
        "realised gain, dBi": figures["realised_gain_dbi"],
    }


def plot(path: Path) -> None:
    figure = new_figure(8, 4.2)
    grid = figure.subplots(3, len(RATIOS), sharex=True, sharey=True)
    for column, (name, ratio) in zip(grid.T, RATIOS.items(), strict=True):
        case = case_of(name)
        titles = f"$f_0$ / {ratio:g}", "$f_0$", f"{ratio:g} $f_0$"
        for axes, power, title in zip(column, (-1, 0, 1), titles, strict=True):
            design = case.design.at_frequency(case.frequency_hz * ratio**power)
            axes.plot(U, np.abs(factor(design)), color=IDEAL, lw=0.6)
            axes.set_title(f"{name} at {title}", fontsize=10)
            axes.set(xlim=(-1, 1), ylim=(0, 1.05), xticks=[-1, -0.5, 0, 0.5, 1])
        column[-1].set_xlabel("u = cos θ")
    grid[1, 0].set_ylabel("array factor")
    save_figure(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    options = parser.parse_args()
    with Runner() as runner:
        print_markdown(
            [row(name, ratio**power, runner) for name, ratio in RATIOS.items() for power in POWERS]
        )
    if options.plot:
        plot(options.plot)

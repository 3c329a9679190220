"""The best Weierstrass, uniform and random array of ten dipoles, for one specification.

python examples/findings/best_of_each.py [--budget N] [--seed N]
"""

import argparse
from pathlib import Path

from markdown_table import print_markdown

import fractalarray as fa

CASE = Path(__file__).with_name("best-of-each.toml")
MATCH = {"element.length": (0.43, 0.53), "feed.impedance_ohm": (35, 100)}
LAYOUTS = {
    "uniform": ({"kind": "uniform", "count": 10}, {"array.spacing": (0.3, 1.2)}),
    "random": (
        {"kind": "random", "count": 10, "aperture": 10},
        {"array.aperture": (5, 12), "array.min_spacing": (0.3, 1), "array.seed": (0, 999)},
    ),
    "Weierstrass": (
        {"kind": "weierstrass", "pairs": 5, "dimension": 1.5, "eta": 1.5, "min_spacing": 0.5},
        {"array.dimension": (1.05, 2), "array.eta": (1.05, 2.5), "array.min_spacing": (0.2, 1)},
    ),
}


def row(name: str, result: fa.Result, values: dict[str, object]) -> dict[str, object]:
    worst = min(result.requirements, key=lambda check: check.margin_db())
    return {
        "layout": name,
        "best values": ", ".join(f"{key.partition('.')[2]} {each}" for key, each in values.items()),
        **{f"{c.name}, {c.unit}".strip(", "): c.value for c in result.requirements},
        "worst margin, dB": worst.margin_db(),
        "verdict": result.outcome,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=800, help="candidates for each layout")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows = []
    for name, (array, ranges) in LAYOUTS.items():
        case = fa.load_case(CASE).edit(array=array)
        found = fa.optimise(case, ranges | MATCH, solver="nec2", **vars(options))
        rows.append(row(name, found.result, found.values))
    print_markdown(rows)

"""What coupling does to the paper's planar arrays, from 64 elements to 4,096.

python examples/findings/large_planes.py [--elements 64|512|4096 ...] [--layout NAME ...]
"""

import argparse
from pathlib import Path

import numpy as np
from markdown_table import print_markdown

import fractalarray as fa

HERE = Path(__file__).parent
STAGES = {64: 2, 512: 3, 4096: 4}
LAYOUTS = ("uniform", "random", "fractal random", "carpet")


def grown(layout: str, count: int) -> fa.Case:
    """Return a plane of layouts.py with more elements, and the same least spacing."""
    stages = STAGES[count]
    if layout == "carpet":
        return fa.load_case("carpet").edit(array={"stages": stages})
    case = fa.load_case(HERE / f"plane-{layout.replace(' ', '-')}.toml")
    rows, array = 2 ** (3 * stages // 2), case.to_dict()["array"]
    if layout == "uniform":
        return case.edit(array={"rows": rows, "count": count // rows})
    if layout == "random":
        return case.edit(
            array={"count": count, "aperture": array["aperture"] * (count / 64) ** 0.5}
        )
    growth = array["count"] ** ((stages - 2) / array["dimension"])
    return case.edit(array={"stages": stages, "aperture": array["aperture"] * growth})


def row(layout: str, count: int) -> dict[str, object]:
    case = grown(layout, count).edit(beam={"theta_deg": 60}, feed={"drive": "voltage"})
    result = fa.run(case, solver="nec2")
    found, weights, currents = result.figures, result.design.weights, result.ports.currents_a
    common = np.vdot(currents, weights) / np.vdot(currents, currents)
    current_error = np.sqrt(np.mean(abs(common * currents / weights - 1) ** 2))
    directivity, lobe = found["directivity_dbi"], found["peak_side_lobe_db"]
    return {
        "layout": layout,
        "elements": count,
        "size, wavelengths": f"{np.ptp(result.design.positions_wl, axis=0).max():.1f}",
        "ideal directivity, dBi": directivity["ideal"],
        "change, dB": directivity["simulated"] - directivity["ideal"],
        "ideal side lobe, dB": lobe["ideal"],
        "rise, dB": lobe["simulated"] - lobe["ideal"],
        "current error, % rms": f"{100 * current_error:.1f}",
        "pattern error, dB rms": f"{found['pattern_error_db']['rms']:.1f}",
        "worst active reflection, dB": f"{found['worst_active_reflection_db']:.1f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--elements", type=int, nargs="+", choices=STAGES, default=[64, 4096])
    parser.add_argument("--layout", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    options = parser.parse_args()
    print_markdown([row(name, count) for name in options.layout for count in options.elements])

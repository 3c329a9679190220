"""Directivity, beam width and side lobes of the paper's array against D, in NEC-2.

python examples/findings/against_dimension.py
"""

import numpy as np
from markdown_table import print_markdown

import fractalarray as fa

FAR_U = 0.4  # further from the beam in cos(theta) than the flanks of the widest beam reach


def row(name: str, case: fa.Case) -> dict[str, object]:
    result = fa.run(case, solver="nec2")
    figures, weights = result.figures, np.abs(case.design.weights)
    level = np.abs(result.cut.simulated)
    off_beam = np.cos(np.radians(result.cut.theta_deg)) - np.cos(np.radians(case.beam.theta_deg))
    return {
        "array": name,
        "taper, dB": 20 * np.log10(weights.max() / weights.min()),
        "G, dBi": figures["directivity_dbi"]["isotropic"],
        "dipoles, dBi": figures["directivity_dbi"]["simulated"],
        "ideal width, deg": figures["half_power_width_deg"]["ideal"],
        "width, deg": figures["half_power_width_deg"]["simulated"],
        "side lobe, dB": figures["peak_side_lobe_db"]["simulated"],
        "far lobe, dB": 20 * np.log10(level[np.abs(off_beam) > FAR_U].max() / level.max()),
        "worst reflection, dB": figures["worst_active_reflection_db"],
    }


if __name__ == "__main__":
    paper = fa.load_case("paper")
    rows = [
        row(f"D = {dimension:g}", paper.edit(array={"dimension": dimension}))
        for dimension in (1.1, 1.3, 1.5, 1.7, 1.9, 2.0)
    ]
    rows.append(row("uniform", paper.edit(array={"kind": "uniform", "count": 16})))
    print_markdown(rows)

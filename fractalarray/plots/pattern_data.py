"""What pattern.png shows, as plain values, so that the painter need not load the package."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver_adapters.constants import Reals, levels_db

if TYPE_CHECKING:
    from fractalarray.results.result import Result


class Curve(NamedTuple):
    label: str
    theta_deg: Reals
    levels_db: Reals


class PatternData(NamedTuple):
    """`simulated` and `errors` have a curve for each solver. `near_deg` spans the main beam."""

    name: str
    outcome: str
    directivities: str
    angle: str
    ideal: Curve
    simulated: list[Curve]
    errors: list[Curve]
    limit_db: float | None
    near_deg: tuple[float, float]


def pattern_data(results: Sequence[Result]) -> PatternData:
    """Gather one case as one or more solvers found it."""
    from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTIVITY, PATTERN_RMS

    first, cut = results[0], results[0].cut
    width = first.metrics[BEAMWIDTH.ideal] or 60
    steps = np.diff(cut.theta_deg)  # NumPy's own median would load its masked arrays
    reach = max(1.2 * width, 3 * float(np.sort(steps)[len(steps) // 2]))
    ends = float(cut.theta_deg[0]), float(cut.theta_deg[-1])
    centre = float(np.clip(np.degrees(cut.frame.inner(first.design.beam)[0]), *ends))
    directivities = {"ideal": first.metrics[DIRECTIVITY.ideal]}
    simulated, errors = [], []
    for each in results:
        directivities[each.solver] = each.metrics[DIRECTIVITY]
        rms = PATTERN_RMS.shown(each.metrics[PATTERN_RMS])
        label = f"{each.solver}: " + ("no error" if rms == "none" else f"{rms} dB rms")
        theta_deg, field = each.cut.theta_deg, each.cut.simulated
        simulated.append(Curve(each.solver, theta_deg, levels_db(field)))
        errors.append(Curve(label, theta_deg, levels_db(field - each.cut.ideal)))
    return PatternData(
        name=first.name[:50],
        outcome=min(results, key=lambda each: (each.passed, each.passed != each.marginal)).outcome,
        directivities=", ".join(
            f"{name} {dbi:.2f}" for name, dbi in directivities.items() if dbi is not None
        ),
        angle=str(cut),
        ideal=Curve("ideal", cut.theta_deg, levels_db(cut.ideal)),
        simulated=simulated,
        errors=errors,
        limit_db=first.case.pattern_limit_db,
        near_deg=(max(centre - reach, ends[0]), min(centre + reach, ends[1])),
    )

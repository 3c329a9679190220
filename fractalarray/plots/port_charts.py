"""The ports over a band: S-parameters against frequency, and a Smith chart."""

import numpy as np

from fractalarray.case.impedances import spell_ohms
from fractalarray.plots.charts import (
    DASHED,
    GRID,
    LIMIT,
    Chart,
    Curve,
    Text,
    limit_line,
    mark,
    numbered,
    padded,
)
from fractalarray.results.result import Result
from fractalarray.text.headings import HERTZ
from fractalarray.units import spell_hertz
from fractalarray.verdict.metrics import VSWR, reflection_of
from fractalarray.verdict.survey.record import Survey
from solver_adapters.constants import Reals, decibels, levels_db
from solver_adapters.network.feed import scattering

_SMITH_LINES = 0.2, 0.5, 1, 2, 5
_LOWEST_DB = -50


def frequency_axis(survey: Survey) -> tuple[Reals, str, float]:
    """Return the frequencies in a unit that suits them, the axis's label, and that unit in Hz."""
    unit = spell_hertz(survey.frequencies_hz[-1]).split()[1]
    return survey.frequencies_hz / HERTZ[unit.lower()], f"frequency ({unit})", HERTZ[unit.lower()]


def _vswr_limit(result: Result) -> tuple[float, str] | None:
    """Return the required VSWR as a reflection, and its label."""
    if not (limit := result.case.requirements and result.case.requirements.max_active_vswr):
        return None
    return reflection_of(limit), f"active VSWR {limit:g}"


def s_parameter_chart(result: Result, survey: Survey) -> Chart | None:
    if survey.impedance_ohm is None or not survey.has_band:
        return None
    (x, label, _), reference = frequency_axis(survey), result.case.feed.source_ohm
    levels = levels_db(scattering(survey.impedance_ohm, reference))
    own, ports = np.diagonal(levels, axis1=1, axis2=2), levels.shape[1]
    lines = [(own[:, n], f"S{n + 1}{n + 1}") for n in range(ports)]
    if ports > 2:
        lines = [(own.max(axis=1), "Snn, worst port"), (own.min(axis=1), "Snn, best port")]
    if ports > 1:
        mutual = levels[:, ~np.eye(ports, dtype=bool)].max(axis=1)
        lines.append((mutual, "S21" if ports == 2 else "strongest mutual coupling"))
        if VSWR.key in survey.worst:  # this, and not Snn, is what a limit on the VSWR holds
            active = levels_db(reflection_of(survey.worst[VSWR.key]))
            lines.append((active, "worst active reflection"))
    curves = [numbered(number, x, *line) for number, line in enumerate(lines)]
    if limit := _vswr_limit(result):
        curves.append(limit_line((x[0], x[-1]), decibels(limit[0]), limit[1]))
    shown = np.concatenate([each.y for each in curves]).clip(_LOWEST_DB)
    title = f"S-parameters, referred to {spell_ohms(reference)}"
    return Chart(title, label, "|S| (dB)", curves, (x[0], x[-1]), padded(shown.min(), 0, 5))


def smith_chart(result: Result, survey: Survey) -> Chart | None:
    """Draw the active reflection of the worst, the most central and the outermost port."""
    if (reflections := survey.reflections) is None:
        return None
    turn, along = np.exp(2j * np.pi * np.linspace(0, 1, 73)), np.tan(np.linspace(0, 1.56, 40))
    circles = [turn, np.array([-1, 1]), *((r + turn) / (1 + r) for r in _SMITH_LINES)]
    circles += [1 - 2 / (1 + along + 1j * x) for each in _SMITH_LINES for x in (each, -each)]
    curves = [Curve(each.real, each.imag, colour=GRID, width=0.9) for each in circles]
    if limit := _vswr_limit(result):
        curves.append(
            Curve(limit[0] * turn.real, limit[0] * turn.imag, limit[1], LIMIT, 1.2, DASHED)
        )
    positions, driven = result.design.positions_wl, np.isfinite(reflections).all(axis=0)
    away = np.where(driven, np.linalg.norm(positions - positions.mean(axis=0), axis=1), np.nan)
    worst = np.nan_to_num(np.abs(reflections)).max(axis=0)
    chosen = {
        int(np.nanargmax(away.round(6))): "outer",
        int(np.nanargmin(away.round(6))): "central",
    }
    chosen[int(worst.round(6).argmax())] = "worst"
    for number, (port, role) in enumerate(reversed(chosen.items())):
        path = reflections[:, port]
        curves.append(numbered(number, path.real, path.imag, f"port {port + 1} ({role})"))
        if survey.has_band:
            start = spell_hertz(survey.frequencies_hz[0]) if number == len(chosen) - 1 else ""
            curves.append(mark(path[0].real, path[0].imag, start))
    texts = [Text((r - 1) / (r + 1), -0.05, f"{r:g}") for r in _SMITH_LINES]
    for x in (0.5, 1, 2, -0.5, -1, -2):
        rim = 1.09 * (1j * x - 1) / (1j * x + 1)
        texts.append(Text(rim.real, rim.imag, f"{'+−'[x < 0]}j{abs(x):g}"))
    reach = max(1.16, min(1.05 * worst.max(), 3))
    title = f"Smith chart: active impedance, referred to {spell_ohms(result.case.feed.source_ohm)}"
    return Chart(title, "", "", curves, (-reach, reach), (-reach, reach), "round", texts)

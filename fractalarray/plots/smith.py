"""Smith charts: of the ports' active impedances, and of a feed network's input."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fractalarray.case.impedances import spell_ohms
from fractalarray.plots.beam_cuts import direction_words
from fractalarray.plots.charts import (
    DASHED,
    GRID,
    LIMIT,
    MUTED,
    Chart,
    Curve,
    Text,
    evenly_picked,
    mark,
    markers,
    numbered,
    signed,
    with_point,
)
from fractalarray.results.result import Result
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import INPUT_VSWR, VSWR, Metric, reflection_of
from fractalarray.verdict.ports import active_impedance_ohm, spell_vswr
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.snapshots import OWN, NamedPoint
from solver_adapters.constants import Complexes, Reals

_LINES = 0.2, 0.5, 1, 2, 5
_MOST_DOTS = 256


def port_chart(result: Result, survey: Survey) -> Chart | None:
    """Draw the worst, the most central and the outermost port over the band.

    The beam is the one at which a limit on the VSWR is worst, or else the case's own.
    """
    if (reflections := survey.reflections) is None:
        return None
    check, point = _requirement(result, VSWR), survey.point(VSWR.key)
    frequencies_hz, row = survey.frequencies_hz, None
    if point and point.reflections is not None and point.band_reflections is not None:
        frequencies_hz, reflections, row = with_point(
            frequencies_hz, point.band_reflections, point.frequency_hz, point.reflections
        )
    elif (own := own_point_in_band(survey)) and own.reflections is not None:
        frequencies_hz, reflections, _ = with_point(
            frequencies_hz, reflections, own.frequency_hz, own.reflections
        )
    positions, sizes = result.design.positions_wl, np.nan_to_num(np.abs(reflections))
    source_ohm = np.broadcast_to(result.case.feed.source_ohm, len(positions))
    away = np.linalg.norm(positions - positions.mean(axis=0), axis=1).round(6)
    away[~np.isfinite(reflections).any(axis=0)] = np.nan
    worst = int(sizes.max(axis=0).round(6).argmax())
    role = "worst at this beam" if survey.has_scan else "worst"
    if row is not None and check and check.port:
        worst, role = check.port - 1, "worst"
    chosen = {int(np.nanargmax(away)): "outer", int(np.nanargmin(away)): "central"}
    chosen = {worst: role} | {port: each for port, each in chosen.items() if port != worst}

    def notes(port: int) -> list[str]:
        return _notes(f"port {port + 1}", frequencies_hz, reflections[:, port], source_ohm[port])

    curves = []
    if row is not None and len(positions) > len(chosen):
        driven = np.flatnonzero(np.isfinite(reflections[row]))
        some = driven[np.argsort(sizes[row, driven])][evenly_picked(len(driven), _MOST_DOTS)]
        label = f"the ports at {spell_hertz(frequencies_hz[row])}"
        dots = markers(
            reflections[row, some].real, reflections[row, some].imag, label, MUTED, size=4
        )
        curves.append(replace(dots, notes=[notes(port)[row] for port in some]))
    for number, (port, each) in enumerate(chosen.items()):
        label = f"port {port + 1} ({each})"
        curves += _locus(number, label, frequencies_hz, reflections[:, port], notes(port))
    subtitle = _own_beam(result)
    if row is not None and check:
        curves.append(_worst(check, reflections[row, worst], notes(worst)[row]))
        subtitle = _at_worst(survey, check)
    title = f"Smith chart: active impedance, referred to {spell_ohms(result.case.feed.source_ohm)}"
    return _smith(curves, check).titled(title, subtitle)


def input_chart(result: Result, survey: Survey) -> Chart | None:
    """Draw what the one generator of a feed network sees."""
    point = survey.point(INPUT_VSWR.key) or survey.point(OWN)
    if not point or point.band_input is None:
        return None
    frequencies_hz, path, row = with_point(
        survey.frequencies_hz, point.band_input[:-1], point.frequency_hz, point.band_input[-1]
    )
    check, source_ohm = _requirement(result, INPUT_VSWR), result.case.feed.impedance_ohm
    notes = _notes("input", frequencies_hz, path, source_ohm)
    curves = _locus(0, "input", frequencies_hz, path, notes)
    subtitle = _own_beam(result)
    if check and INPUT_VSWR.key in point.names:
        curves.append(_worst(check, path[row], notes[row]))
        subtitle = _at_worst(survey, check)
    title = f"Smith chart: the feed network's input, referred to {spell_ohms(source_ohm)}"
    return _smith(curves, check).titled(title, subtitle)


def own_point_in_band(survey: Survey) -> NamedPoint | None:
    """Return the case's own point, which a curve over the band must not step over."""
    point, (low, high) = survey.point(OWN), survey.frequencies_hz[[0, -1]]
    return point if point and low < point.frequency_hz < high else None


def _own_beam(result: Result) -> str:
    return f"At the case's own beam, toward {direction_words(result.design.beam)}"


def _at_worst(survey: Survey, check: Check) -> str:
    is_of_a_beam = survey.has_band and survey.has_scan
    return f"Worst {signed(check.where)}" + ("; the paths are of that beam" if is_of_a_beam else "")


def _requirement(result: Result, metric: Metric) -> Check | None:
    return next((each for each in result.requirements if each.metric == metric), None)


def _notes(name: str, frequencies_hz: Reals, path: Complexes, source_ohm: complex) -> list[str]:
    rows = zip(frequencies_hz, path, active_impedance_ohm(path, source_ohm), strict=True)
    return [
        signed(
            f"{name} at {spell_hertz(hertz)}: {ohms.real:z.1f} {'+−'[int(ohms.imag < 0)]} "
            f"j{abs(ohms.imag):.1f} Ω, VSWR {spell_vswr(abs(reflection))}"
        )
        for hertz, reflection, ohms in rows
    ]


def _locus(
    number: int, label: str, frequencies_hz: Reals, path: Complexes, notes: Sequence[str]
) -> list[Curve]:
    """Return a path over the band, with a mark where it starts."""
    line = replace(numbered(number, path.real, path.imag, label), notes=notes)
    if len(path) == 1:
        return [line]
    start = f"start, {spell_hertz(frequencies_hz[0])}" if number == 0 else ""
    return [line, markers(path[0].real, path[0].imag, start, line.colour, "s", 5)]


def _worst(check: Check, reflection: complex, note: str) -> Curve:
    label = f"worst, {check.metric.survey.shown(check.value)}"
    return replace(mark(reflection.real, reflection.imag, label), notes=[note])


def _smith(curves: Sequence[Curve], check: Check | None) -> Chart:
    """Return the curves over the chart's lines, and the circle of a limit."""
    turn, along = np.exp(2j * np.pi * np.linspace(0, 1, 73)), np.tan(np.linspace(0, 1.56, 40))
    circles = [turn, np.array([-1, 1]), *((r + turn) / (1 + r) for r in _LINES)]
    circles += [1 - 2 / (1 + along + 1j * x) for each in _LINES for x in (each, -each)]
    lines = [Curve(each.real, each.imag, colour=GRID, width=0.9) for each in circles]
    if check:
        rim, label = reflection_of(check.limit) * turn, f"limit, {check.limit:g}"
        lines.append(Curve(rim.real, rim.imag, label, LIMIT, 1.2, DASHED))
    texts = [Text((r - 1) / (r + 1), -0.05, f"{r:g}") for r in _LINES]
    for x in (0.5, 1, 2, -0.5, -1, -2):
        beyond = 1.09 * (1j * x - 1) / (1j * x + 1)
        texts.append(Text(beyond.real, beyond.imag, f"{'+−'[x < 0]}j{abs(x):g}"))
    farthest = max(np.nan_to_num(np.hypot(each.x, each.y)).max() for each in curves)
    reach = max(1.16, min(1.05 * farthest, 3))
    return Chart("", "", "", [*lines, *curves], (-reach, reach), (-reach, reach), "round", texts)

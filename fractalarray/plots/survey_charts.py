"""The charts of a specification: each metric over band and scan, the ports, and the margins."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fractalarray.case.impedances import spell_ohms
from fractalarray.plots.beam_cuts import (
    beam_line,
    check_chart,
    direction_words,
    has_cut,
    is_split,
    own_words,
)
from fractalarray.plots.charts import (
    DASHED,
    IDEAL,
    LIMIT,
    PASSED,
    Chart,
    Curve,
    Shading,
    Text,
    envelope,
    limit_line,
    mark,
    numbered,
    padded,
    past,
    signed,
    with_point,
)
from fractalarray.plots.deck_patterns import deck_charts
from fractalarray.plots.smith import input_chart, own_point_in_band, port_chart
from fractalarray.results.result import Result
from fractalarray.text.headings import HERTZ
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.units import spell_hertz
from fractalarray.verdict.beam_field import BeamField, toward
from fractalarray.verdict.checks import Check, worst_first
from fractalarray.verdict.metrics import (
    AXIAL_RATIO,
    BEAMWIDTH,
    CROSS_POLAR_LEVEL,
    EFFICIENCY,
    FRONT_TO_BACK,
    INPUT_VSWR,
    NO_BEAMWIDTH_DEG,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    TOTAL_REFLECTION,
    VSWR,
    VSWRS,
    Metric,
    null_metric,
    reflection_of,
)
from fractalarray.verdict.own_units import as_asked
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.requirements import figures_of
from fractalarray.verdict.survey.scan_range import ScanRange
from solver_adapters.constants import Reals, decibels, levels_db
from solver_adapters.errors import InputError
from solver_adapters.network.feed import scattering

_ALWAYS = {"gain": REALISED_GAIN, "side-lobes": SIDE_LOBE, "vswr": VSWR}
_IF_ASKED = {
    "beamwidth": BEAMWIDTH,
    "pointing": POINTING,
    "efficiency": EFFICIENCY,
    "total-reflection": TOTAL_REFLECTION,
    "input-vswr": INPUT_VSWR,
    "axial-ratio": AXIAL_RATIO,
    "cross-polar": CROSS_POLAR_LEVEL,
    "front-to-back": FRONT_TO_BACK,
}
_OF_METRICS = *_ALWAYS, *_IF_ASKED, "nulls"
KINDS = "margins", "map", *_OF_METRICS, "cuts", "polarisation", "s-parameters", "smith"
_MOST_NULLS = _MOST_DECIDING = 4
_MAP_RANGE_DB, _MAP_ROWS = 40, 200
_WIDEST_MARGIN_DB = 10
_LOWEST_DB = -50


def result_charts(result: Result, kind: str) -> list[Chart]:
    """Return the charts that `Result.plot` draws, or say why there are none."""
    if kind not in ("specification", *KINDS):
        raise InputError(
            f"there is no plot {kind!r}; choose one of pattern, specification, {', '.join(KINDS)}"
        )
    if not (charts := usual_charts(result) if kind == "specification" else charts_of(result, kind)):
        raise InputError(
            f"the result {result.name!r} has nothing for the plot {kind!r}; give its case a "
            "[band], a [scan], a beam.polarisation or that key of [requirements]"
        )
    return charts


def charts_of(result: Result, kind: str) -> list[Chart]:
    """Return the charts of one of the KINDS; none if the result has nothing for it."""
    survey = result.survey
    if kind == "margins":
        checks = tuple(as_asked(result.case, check) for check in result.requirements)
        return [_margins(checks)] if checks else []
    if kind == "polarisation":
        return _polarisation_charts(result)
    if kind == "cuts":
        cuts = (check_chart(result, check) for check in result.checks if has_cut(check))
        return [*filter(None, cuts), *deck_charts(result)]
    if not survey:
        return []
    if kind == "map":
        return [_map(result, survey)] if survey.has_band else []
    if kind == "s-parameters":
        return [chart] if (chart := _s_parameter_chart(result, survey)) else []
    if kind == "smith":
        return [each for each in (port_chart(result, survey), input_chart(result, survey)) if each]
    rows = map(null_metric, range(1, _MOST_NULLS + 1))
    wanted = rows if kind == "nulls" else [(_ALWAYS | _IF_ASKED)[kind]]
    return [
        chart
        for metric in wanted
        if metric.survey.key in survey.values
        for chart in _metric_charts(result, survey, metric)
    ]


def usual_charts(result: Result) -> list[Chart]:
    """Return what a report shows: the lesser metrics only where they have a limit, or squint."""
    asked = {check.metric for check in result.requirements}
    asked |= {POINTING} if not result.design.is_delayed else set()
    if wanted := result.design.wanted:
        asked.add(AXIAL_RATIO if wanted.hand else CROSS_POLAR_LEVEL)
    asked |= {INPUT_VSWR} if result.case.feed.network else set()
    kinds = [kind for kind in KINDS if kind not in _IF_ASKED or _IF_ASKED[kind] in asked]
    if not result.requirements:  # the map has no margins to stand beside, and would part the pairs
        kinds.sort(key=lambda kind: kind == "map")
    return [chart for kind in kinds for chart in charts_of(result, kind)]


def deciding_charts(result: Result) -> list[Chart]:
    """Return a chart of each check that fails, worst first, and then of the nearest passes."""
    charts: list[Chart] = []
    for check in worst_first(result.checks):
        if len(charts) == _MOST_DECIDING or (check.passed and len(charts) % 2 == 0 and charts):
            break
        if chart := _deciding_chart(result, check):
            charts.append(chart)
    return charts


def _deciding_chart(result: Result, check: Check) -> Chart | None:
    survey = result.survey
    if has_cut(check) and (chart := check_chart(result, check)):
        return chart
    if not (survey and check.is_requirement and check.metric.survey.key in survey.values):
        return None
    if check.metric in VSWRS and survey.point(check.metric.key):
        return (port_chart if check.metric == VSWR else input_chart)(result, survey)
    return next(_metric_charts(result, survey, check.metric), None) or check_chart(result, check)


def _polarisation_charts(result: Result) -> list[Chart]:
    """Return the co- and cross-polar patterns on the cut, and a circular one's axial ratio."""
    design, cut = result.design, result.cut
    if not (design.wanted and result.radiators and is_split(result)):
        return []
    directions = unit_vectors(*cut.toward(cut.theta_deg))[:, None]
    field = BeamField.of(design, partial(toward, result.radiators), directions)
    seen = design.environment.visible(*cut.toward(cut.theta_deg))
    parts = np.array(field.strengths) * seen
    co_db, cross_db = levels_db(parts / parts.max())
    x, label, subtitle = cut.theta_deg, f"{cut} (degrees)", f"At {own_words(design)}"
    ends = float(x[0]), float(x[-1])
    beam = beam_line(float(np.degrees(cut.frame.inner(design.beam)[0])))
    curves = [
        numbered(0, *envelope(x, co_db), f"co-polar, {design.wanted}"),
        numbered(1, *envelope(x, cross_db), "cross-polar"),
        beam,
    ]
    levels = Chart("", label, "level (dB)", curves, ends, (-50, 3))
    charts = [levels.titled("Polarisation on the cut", subtitle)]
    if design.wanted.hand:
        axial_db = np.where(parts.any(axis=0), field.measure([AXIAL_RATIO])[AXIAL_RATIO], np.nan)
        curves = [numbered(0, *envelope(x, axial_db), "simulated"), beam]
        axial = Chart("", label, AXIAL_RATIO.title, curves, ends, (0, 20))
        charts.append(axial.titled("Axial ratio on the cut", subtitle))
    return charts


def _metric_charts(result: Result, survey: Survey, metric: Metric) -> Iterator[Chart]:
    check = next((each for each in result.requirements if each.metric == metric), None)
    values, name = survey.values[metric.survey.key], metric.survey.label
    title = name[0].upper() + name[1:]
    if metric.null and (asked := result.case.requirements) and asked.nulls:
        null = asked.nulls[metric.null - 1]
        title += f" (θ = {null.theta_deg:g}°)"
    if survey.has_band:
        _, label, unit_hz = _frequency_axis(survey)
        own, point = (survey.frequencies_hz, values[:, 0]), own_point_in_band(survey)
        if point and metric.survey.key in point.values:
            own = with_point(*own, point.frequency_hz, point.values[metric.survey.key])[:2]
        over_band = {"the case's own beam": _through(*own, check)}
        if survey.has_scan:
            worst = _through(survey.frequencies_hz, survey.worst[metric.survey.key], check)
            over_band = {"worst over the scan": worst, "the case's own beam": own}
        lines = [(hertz / unit_hz, y, words) for words, (hertz, y) in over_band.items()]
        worst_at = check.frequency_hz / unit_hz if check and check.frequency_hz else None
        yield _chart(f"{title} against frequency", label, metric, lines, check, worst_at)
    if survey.has_scan:
        title += " against scan angle"
        if survey.has_band and survey.offsets_deg.shape[1] > 1:
            title += ", worst of the band"
        lines = list(_along_the_scan(result, survey, metric))
        worst_at = check.scan_deg if check else None
        chart = _chart(title, "scan angle (°)", metric, lines, check, worst_at)
        if result.case.scan and result.case.scan.beams:  # nothing is known between them
            apart = [replace(each, style="markers") for each in chart.curves[: len(lines)]]
            chart = replace(chart, curves=[*apart, *chart.curves[len(lines) :]])
        yield chart


def _through(frequencies_hz: Reals, values: Reals, check: Check | None) -> tuple[Reals, Reals]:
    """Return a curve over the band with a check's worst point in it, wherever that lies."""
    if not check or check.value is None or check.frequency_hz is None:
        return frequencies_hz, values
    return with_point(frequencies_hz, values, check.frequency_hz, check.value)[:2]


def _along_the_scan(
    result: Result, survey: Survey, metric: Metric
) -> Iterator[tuple[Reals, Reals, str]]:
    """Yield a line's curves at three frequencies, or a plane's in its principal planes."""
    values, offsets, sign = survey.values[metric.survey.key], survey.offsets_deg, metric.sense
    if offsets.shape[1] == 1:
        order, last = offsets[:, 0].argsort(), len(values) - 1
        for row in dict.fromkeys((0, last // 2, last)):
            yield offsets[order, 0], values[row, order], spell_hertz(survey.frequencies_hz[row])
        return
    worst = (sign * values).max(axis=0)
    if (scan := result.case.scan) and scan.beams:
        yield np.linalg.norm(offsets, axis=1), sign * worst, "each beam"
        return
    if scan and (bearings := ScanRange.of(result.design, scan).bearings) is not None:
        for plane_deg, bearing in zip(scan.distinct_planes_deg, bearings, strict=True):
            along = offsets @ bearing
            beams = np.flatnonzero(np.abs(offsets - np.outer(along, bearing)).max(axis=1) < 1e-6)
            beams = beams[along[beams].argsort()]
            yield along[beams], sign * worst[beams], f"plane at {plane_deg:g}°"
        return
    radii, ring = np.unique(np.linalg.norm(offsets, axis=1).round(6), return_inverse=True)
    by_ring = np.full(len(radii), -np.inf)
    np.maximum.at(by_ring, ring, worst)
    whole = (np.bincount(ring) > 1) | (radii == 0)  # the case's own beam is no ring
    radii, by_ring = radii[whole], sign * by_ring[whole]
    yield np.append(-radii[::-1], radii), np.append(by_ring[::-1], by_ring), "worst plane"
    for axis in range(2):
        beams = np.flatnonzero(np.abs(offsets[:, 1 - axis]) < 1e-9)
        beams = beams[offsets[beams, axis].argsort()]
        toward = "xyz"[np.abs(survey.beams[beams[-1]] - survey.beams[beams[0]]).argmax()]
        yield offsets[beams, axis], sign * worst[beams], f"toward {toward}"


def _chart(
    title: str,
    x_label: str,
    metric: Metric,
    lines: list[tuple[Reals, Reals, str]],
    check: Check | None,
    worst_at: float | None,
) -> Chart:
    curves = [numbered(number, *line) for number, line in enumerate(lines)]
    xs = np.concatenate([each.x for each in curves])
    x_range = float(xs.min()), float(xs.max())
    if x_range[0] == x_range[1]:  # a scan of no reach
        x_range = padded(*x_range, 2)
    if check:
        limit = f"limit, {'≥' if check.is_minimum else '≤'} {signed(f'{check.limit:.6g}')}"
        curves.append(limit_line(x_range, check.limit, limit))
    worst = check.value if check and worst_at is not None else None
    shown = np.concatenate([*(each.y for each in curves), [] if worst is None else [worst]])
    y_range = metric_range(metric, shown[np.isfinite(shown)], check.limit if check else None)
    if metric in VSWRS and worst is None and np.nanmax(shown) > y_range[1]:
        title += f" (up to {np.nanmax(shown):.0f})"
    if worst is not None and worst_at is not None:
        drawn = float(np.clip(worst, *y_range))
        label = f"worst, {signed(metric.survey.shown(worst))}"
        if drawn != worst:
            label += " (off the scale)"
        curves.append(mark(worst_at, drawn, label))
    failing = past(check.limit, y_range, is_minimum=check.is_minimum) if check else None
    chart = Chart("", x_label, metric.survey.title, curves, x_range, y_range, failing=failing)
    is_located = check and check.frequency_hz
    return chart.titled(title, f"Worst {signed(check.where)}" if check and is_located else "")


def metric_range(metric: Metric, shown: Reals, limit: float | None) -> tuple[float, float]:
    """Leave out a blind angle, a deep null or a missing beamwidth, which would flatten the rest."""
    if metric == BEAMWIDTH and shown.min() < NO_BEAMWIDTH_DEG:
        shown = shown[shown < NO_BEAMWIDTH_DEG]
    low, high = shown.min(), shown.max()
    if metric in VSWRS:
        return 1.0, padded(1, min(high, max(10, 3 * low, 2 * (limit or 0))), 0.2)[1]
    if metric == AXIAL_RATIO:
        return 0.0, padded(0, min(high, max(20, 2 * (limit or 0))), 0.2)[1]
    if metric.survey.unit.startswith("dB"):
        return padded(max(low, min(high - 60, high if limit is None else limit)), high, 1)
    return padded(low, high, 0.1)


def _map(result: Result, survey: Survey) -> Chart:
    y, label, _ = _frequency_axis(survey)
    top, half = float(np.ceil(survey.cut_dbi.max())), np.ptp(y) / (len(y) - 1) / 2
    levels, legend = survey.cut_dbi, "realised gain (dBi)"
    if REALISED_GAIN.survey.key not in survey.values:
        levels, top, legend = levels - levels.max(), 0.0, "level (dB)"
    if np.ptp(np.diff(y)) > 1e-3 * half:  # files may hold uneven frequencies
        rows = np.linspace(y[0] - half, y[-1] + half, _MAP_ROWS)
        levels = levels[np.abs(rows[:, None] - y).argmin(axis=1)]
    return Chart(
        "Pattern of the case's own beam against frequency",
        f"{result.cut} (degrees)",
        label,
        (),
        (survey.cut_theta_deg[0], survey.cut_theta_deg[-1]),
        (y[0] - half, y[-1] + half),
        shading=Shading(levels, (top - _MAP_RANGE_DB, top), legend),
        subtitle=f"Steered to {direction_words(result.design.beam)}"
        + ("; both polarisations together" if result.design.wanted else ""),
    )


def _margin_words(check: Check) -> str:
    margin = f"{signed(figures_of(check)[3])} {check.unit.removesuffix('i')}"
    shown = "no data" if check.value is None else margin.replace(" °", "°").strip()
    return f"{check.name}: {shown}" + ("" if check.passed else ", failed")


def _margins(checks: tuple[Check, ...]) -> Chart:
    """Draw each margin as a ratio in decibels, so that all share a scale."""
    curves, texts, reach = [], [], 1.0
    for row, check in enumerate(reversed(checks)):
        texts.append(Text(0.0, float(row), _margin_words(check)))
        if check.value is not None:
            toward_limit = 1 if check.passed != check.is_minimum else -1
            bar_end = check.value + toward_limit * (check.error_bar or 0)
            ends = np.array([0, check.margin_db(), check.margin_db(bar_end)])
            ends, y = ends.clip(-_WIDEST_MARGIN_DB, _WIDEST_MARGIN_DB), np.full(2, float(row))
            colour, notes = PASSED if check.passed else LIMIT, [signed(str(check))] * 2
            curves += [Curve(ends[:2], y, "", colour, 11, notes=notes)]
            curves += [Curve(ends[1:], y, "" if curves[1:] else "error bar", IDEAL, 2)]
            reach = max(reach, np.abs(ends).max())
    rows = -0.6, len(checks) - 0.4
    curves.append(Curve(np.zeros(2), np.array(rows), "limit", LIMIT, 1.2, DASHED))
    least = min(0, *(each.x.min() for each in curves))
    return Chart(
        "Margin of each requirement",
        "margin, as a ratio to the limit (dB)",
        "",
        curves,
        (least - 0.1 * reach, 1.05 * max(0.2 * reach, *(each.x.max() for each in curves))),
        rows,
        "rows",
        texts,
    )


def _frequency_axis(survey: Survey) -> tuple[Reals, str, float]:
    """Return the frequencies in a unit that suits them, the axis's label, and that unit in Hz."""
    unit = spell_hertz(survey.frequencies_hz[-1]).split()[1]
    return survey.frequencies_hz / HERTZ[unit.lower()], f"frequency ({unit})", HERTZ[unit.lower()]


def _vswr_limit(result: Result) -> tuple[float, str] | None:
    """Return the required VSWR as a reflection, and its label."""
    if not (limit := result.case.requirements and result.case.requirements.max_active_vswr):
        return None
    return reflection_of(limit), f"active VSWR {limit:g}"


def _s_parameter_chart(result: Result, survey: Survey) -> Chart | None:
    if survey.impedance_ohm is None or not survey.has_band:
        return None
    (x, label, unit_hz), reference = _frequency_axis(survey), result.case.feed.source_ohm
    levels = levels_db(scattering(survey.impedance_ohm, reference))
    own, ports = np.diagonal(levels, axis1=1, axis2=2), levels.shape[1]
    lines = [(own[:, n], f"S{n + 1}{n + 1}") for n in range(ports)]
    if ports > 2:
        lines = [(own.max(axis=1), "Snn, worst port"), (own.min(axis=1), "Snn, best port")]
    if ports > 1:
        mutual = levels[:, ~np.eye(ports, dtype=bool)].max(axis=1)
        lines.append((mutual, "S21" if ports == 2 else "strongest mutual coupling"))
    curves = [numbered(number, x, *line) for number, line in enumerate(lines)]
    if VSWR.key in survey.worst and (ports > 1 or result.case.feed.matching):
        check = next((each for each in result.requirements if each.metric == VSWR), None)
        hertz, worst = _through(survey.frequencies_hz, survey.worst[VSWR.key], check)
        active = levels_db(reflection_of(worst))  # what a limit on the VSWR holds
        curves.append(numbered(len(lines), hertz / unit_hz, active, "worst active reflection"))
    if limit := _vswr_limit(result):
        curves.append(limit_line((x[0], x[-1]), decibels(limit[0]), limit[1]))
    shown = np.concatenate([each.y for each in curves]).clip(_LOWEST_DB)
    whose = " of the antenna alone" if result.case.feed.key_of_circuit else ""
    title = f"S-parameters{whose}, referred to {spell_ohms(reference)}"
    chart = Chart("", label, "|S| (dB)", curves, (x[0], x[-1]), padded(shown.min(), 0, 5))
    held = "The limit holds for the active reflection, with every port driven"
    return chart.titled(title, held if limit and ports > 1 else "")

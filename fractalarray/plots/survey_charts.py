"""The charts of a specification: each metric over band and scan, and the margins."""

from collections.abc import Iterator

import numpy as np

from fractalarray.plots.charts import (
    DASHED,
    IDEAL,
    LIMIT,
    PASSED,
    Chart,
    Curve,
    Shading,
    Text,
    limit_line,
    mark,
    numbered,
    padded,
    past,
)
from fractalarray.plots.port_charts import frequency_axis, s_parameter_chart, smith_chart
from fractalarray.results.result import Result
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    EFFICIENCY,
    NO_BEAMWIDTH_DEG,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
    null_metric,
)
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.requirements import figures_of
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_ALWAYS = {"gain": REALISED_GAIN, "side-lobes": SIDE_LOBE, "vswr": VSWR}
_IF_ASKED = {
    "beamwidth": BEAMWIDTH,
    "pointing": POINTING,
    "efficiency": EFFICIENCY,
}
KINDS = ("margins", "map", *_ALWAYS, *_IF_ASKED, "nulls", "s-parameters", "smith")
_MOST_NULLS = 4
_MAP_RANGE_DB, _MAP_ROWS = 40, 200
_WIDEST_MARGIN_DB = 10


def result_charts(result: Result, kind: str) -> list[Chart]:
    """Return the charts that `Result.plot` draws, or say why there are none."""
    if kind not in ("specification", *KINDS):
        raise InputError(
            f"there is no plot {kind!r}; choose one of pattern, specification, {', '.join(KINDS)}"
        )
    if not (charts := usual_charts(result) if kind == "specification" else charts_of(result, kind)):
        raise InputError(
            f"the result {result.name!r} has nothing for the plot {kind!r}; give its case a "
            "[band], a [scan] or that key of [requirements]"
        )
    return charts


def charts_of(result: Result, kind: str) -> list[Chart]:
    """Return the charts of one of the KINDS; none if the result has nothing for it."""
    survey = result.survey
    if kind == "margins":
        return [_margins(result.requirements)] if result.requirements else []
    if not survey:
        return []
    if kind == "map":
        return [_map(result, survey)] if survey.has_band else []
    if kind in ("s-parameters", "smith"):
        chart = (smith_chart if kind == "smith" else s_parameter_chart)(result, survey)
        return [chart] if chart else []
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
    kinds = [kind for kind in KINDS if kind not in _IF_ASKED or _IF_ASKED[kind] in asked]
    if not result.requirements:  # the map has no margins to stand beside, and would part the pairs
        kinds.sort(key=lambda kind: kind == "map")
    return [chart for kind in kinds for chart in charts_of(result, kind)]


def _metric_charts(result: Result, survey: Survey, metric: Metric) -> Iterator[Chart]:
    check = next((each for each in result.requirements if each.metric == metric), None)
    values, name = survey.values[metric.survey.key], metric.survey.label
    title = name[0].upper() + name[1:]
    if metric.null and (asked := result.case.requirements) and asked.nulls:
        null = asked.nulls[metric.null - 1]
        title += f" (θ = {null.theta_deg:g}°)"
    if survey.has_band:
        x, label, unit_hz = frequency_axis(survey)
        lines = [(x, values[:, 0], "the case's own beam")]
        if survey.has_scan:
            lines.insert(0, (x, survey.worst[metric.survey.key], "worst over the scan"))
        worst_at = check.frequency_hz / unit_hz if check and check.frequency_hz else None
        yield _chart(f"{title} against frequency", label, metric, lines, check, worst_at)
    if survey.has_scan:
        title += " against scan angle"
        if survey.has_band and survey.offsets_deg.shape[1] > 1:
            title += ", worst of the band"
        lines = list(_along_the_scan(survey, metric))
        yield _chart(
            title, "scan angle (°)", metric, lines, check, check.scan_deg if check else None
        )


def _along_the_scan(survey: Survey, metric: Metric) -> Iterator[tuple[Reals, Reals, str]]:
    """Yield a line's curves at three frequencies, or a plane's in its principal planes."""
    values, offsets, sign = survey.values[metric.survey.key], survey.offsets_deg, metric.sense
    if offsets.shape[1] == 1:
        order, last = offsets[:, 0].argsort(), len(values) - 1
        for row in dict.fromkeys((0, last // 2, last)):
            yield offsets[order, 0], values[row, order], spell_hertz(survey.frequencies_hz[row])
        return
    worst = (sign * values).max(axis=0)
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
    x_range = min(each.x.min() for each in curves), max(each.x.max() for each in curves)
    if check:
        limit = f"limit, {'≥' if check.is_minimum else '≤'} {_signed(f'{check.limit:.6g}')}"
        curves.append(limit_line(x_range, check.limit, limit))
    worst = check.value if check and worst_at is not None else None
    shown = np.concatenate([*(each.y for each in curves), [] if worst is None else [worst]])
    y_range = _y_range(metric, shown[np.isfinite(shown)], check.limit if check else None)
    if metric == VSWR and worst is None and np.nanmax(shown) > y_range[1]:
        title += f" (up to {np.nanmax(shown):.0f})"
    if worst is not None and worst_at is not None:
        drawn = float(np.clip(worst, *y_range))
        label = f"worst, {_signed(metric.survey.shown(worst))}"
        if drawn != worst:
            label += " (off the scale)"
        curves.append(mark(worst_at, drawn, label))
    failing = past(check.limit, y_range, is_minimum=check.is_minimum) if check else None
    return Chart(title, x_label, metric.survey.title, curves, x_range, y_range, failing=failing)


def _y_range(metric: Metric, shown: Reals, limit: float | None) -> tuple[float, float]:
    """Leave out a blind angle, a deep null or a missing beamwidth, which would flatten the rest."""
    if metric == BEAMWIDTH and shown.min() < NO_BEAMWIDTH_DEG:
        shown = shown[shown < NO_BEAMWIDTH_DEG]
    low, high = shown.min(), shown.max()
    if metric == VSWR:
        return 1.0, padded(1, min(high, max(10, 3 * low, 2 * (limit or 0))), 0.2)[1]
    if metric.survey.unit.startswith("dB"):
        return padded(max(low, min(high - 60, high if limit is None else limit)), high, 1)
    return padded(low, high, 0.1)


def _signed(number: str) -> str:
    return number.replace("-", "−")


def _map(result: Result, survey: Survey) -> Chart:
    y, label, _ = frequency_axis(survey)
    top, half = float(np.ceil(survey.cut_dbi.max())), np.ptp(y) / (len(y) - 1) / 2
    levels, legend = survey.cut_dbi, "realised gain (dBi)"
    if REALISED_GAIN.survey.key not in survey.values:
        levels, top, legend = levels - levels.max(), 0.0, "level (dB)"
    if np.ptp(np.diff(y)) > 1e-3 * half:  # files may hold uneven frequencies
        rows = np.linspace(y[0] - half, y[-1] + half, _MAP_ROWS)
        levels = levels[np.abs(rows[:, None] - y).argmin(axis=1)]
    return Chart(
        "Pattern of the case's own beam against frequency",
        f"{result.cut} (°)",
        label,
        (),
        (survey.cut_theta_deg[0], survey.cut_theta_deg[-1]),
        (y[0] - half, y[-1] + half),
        shading=Shading(levels, (top - _MAP_RANGE_DB, top), legend),
    )


def _margin_words(check: Check) -> str:
    margin = f"{_signed(figures_of(check)[3])} {check.unit.removesuffix('i')}"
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
            curves += [Curve(ends[:2], y, "", PASSED if check.passed else LIMIT, 11)]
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

"""The charts of a band and a scan as SVG, which needs no script and is quicker than matplotlib."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from fractalarray.plots.charts import SHADES, Chart, Shading
from fractalarray.plots.survey_charts import usual_charts
from fractalarray.report.chart_data import chart_data
from fractalarray.results.result import Result
from fractalarray.verdict.survey.requirements import range_words
from solver_adapters.constants import Reals

_WIDTH, _HEIGHT = 460, 280
_ROW_HEIGHT, _ROUND = 38, 340


def specification_parts(result: Result) -> dict[str, Any]:
    return {
        "title": _title(result),
        "range": range_words(result),
        "charts": [laid_out(chart) for chart in usual_charts(result)],
    }


def _title(result: Result) -> str:
    survey = result.survey
    if survey and survey.has_band:
        return "Band and scan" if survey.has_scan else "Band"
    if survey and survey.has_scan:
        return "Scan"
    if result.requirements:
        return "Margins and cuts"
    return "Polarisation" if result.design.wanted else "Cuts through the beam"


def laid_out(chart: Chart) -> dict[str, Any]:
    """Return what charts.html draws, in pixels from the top left.

    The page draws lines, single points and filled shading, on linear scales with given ranges.
    """
    x_range, y_range = chart.x_range, chart.y_range
    assert x_range and y_range
    left, right, top, bottom = 60, _WIDTH - (68 if chart.shading else 14), 8, _HEIGHT - 46
    if chart.shape == "round":
        left, right, top, bottom = (_WIDTH - _ROUND) // 2, (_WIDTH + _ROUND) // 2, 0, _ROUND
    if chart.shape == "rows":
        left, bottom = 170, max(bottom, _ROW_HEIGHT * len(chart.texts))

    def across(x: Any) -> Any:
        return _scaled(x, x_range, left, right)

    def down(y: Any) -> Any:
        return _scaled(y, y_range, bottom, top)

    rows = [  # each name stands over its value
        (down(y) + shift, line)
        for _, y, text in (chart.texts if chart.shape == "rows" else ())
        for shift, line in zip((-8, 8), text.split(": "), strict=True)
    ]
    numbers = [(down(y), text) for y, text in _ticks(y_range)]
    shading = chart.shading
    return {
        "chart": chart,
        "data": chart_data(chart) | {"frame": (left, top, right, bottom), "width": _WIDTH},
        "size": (_WIDTH, bottom + 46 * (chart.shape != "round")),
        "frame": (left, top, right, bottom),
        "x_ticks": [(across(x), text) for x, text in _ticks(x_range)],
        "y_ticks": rows if chart.shape == "rows" else numbers,
        "texts": [(across(x), down(y), text) for x, y, text in chart.texts],
        "curves": [
            (curve, _finite(np.column_stack([across(curve.x), down(curve.y)])))
            for curve in chart.curves
        ],
        "failing": chart.failing and [down(y) for y in chart.failing],
        "image": shading and _picture(shading),
        "scale": shading and _picture(Shading(np.linspace(0, 1, 64)[:, None], (0, 1), "")),
        "scale_ticks": shading
        and [(_scaled(at, shading.span, bottom, top), text) for at, text in _ticks(shading.span)],
    }


def _finite(points: Reals) -> list[list[float]]:
    return list(points[np.isfinite(points).all(axis=1)].tolist())


def _scaled(values: Reals | float, span: tuple[float, float], first: float, last: float) -> Any:
    share = np.clip((values - span[0]) / (span[1] - span[0]), -10, 10)
    return np.round(first + share * (last - first), 1)


def _ticks(span: tuple[float, float]) -> list[tuple[float, str]]:
    """Return at most eight round values within the span."""
    rough = (span[1] - span[0]) / 7
    decade = 10.0 ** int(np.floor(np.log10(rough)))
    step = decade * next(factor for factor in (1, 2, 5, 10) if factor * decade >= rough)
    step = {180: 30, 360: 60}.get(round(span[1] - span[0]), step)
    values = step * np.arange(np.ceil(span[0] / step - 1e-9), np.floor(span[1] / step + 1e-9) + 1)
    return [(value, f"{value:z.9g}".replace("-", "−")) for value in values.tolist()]


def _picture(shading: Shading) -> str:
    stops, shades = np.linspace(*shading.span, len(SHADES)), map(ImageColor.getrgb, SHADES)
    channels = [np.interp(shading.levels[::-1], stops, each) for each in zip(*shades, strict=True)]
    picture = io.BytesIO()
    Image.fromarray(np.dstack(channels).astype(np.uint8)).save(picture, "png")
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"

"""A chart as JSON values, which the page's scripts read out or draw."""

from typing import Any

import numpy as np

from fractalarray.plots.charts import Chart, Curve
from fractalarray.report.packing import packed
from solver_adapters.constants import Reals

_FEW = 8  # values, which are listed as they are


def chart_data(chart: Chart, *, is_pattern: bool = False) -> dict[str, Any]:
    """A chart that `is_pattern` keeps its levels in hundredths of a decibel, to save space."""
    shading = chart.shading
    # A plain chart reads out its named curves, and any other its notes.
    curves = [
        each for each in chart.curves if each.notes or (chart.shape == "plain" and each.label)
    ]
    return {
        "x_label": chart.x_label,
        "y_label": chart.y_label,
        "x_range": chart.x_range,
        "y_range": chart.y_range,
        "curves": [_curve(each, is_pattern) for each in curves],
        "shading": shading
        and {
            "label": shading.label,
            "rows": len(shading.levels),
            "levels": _hundredths(shading.levels),
        },
    }


def _curve(curve: Curve, is_pattern: bool) -> dict[str, Any]:
    is_long = is_pattern and len(curve.y) > _FEW
    return {
        **{name: getattr(curve, name) for name in ("label", "colour", "width", "dashes", "notes")},
        "is_line": curve.style == "line" and len(curve.x) > 1,
        "is_guide": curve.is_guide,
        "x": _series(curve.x),
        "y": _hundredths(curve.y) if is_long else _series(curve.y),
    }


def _series(values: Reals) -> Any:
    if len(values) <= _FEW and np.isfinite(values).all():
        return [float(f"{each:.7g}") for each in values]
    if len(values) > _FEW and np.ptp(np.diff(values)) == 0:
        return {"first": float(values[0]), "last": float(values[-1]), "count": len(values)}
    return {"floats": packed(values, "<f4")}


def _hundredths(levels_db: Reals) -> dict[str, str]:
    return {"hundredths": packed(np.rint(100 * levels_db.clip(-320, 320)), "<i2")}

"""Charts drawn with matplotlib."""

import textwrap
from collections.abc import Sequence
from itertools import batched, chain
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import FAILING, GRID, HIGHLIGHT, SHADES, Chart, Curve, Shading
from fractalarray.plots.survey_charts import result_charts
from fractalarray.results.result import Result

_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}
_LEGEND_LETTERS_PER_INCH = 15
_SUBTITLE_LETTERS = 76


def survey_figure(result: Result, kind: str) -> Figure:
    return tiled_figure(f"{result.name}: {result.outcome}", result_charts(result, kind))


def tiled_figure(title: str, charts: Sequence[Chart]) -> Figure:
    """Draw any number of charts, all of one size."""
    columns = min(len(charts), 2 if len(charts) <= 10 else 4)  # even, to keep pairs side by side
    rows = list(batched(charts, columns, strict=False))
    return chart_figure(title, rows, (5.8 * columns, 4 * len(rows) + 0.3))


def chart_figure(
    title: str,
    rows: Sequence[Sequence[Chart]],
    size_in: tuple[float, float],
    *,
    subtitle: str = "",
    heights: Sequence[float] | None = None,
    one_legend: bool = False,
) -> Figure:
    """Draw rows of charts. A chart that is repeated along its row spans those columns.

    Each chart has its legend below it, unless `one_legend` gathers them at the figure's foot.
    """
    figure = new_figure(*size_in)
    figure.suptitle(f"{literal(title)}\n{literal(subtitle)}".strip(), weight="bold", wrap=True)
    names = {chart: str(number) for number, chart in enumerate(chain(*rows))}
    columns = max(map(len, rows))
    mosaic = [[names[chart] for chart in row] + ["."] * (columns - len(row)) for row in rows]
    panels = figure.subplot_mosaic(mosaic, height_ratios=heights)  # type: ignore[arg-type]
    entries: dict[str, Artist] = {}
    for chart, name in names.items():
        axes = panels[name]
        draw_chart(axes, chart)
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if labels and not one_legend:
            width_in = size_in[0] * sum(row.count(name) for row in mosaic) / columns
            legend_below(axes, chart, width_in)
    if entries and one_legend:
        ncols = _legend_columns(list(entries), size_in[0])
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=ncols, **_LEGEND)
    return figure


def legend_below(axes: Axes, chart: Chart, width_in: float) -> None:
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=0.5 if chart.shape == "round" else 4.2,  # below the axis's label
        ncols=_legend_columns(axes.get_legend_handles_labels()[1], width_in),
        **_LEGEND,
    )


def _legend_columns(labels: Sequence[str], width_in: float) -> int:
    letters = max(map(len, labels)) + 6  # with the sample of the line
    return max(1, int(width_in * _LEGEND_LETTERS_PER_INCH / letters))


def draw_chart(axes: Axes, chart: Chart) -> None:
    """Draw all of a chart but its legend."""
    for curve in chart.curves:
        _draw_curve(axes, curve)
    if chart.failing:
        axes.axhspan(*chart.failing, color=FAILING, lw=0, zorder=0)
    if chart.highlight:
        label = literal(chart.highlight_label)
        axes.axvspan(*chart.highlight, color=HIGHLIGHT, lw=0, zorder=0, label=label)
    if chart.shading:
        image = _draw_shading(axes, chart, chart.shading)
        image.set_cmap(LinearSegmentedColormap.from_list("levels", SHADES))
        image.set_clim(chart.shading.span)
        axes.figure.colorbar(image, label=chart.shading.label)
    _draw_frame(axes, chart)
    if chart.shape == "rows":
        names = [text.words.replace(": ", "\n") for text in chart.texts]
        axes.set_yticks([text.y for text in chart.texts], names)
    else:
        size = "small" if chart.shape == "round" else "medium"
        for x, y, words in chart.texts:
            axes.text(x, y, literal(words), ha="center", va="center", fontsize=size)


def _draw_curve(axes: Axes, curve: Curve) -> None:
    label = literal(curve.label)
    if label.startswith("_"):  # matplotlib would leave it out of the legend
        label = f" {label}"
    if curve.style == "bars":
        axes.bar(curve.x, curve.y, curve.width, color=curve.colour, label=label)
        return
    is_point = curve.style == "line" and len(curve.x) == 1
    has_line = curve.style in ("line", "marked line") and not is_point
    axes.plot(
        curve.x,
        curve.y,
        color=curve.colour,
        linewidth=curve.width,
        linestyle=(0, curve.dashes) if has_line else "",
        marker=curve.marker if is_point or curve.style != "line" else "",
        markersize=curve.size,
        fillstyle="none" if curve.style == "open markers" else "full",
        clip_on=not is_point,  # the worst point is often at an end
        solid_capstyle="butt",
        label=label,
    )


def _draw_shading(axes: Axes, chart: Chart, shading: Shading) -> ScalarMappable:
    if shading.x is None or shading.y is None:
        assert chart.x_range and chart.y_range
        return axes.imshow(
            shading.levels,
            aspect="auto",
            interpolation="nearest",  # nothing is known between two rows
            origin="lower",
            extent=(*chart.x_range, *chart.y_range),
        )
    if shading.levels.ndim == 1:
        return axes.scatter(shading.x, shading.y, c=shading.levels, s=6, rasterized=True)
    return axes.pcolormesh(shading.x, shading.y, shading.levels, shading="nearest", rasterized=True)


def _draw_frame(axes: Axes, chart: Chart) -> None:
    """Set the scales, ranges, labels and grid."""
    for axis, scale, set_scale in (
        (axes.xaxis, chart.x_scale, axes.set_xscale),
        (axes.yaxis, chart.y_scale, axes.set_yscale),
    ):
        if scale == "log":
            set_scale("log")
        elif scale == "integer":
            axis.set_major_locator(MaxNLocator("auto", integer=True))
        elif scale == "downward":
            axis.set_inverted(True)
    axes.set(xlim=chart.x_range, ylim=chart.y_range)
    axes.set(xlabel=literal(chart.x_label), ylabel=literal(chart.y_label))
    lines = textwrap.wrap(chart.subtitle, _SUBTITLE_LETTERS)
    # A given y spares a measurement.
    axes.set_title(literal(chart.title), fontsize="medium", y=1, pad=6 + 11 * len(lines))
    if lines:
        style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": "small"}
        where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        axes.annotate("\n".join(map(literal, lines)), (0.5, 1), (0, 3), **where, **style)
    if chart.shape == "round":
        axes.set_aspect("equal")
        axes.set_axis_off()
    elif not chart.shading:
        axes.grid(color=GRID, lw=0.6)
        axes.set_axisbelow(True)

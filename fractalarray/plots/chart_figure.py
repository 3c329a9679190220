"""Charts as a matplotlib figure."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import FAILING, GRID, SHADES, Chart
from fractalarray.plots.survey_charts import KINDS, charts_of, usual_charts
from fractalarray.results.result import Result
from solver_adapters.errors import InputError


def survey_figure(result: Result, kind: str) -> Figure:
    if kind not in ("specification", *KINDS):
        raise InputError(
            f"there is no plot {kind!r}; choose one of pattern, specification, {', '.join(KINDS)}"
        )
    if not (charts := usual_charts(result) if kind == "specification" else charts_of(result, kind)):
        raise InputError(
            f"the result {result.name!r} has nothing for the plot {kind!r}; give its case a "
            "[band], a [scan] or that key of [requirements]"
        )
    return chart_figure(f"{result.name}: {result.outcome}", charts)


def chart_figure(title: str, charts: Sequence[Chart]) -> Figure:
    columns = min(len(charts), 2 if len(charts) <= 10 else 4)  # even, to keep pairs side by side
    rows = -(-len(charts) // columns)
    figure = new_figure(5.8 * columns, 4 * rows + 0.3)
    figure.suptitle(literal(title), weight="bold")
    for number, chart in enumerate(charts, 1):
        _draw(figure, figure.add_subplot(rows, columns, number), chart)
    return figure


def _draw(figure: Figure, axes: Axes, chart: Chart) -> None:
    for curve in chart.curves:
        axes.plot(
            curve.x,
            curve.y,
            color=curve.colour,
            lw=curve.width,
            ls="" if len(curve.x) == 1 else (0, curve.dashes),
            marker=curve.marker if len(curve.x) == 1 else "",
            clip_on=len(curve.x) > 1,  # the worst point is often at an end
            solid_capstyle="butt",
            label=literal(curve.label),
        )
    if chart.failing:
        axes.axhspan(*chart.failing, color=FAILING, lw=0, zorder=0)
    if shading := chart.shading:
        image = axes.imshow(
            shading.levels,
            LinearSegmentedColormap.from_list("levels", SHADES),
            aspect="auto",
            interpolation="nearest",  # nothing is known between two frequencies
            origin="lower",
            extent=(*chart.x_range, *chart.y_range),
        )
        image.set_clim(shading.span)
        figure.colorbar(image, label=shading.label)
    axes.set(xlim=chart.x_range, ylim=chart.y_range)
    axes.set(xlabel=literal(chart.x_label), ylabel=literal(chart.y_label))
    axes.set_title(literal(chart.title), fontsize="medium")
    if chart.shape == "rows":
        axes.set_yticks(
            [y for _, y, _ in chart.texts], [text.replace(": ", "\n") for *_, text in chart.texts]
        )
    if chart.shape == "round":
        axes.set_aspect("equal")
        axes.set_axis_off()
        for x, y, text in chart.texts:
            axes.text(x, y, text, ha="center", va="center", fontsize="x-small")
    elif not shading:
        axes.grid(color=GRID, lw=0.6)
        axes.set_axisbelow(True)
    if any(curve.label for curve in chart.curves):
        place = 0.5, -0.01 if chart.shape == "round" else -0.16
        axes.legend(
            loc="upper center", bbox_to_anchor=place, ncols=3, frameon=False, fontsize="small"
        )

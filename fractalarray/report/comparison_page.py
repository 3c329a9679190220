"""The files of a comparison, and its table in the reader's words."""

import math
from functools import partial
from pathlib import Path

from fractalarray.plots.charts import Chart
from fractalarray.plots.comparison import MOST_OVERLAID, band_charts, pattern_charts
from fractalarray.report.index_page import COMPARISON_NAME
from fractalarray.report.numbers import ABSENT, amount
from fractalarray.report.pages import render
from fractalarray.report.svg_charts import laid_out
from fractalarray.results.comparison import Comparison, Worst
from fractalarray.results.output import COMPARISON, Content, OutputFolder
from fractalarray.text.writing import write_csv
from fractalarray.units import spell_hertz
from fractalarray.verdict.metrics import Metric

CAPTION = (
    "Each value is the worst over that design's band and scan. One with an error bar is a "
    "requirement's, and was searched between the band's points too."
)


def save_comparison(comparison: Comparison, folder: OutputFolder) -> list[Path]:
    """Write its files, in place of those of an earlier comparison."""
    from fractalarray.plots.canvas import picture_bytes

    files: dict[str, Content] = {"comparison.csv": partial(write_csv, rows=comparison.rows())}
    plots: dict[str, list[Chart]] = {}
    if len(comparison.designs) <= MOST_OVERLAID:
        plots = {"patterns": pattern_charts(comparison), "curves": band_charts(comparison)}
    for kind in (drawn := list(filter(plots.get, plots))):
        figure = comparison.plot(kind)
        files[f"comparison-{kind}.png"] = picture_bytes(figure)
        figure.set_layout_engine("none")  # the first picture has laid it out
        files[f"comparison-{kind}.pdf"] = picture_bytes(figure, "pdf")
    charts = [laid_out(chart) for each in plots.values() for chart in each]
    header, rows = comparison_table(comparison)
    files[COMPARISON_NAME] = render(
        "comparison.html",
        header=header,
        rows=rows,
        caption=CAPTION,
        most=MOST_OVERLAID,
        specification={"title": "Overlaid", "charts": charts},
        drawn=drawn,
        result=None,
    )
    folder.check(files)
    folder.withdraw(COMPARISON)  # one of the same designs may have had more plots
    return folder.write(files, COMPARISON, "/".join(each.name for each in comparison.designs))


def comparison_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """Return the header, and a row for each design. The first four columns are words."""
    metrics = comparison.metrics
    header = ["design", "verdict", "band", "scan", "elements", "aperture (m)"]
    rows = [
        [
            label,
            design.outcome,
            " to ".join(dict.fromkeys(map(spell_hertz, design.frequencies_hz[[0, -1]]))),
            f"out to {design.scan_deg:.4g}°" if design.scan_deg else "one beam",
            f"{design.elements:,}",
            ABSENT if design.aperture_m is None else f"{design.aperture_m:.4g}",
            *(_cell(metric, design.worst.get(metric, Worst(None))) for metric in metrics),
        ]
        for label, design in zip(comparison.labels, comparison.designs, strict=True)
    ]
    return [*header, *(metric.survey.title for metric in metrics)], rows


def _cell(metric: Metric, worst: Worst) -> str:
    digits = min(metric.survey.digits, 2)
    words = amount(worst.value, "", digits)
    if worst.value is not None and worst.passed is not None:
        bar = worst.error_bar and math.ceil(worst.error_bar * 10**digits) / 10**digits
        words += " ±?" if bar is None else f" ±{bar:.{digits}f}"
    return f"{words}, fails" if worst.passed is False else words

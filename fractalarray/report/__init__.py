"""Self-contained HTML pages: one for a result, and an index for a run. See docs/report.md."""

from collections.abc import Mapping
from pathlib import Path

from fractalarray.case.written import as_written, length_unit
from fractalarray.elements.words import counted, element_words, ground_words
from fractalarray.plots.beam_cuts import own_words
from fractalarray.report import tables
from fractalarray.report.element_views import board_view, element_views
from fractalarray.report.feed_chain import feed_chain
from fractalarray.report.index_page import render_index
from fractalarray.report.numbers import margin_of, worst_margin
from fractalarray.report.pages import render
from fractalarray.report.plot_data import plot_data
from fractalarray.report.port_tables import port_tables
from fractalarray.results.folder import PICTURE_NAME, REPORT_NAME, write_folder
from fractalarray.results.output import Content, OutputFolder
from fractalarray.results.result import Result
from fractalarray.verdict.networks import BandMatrices
from fractalarray.verdict.own_units import as_asked

__all__ = ["render_index", "render_report", "save_result"]


def save_result(
    result: Result,
    folder: OutputFolder,
    matrices: BandMatrices | None = None,
    more: Mapping[str, Content] | None = None,
) -> list[Path]:
    """Write the result's folder, with `more` files first. `matrices` are written at any size."""
    from fractalarray.plots.canvas import picture_bytes  # matplotlib is slow to load

    views: dict[str, Content] = {
        REPORT_NAME: render_report(result),
        PICTURE_NAME: picture_bytes(result.plot()),
    }
    return write_folder(result, folder, {**(more or {}), **views}, matrices)


def render_report(result: Result) -> str:
    """Return report.html. It needs no other file and no network, and draws its own plots."""
    specification, unit = None, length_unit(result.case).name
    is_deck = result.case.array.kind == "nec"
    if result.survey or result.requirements or result.design.wanted or is_deck or not result.passed:
        from fractalarray.report.svg_charts import specification_parts  # slow to load

        specification = specification_parts(result)
    checks = [as_asked(result.case, check) for check in result.checks]
    return render(
        "report.html",
        result=result,
        specification=specification,
        worst=worst_margin(checks),
        margins=list(map(margin_of, checks)),
        is_deck=is_deck,
        shape=result.design.shape,
        elements=counted(result.case.element.kind, result.design.antenna),
        element_words=element_words(result.case.element.kind, result.design.antenna, unit),
        ground=ground_words(result.design.antenna, unit),
        views=element_views(result.design.model) if result.design.has_wires else [],
        has_phase=result.settings.get("has_phase") is not False,
        metrics=tables.metric_rows(result),
        budget=tables.budget_rows(result.metrics),
        own_metrics=tables.own_rows(result),
        own_point=own_words(result.design),
        ports=port_tables(result),
        feed_chain=feed_chain(result.case, result.design.shape.ports),
        board=board_view(result.design),
        case_text=tables.case_text(as_written(result.case)),
        data=plot_data(result),
    )

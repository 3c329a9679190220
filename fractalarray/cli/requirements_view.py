"""A case's requirements, and its band and scan, as a person reads them in a terminal."""

from collections.abc import Sequence

from rich.text import Text

from fractalarray.cli.terminal import mark, print_table, say
from fractalarray.results.result import Result
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import SURVEYED, Metric
from fractalarray.verdict.survey.requirements import figures_of, range_words
from solver_adapters.constants import Reals


def show_specification(results: Sequence[Result]) -> None:
    for result in results:
        by = f", by {result.solver}" * (len(results) > 1)
        if result.requirements:
            show_requirements(result, by)
        elif result.survey:
            say(f"Metrics {range_words(result)}{by}:", "bold")
            rows = [
                [metric.survey.title, *map(metric.survey.shown, _best_and_worst(metric, values))]
                for metric in SURVEYED
                if (values := result.survey.values.get(metric.survey.key)) is not None
            ]
            print_table(["", "best", "worst"], rows)
            say()
    if results[0].survey or results[0].requirements:
        say("Beside the ideal, at the case's own frequency and beam:", "bold")


def show_requirements(result: Result, by: str = "") -> None:
    say(f"Requirements, {range_words(result)}{by}:", "bold")
    header = ["", "worst", "limit", "margin", "±", "", "where"]
    print_table(header, map(_row, result.requirements), words=(0, 5, 6))
    say()


def _best_and_worst(metric: Metric, values: Reals) -> tuple[float, ...]:
    return (values.min(), values.max())[:: metric.sense]


def _row(check: Check) -> list[str | Text]:
    verdict = mark(check.passed) + Text(", marginal" * bool(check.marginal), "yellow")
    return [*figures_of(check), verdict, check.where]

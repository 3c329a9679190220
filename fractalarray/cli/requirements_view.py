"""A case's requirements, and its band and scan, as a person reads them in a terminal."""

from collections.abc import Sequence

from rich.text import Text

from fractalarray.cli.terminal import mark, print_table, say
from fractalarray.results.result import Result
from fractalarray.verdict.specification.quantities import QUANTITIES, badness
from fractalarray.verdict.specification.requirements import RequirementCheck
from fractalarray.verdict.specification.words import figures_of, range_words


def show_specification(results: Sequence[Result]) -> None:
    for result in results:
        by = f", by {result.solver}" * (len(results) > 1)
        if result.requirements:
            show_requirements(result, by)
        elif result.survey:
            say(f"Metrics {range_words(result)}{by}:", "bold")
            rows = [
                [metric.title, *map(metric.shown, (values.min(), values.max())[:: badness(metric)])]
                for metric in QUANTITIES
                if (values := result.survey.values.get(metric.key)) is not None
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


def _row(check: RequirementCheck) -> list[str | Text]:
    verdict = mark(check.passed) + Text(", marginal" * bool(check.marginal), "yellow")
    return [*figures_of(check), verdict, check.where]

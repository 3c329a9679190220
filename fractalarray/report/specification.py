"""The parts of a report that tell of a band, a scan and requirements."""

from typing import Any

from fractalarray.plots.survey_charts import usual_charts
from fractalarray.report.svg_charts import laid_out
from fractalarray.results.result import Result
from fractalarray.verdict.specification.words import figures_of, range_words


def specification_parts(result: Result) -> dict[str, Any]:
    return {
        "range": range_words(result),
        "rows": [
            (
                check,
                [text.replace("-", "−") if n else text for n, text in enumerate(figures_of(check))],
            )
            for check in result.requirements
        ],
        "charts": [laid_out(chart) for chart in usual_charts(result)],
    }

"""The parts of a report that tell of a band, a scan and requirements."""

from typing import Any

from fractalarray.plots.survey_charts import usual_charts
from fractalarray.report.svg_charts import laid_out
from fractalarray.results.result import Result
from fractalarray.verdict.survey.requirements import range_words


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
    return "Scan" if survey and survey.has_scan else "Margins"

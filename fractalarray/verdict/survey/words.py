"""What the terminal, the report and the plots all say of a specification."""

from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check
from fractalarray.verdict.record import Verdict


def range_words(verdict: Verdict) -> str:
    """Return the frequencies and the beams that were judged."""
    survey, scan = verdict.survey, verdict.case.scan
    words = f"at {spell_hertz(verdict.design.shape.frequency_hz)}"
    if survey and survey.has_band:
        first, last = map(spell_hertz, survey.frequencies_hz[[0, -1]])
        words = f"from {first} to {last} ({len(survey.frequencies_hz):,} points)"
    if survey and scan and survey.has_scan:
        words += f", out to {scan.max_deg:g}° ({len(survey.beams):,} beams)"
    return words


def figures_of(check: Check) -> list[str]:
    """Return the check's title, worst value, limit, margin and error bar."""
    notation = check.metric.survey
    margin = "" if check.margin is None else f"{check.margin:+.{notation.digits}f}"
    limit = f"{'≥' if check.is_minimum else '≤'} {check.limit:.6g}"
    value, bar = notation.shown(check.value), notation.shown(check.error_bar, "")
    return [notation.title, value, limit, margin, bar]

"""Verdicts and differences as a person reads them in a terminal."""

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rich.text import Text

from fractalarray.case.schema import Case
from fractalarray.case.written import length_unit, spell_length
from fractalarray.cli.code_pages import printable
from fractalarray.cli.deck_view import deck_words, show_deck
from fractalarray.cli.terminal import mark, print_table, say, say_advice, say_estimates, say_notes
from fractalarray.elements.words import counted, ground_words
from fractalarray.imported.findings import Finding
from fractalarray.regression.baselines import Regression
from fractalarray.regression.differences import MATRIX_CHANGE, VOLTAGE_CHANGE, Difference
from fractalarray.results.result import Result, least_favourable
from fractalarray.text.commands import as_flags
from fractalarray.units import METRES
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    DIRECTIVITY,
    REALISED_GAIN,
    SIDE_LOBE,
    SURVEYED,
    TABLE,
    WIDTH_ACROSS,
    Metric,
)
from fractalarray.verdict.own_units import as_asked
from fractalarray.verdict.survey.requirements import figures_of, range_words
from solver_adapters.constants import ROUND_OFF_DB, Reals
from solver_adapters.errors import InputError, SolverError

_MOST_FINDINGS = 10
_BESIDE_REQUIREMENTS = DIRECTIVITY, BEAMWIDTH, WIDTH_ACROSS, SIDE_LOBE, REALISED_GAIN


def warn_of_shortfalls(case: Case) -> None:
    """Say, on standard error, what even the ideal array misses."""
    from fractalarray.advice.remedies import is_printed
    from fractalarray.advice.shortfalls import ideal_shortfalls

    if is_printed(case):  # its ideal takes openEMS, which must run with the command's own options
        return
    with suppress(InputError, SolverError):  # the solve reports these
        for each in ideal_shortfalls(case, with_steps=False):
            print(printable(f"{case.name}, before solving: {each.cause}"), file=sys.stderr)


def show_results(results: Sequence[Result], differences: Sequence[Difference], out: Path) -> None:
    """Print one case, with a column for each solver."""
    first = results[0]
    design, ground = first.design, ground_words(first.design.antenna, length_unit(first.case).name)
    say_outcome(least_favourable(results), results)
    solvers = " and ".join(f"{result.solver} ({result.solver_version})" for result in results)
    is_deck = first.case.array.kind == "nec"
    array_words = (
        f"{counted(first.case.element.kind, design.antenna)} over {_aperture_words(first)}, "
        f"{ground and f'with {ground}, '}beam at "
        f"{design.theta_deg:g}°, {first.case.feed.drive} drive"
    )
    say(f"{deck_words(design) if is_deck else array_words}, by {solvers}")
    for result in filter(lambda each: each.method, results):
        say(f"Method{f' in {result.solver}' if len(results) > 1 else ''}: {result.method}")
    say()
    if first.case.is_specified:
        _show_specification(results)
    if is_deck:
        show_deck(results)
    else:
        rows = _rows(results, _BESIDE_REQUIREMENTS if first.requirements else TABLE)
        print_table(["", "ideal", *(each.solver for each in results), "limit", ""], rows)
    say()
    for result in results:
        prefix = f"{result.solver} " if len(results) > 1 else ""
        if result.case.requirements or not is_deck:
            _say_not_judged(result, prefix)
        if bars := result.error_bars():
            sizes = (
                f"{row.label} ±{row.shown(size, '?')} {row.unit}" for row, size in bars.items()
            )
            say(f"{prefix}error bars: {', '.join(sizes)}", "dim")
        _say_findings(result.findings)
        say_estimates(result.estimates, prefix)
        say_notes(result.notes, prefix)
    for difference in differences:
        changes = {check.metric: check.value for check in difference.checks}
        say(
            f"{difference.after.solver} against {difference.before.solver}: pattern "
            f"{difference.pattern_rms_db:.1f} dB rms, directivity {changes[DIRECTIVITY]:.3f} dB, "
            + (
                f"port voltages {changes[VOLTAGE_CHANGE]:.1f} %"
                if VOLTAGE_CHANGE in changes
                else f"port matrix {changes[MATRIX_CHANGE]:.1f} % of the self-impedance"
            )
            + f". Shared by both: {difference.shared}"
        )
    if failed := next((result for result in results if result.advice), None):
        say(f"\nWhy it fails{f' in {failed.solver}' if len(results) > 1 else ''}:", "bold")
        say_advice(failed.advice)
    say(f"Results: {out / first.name}\n")


def _aperture_words(result: Result) -> str:
    case, aperture_wl = result.case, result.design.aperture_wl
    if not aperture_wl or length_unit(case).name not in METRES:
        return f"{aperture_wl:.4g} λ"
    at_own_frequency = aperture_wl * case.frequency_hz / result.design.shape.frequency_hz
    return f"{spell_length(case, at_own_frequency)} ({aperture_wl:.4g} λ)"


def say_outcome(result: Result, all_solvers: Sequence[Result] = ()) -> None:
    """Print the heading. If it has no warning, another solver's result may have one."""
    word, comma, marginal = result.outcome.partition(",")
    colour = "yellow" if not result.checks else "green" if result.passed else "red"
    heading = f"{result.name}: {word.upper()}{comma}{marginal} ({as_flags(result.headline)})"
    say(heading, f"bold {colour}")
    say_warnings(next((each for each in (result, *all_solvers) if each.warnings), result))


def say_warnings(result: Result) -> None:
    for warning in result.warnings:
        say(f"warning: {warning}", "bold yellow")


def show_checks(result: Result) -> None:
    """Print a verdict without its table of metrics, for a command that designed the array."""
    if result.requirements:
        _show_requirements(result)
    for check in result.checks[len(result.requirements) :]:
        say(f"{mark(check.passed)}  {check}")
    _say_not_judged(result)
    _say_findings(result.findings)


def _say_not_judged(result: Result, prefix: str = "") -> None:
    for reason in dict.fromkeys(each.reason for each in result.not_judged):
        names = [each.name for each in result.not_judged if each.reason == reason]
        verb = "is" if len(names) == 1 else "are"
        say(f"{prefix}{', '.join(names)} {verb} not judged: {as_flags(reason)}", "yellow")


def _say_findings(findings: Sequence[Finding] | None) -> None:
    """Print what the audit of imported files found, with only the first few of each kind."""
    if findings == ():
        say("audit: the files agree with each other", "dim")
    for check in dict.fromkeys(each.check for each in findings or ()):
        alike = [each for each in findings or () if each.check == check]
        for each in alike[:_MOST_FINDINGS]:
            say(f"audit, {check}: {each}", "red" if each.doubts else "yellow")
        if more := alike[_MOST_FINDINGS:]:
            say(f"audit, {check}: {len(more)} more; the report and --json list them", "red")


def _rows(results: Sequence[Result], wanted: Collection[Metric]) -> Iterator[list[str | Text]]:
    """Yield a row for each `wanted` metric that has a value, and for any that has a tolerance."""
    for metric in TABLE:
        ideal, values = results[0].metrics[metric.ideal], [each.metrics[metric] for each in results]
        checks = [
            check
            for each in results
            for check in each.checks
            if check.metric == metric and not check.is_requirement
        ]
        skipped = [
            each for result in results for each in result.not_judged if each.metric == metric
        ]
        hidden = metric.part in ("detail", "bar") or {ideal, *values} == {None}
        hidden |= metric.part == "loss" and not results[0].design.may_dissipate
        hidden |= metric not in wanted
        if hidden and not (checks or skipped):
            continue
        verdict: list[str | Text] = ["", ""]
        if checks or skipped:
            limit = f"{(checks or skipped)[0].limit:g}"
            if metric.ideal:
                limit = f"±{limit}{' %' if metric.check_unit == '%' else ''}"
            passed = all(check.passed for check in checks)
            marginal = any(check.marginal for check in checks)
            verdict = [limit, mark(None if skipped and passed else passed, marginal=marginal)]
        label = f"  {metric.label}" if metric.part == "budget" else metric.title
        yield [label, metric.shown(ideal, ""), *map(metric.shown, values), *verdict]


def show_difference(difference: Difference, *, everything: bool) -> None:
    """Print what moved, or with `everything` each check; then the edits."""
    rows: list[list[str | Text]] = [
        [
            check.name,
            "one side only" if check.value is None else _amount(check.value, check.unit),
            _amount(check.limit, check.unit),
            mark(check.passed),
            "" if _is_nothing(check.value) else check.where,
        ]
        for check in difference.checks
        if everything or not check.passed
    ]
    if rows:
        print_table(["", "change", "limit", "", "where"], rows, words=(0, 4))
    for edit in difference.edits:
        say(f"edited: {edit}")
    if difference.correction:
        say(f"cause: {difference.correction}", "bold")


def _is_nothing(change: float | None) -> bool:
    return change is not None and (change == 0 or change <= ROUND_OFF_DB)


def _amount(value: float, unit: str) -> str:
    gap = "" if unit == "°" else " "
    return "none" if value <= ROUND_OFF_DB else f"{round(value, 6):.3g}{gap}{unit}"


def show_regression(held: Regression, picture: Path | None) -> None:
    if held.difference:
        finding = "unchanged" if held.difference.passed else "MOVED"
    else:
        finding = "new" if held.updated else f"NO BASELINE {held.baseline}; write it with --update"
    wrote = f"; wrote {held.baseline}" if held.updated else ""
    say(
        f"{held.result.name} ({held.result.solver}): {finding}{wrote}",
        "green" if held.passed else "bold red",
    )
    if held.difference:
        show_difference(held.difference, everything=False)
    say_notes(held.notes)
    if picture:
        say(f"Picture: {picture}\n")


def _show_specification(results: Sequence[Result]) -> None:
    for result in results:
        by = f", by {result.solver}" if len(results) > 1 else ""
        if result.requirements:
            _show_requirements(result, by)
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
        is_beside = results[0].case.array.kind != "nec" and not results[0].requirements
        beside = "Beside the ideal, at" if is_beside else "At"
        say(f"{beside} the case's own frequency and beam:", "bold")


def _show_requirements(result: Result, by: str = "") -> None:
    say(f"Requirements, {range_words(result)}{by}:", "bold")
    header = ["", "worst", "limit", "margin", "±", "", "where"]
    rows: list[list[str | Text]] = []
    for check in result.requirements:
        *cells, bar = figures_of(as_asked(result.case, check))
        if check.value is not None and check.error_bar is None:
            bar = "?"
        rows.append([*cells, bar, mark(check.passed, marginal=check.marginal), check.where])
    print_table(header, rows, words=(0, 5, 6))
    say()


def _best_and_worst(metric: Metric, values: Reals) -> tuple[float, ...]:
    return (values.min(), values.max())[:: metric.sense]

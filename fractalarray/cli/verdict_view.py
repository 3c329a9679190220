"""Verdicts and differences as a person reads them in a terminal."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rich.text import Text

from fractalarray.case.schema import Case
from fractalarray.cli.code_pages import printable
from fractalarray.cli.options import as_flags
from fractalarray.cli.terminal import mark, print_table, say, say_advice, say_estimates, say_notes
from fractalarray.elements.words import counted, ground_words
from fractalarray.imported.findings import Finding
from fractalarray.regression.differences import MATRIX_CHANGE, VOLTAGE_CHANGE, Difference
from fractalarray.results.result import Result
from fractalarray.verdict.metrics import DIRECTIVITY, TABLE
from solver_adapters.constants import ROUND_OFF_DB
from solver_adapters.errors import InputError, SolverError

_MOST_FINDINGS = 10


def warn_of_shortfalls(case: Case) -> None:
    """Say, on standard error, what even the ideal array misses."""
    from fractalarray.advice.shortfalls import ideal_shortfalls

    with suppress(InputError, SolverError):  # the solve reports these
        for each in ideal_shortfalls(case, with_steps=False):
            print(printable(f"{case.name}, before solving: {each.cause}"), file=sys.stderr)


def show_results(results: Sequence[Result], differences: Sequence[Difference], out: Path) -> None:
    """Print one case, with a column for each solver."""
    first, passed = results[0], all(result.passed for result in results)
    design, ground = first.design, ground_words(first.design.environment)
    doubt = (
        any(each.marginal for each in results)
        if passed
        else all(each.passed or each.marginal for each in results)
    )
    outcome = f"{'PASSED' if passed else 'FAILED'}{', marginal' * doubt}"
    if not any(result.checks for result in results):
        say(f"{first.name}: NOT JUDGED", "bold yellow")
    else:
        say(f"{first.name}: {outcome}", "bold green" if passed else "bold red")
    solvers = " and ".join(f"{result.solver} ({result.solver_version})" for result in results)
    say(
        f"{counted(first.case.element.kind, design.shape)} over {design.aperture_wl:.4g} λ, "
        f"{ground and f'with {ground}, '}beam at "
        f"{design.theta_deg:g}°, {first.case.feed.drive} drive, by {solvers}"
    )
    for result in filter(lambda each: each.method, results):
        say(f"Method{f' in {result.solver}' if len(results) > 1 else ''}: {result.method}")
    say()
    if first.case.is_specified:
        from fractalarray.cli.requirements_view import show_specification

        show_specification(results)
    print_table(["", "ideal", *(result.solver for result in results), "limit", ""], _rows(results))
    say()
    for result in results:
        prefix = f"{result.solver} " * (len(results) > 1)
        _say_not_judged(result, prefix)
        if bars := [row for row in TABLE if row.part == "bar" and result.metrics[row] is not None]:
            sizes = (f"{row.label} ±{row.shown(result.metrics[row])} {row.unit}" for row in bars)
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
        say(f"\nWhy it fails{f' in {failed.solver}' * (len(results) > 1)}:", "bold")
        say_advice(failed.advice)
    say(f"Results: {out / first.name}\n")


def show_checks(result: Result) -> None:
    """Print a verdict without its table of metrics, for a command that designed the array."""
    from fractalarray.cli.requirements_view import show_requirements

    if result.requirements:
        show_requirements(result)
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


def _rows(results: Sequence[Result]) -> Iterator[list[str | Text]]:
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
        if hidden and not (checks or skipped):
            continue
        verdict: list[str | Text] = ["", ""]
        if checks or skipped:
            limit = f"{(checks or skipped)[0].limit:g}"
            if metric.ideal:
                limit = f"±{limit}{' %' * (metric.check_unit == '%')}"
            passed = all(check.passed for check in checks)
            word = Text("not judged", "yellow") if skipped and passed else mark(passed)
            verdict = [limit, word + Text(", marginal" * any(c.marginal for c in checks), "yellow")]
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


def _is_nothing(change: float | None) -> bool:
    return change is not None and (change == 0 or change <= ROUND_OFF_DB)


def _amount(value: float, unit: str) -> str:
    return "none" if value <= ROUND_OFF_DB else f"{round(value, 6):.3g}{' ' * (unit != '°')}{unit}"

"""Advice on the checks that hold the real array to its ideal."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fractalarray.advice import causes, remedies
from fractalarray.advice.edits import Remedy, edited, scaled
from fractalarray.case.from_files import has_files
from fractalarray.results.advice import Advice
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.solutions import judge_solution
from solver_adapters.constants import decibels
from solver_adapters.environment import Plate
from solver_adapters.solution import Solution

_SOURCES = {
    "the port currents": metrics.FROM_CURRENTS,
    causes.ELEMENTS: metrics.FROM_ELEMENTS,
    "numerical error": metrics.NUMERICAL,
}
_OF_PATTERN = {row for row in metrics.TABLE if row.tolerance.startswith("pattern")}
_OF_LOBES = {metrics.SIDE_LOBE, metrics.SIDE_LOBE_RISE}
_MOST_REJUDGED = 1024  # ports
_ROOM_DB = 3.0
_LEAST_FACTOR = 0.2


def advise_on_tolerances(
    verdict: Verdict, checks: list[Check], solution: Solution | None, *, editable: bool
) -> Iterator[Advice]:
    """A verdict on a pattern file has no solution."""
    if not (solution and verdict.ports):
        step = f"`fractalarray run {verdict.case.name}` shows how much of that coupling explains."
        if solution:  # it was run, but its patterns have no S-parameters
            step = "Judge by [requirements] in place of the ideal."
        yield from (Advice(check.name, _departure(verdict), step) for check in checks)
        return
    sizes = {
        name: size for name, row in _SOURCES.items() if (size := verdict.metrics[row]) is not None
    }
    shares = tuple((name, _level(size)) for name, size in sizes.items())
    feeds = _feed_remedies(verdict, solution) if editable else []
    for check in checks:
        by_currents = check.metric == metrics.CURRENT_ERROR or (
            max(sizes, key=sizes.__getitem__) == "the port currents"
        )
        cause = _where(verdict, check) + (_by_currents if by_currents else _by_elements)(verdict)
        fixes = [remedy for remedy, passes in feeds if check.metric in passes]
        if remedy := fixes[0] if fixes else editable and _metal_remedy(verdict, check, by_currents):
            step = f"{remedy}." + " With that, this solution passes." * bool(fixes)
        else:
            step = "Space the elements wider, or judge by [requirements] in place of the ideal."
        if check.marginal:
            step += " The limit is inside the error bar, so try `fractalarray converge` first."
        yield Advice(check.name, cause, step, shares, remedy.changes if remedy else {})


def _level(size_db: float) -> str:
    shown = metrics.NUMERICAL.shown(size_db)
    return shown if shown == "none" else f"{shown} dB"


def _where(verdict: Verdict, check: Check) -> str:
    if check.metric in _OF_PATTERN:
        return _departure(verdict) + " "
    theta, phi = verdict.metrics[metrics.SIDE_LOBE_THETA], verdict.metrics[metrics.SIDE_LOBE_PHI]
    if check.metric in _OF_LOBES and theta is not None and phi is not None:
        return f"The highest side lobe is at θ = {theta:.1f}°, φ = {phi:z.1f}°. "
    return ""


def _departure(verdict: Verdict) -> str:
    errors = np.nan_to_num(np.abs(verdict.cut.simulated - verdict.cut.ideal))
    at = errors.round(9).argmax()
    return (
        f"On the cut, the pattern departs most from the ideal at θ = "
        f"{verdict.cut.theta_deg[at]:.1f}°, by {decibels(errors[at]):.1f} dB of the peak."
    )


def _by_currents(verdict: Verdict) -> str:
    ports, design, feed = verdict.ports, verdict.design, verdict.case.feed
    assert ports
    if feed.drive == "current" or feed.voltages:
        port, percent = (
            verdict.metrics[metrics.CURRENT_PORT],
            verdict.metrics[metrics.CURRENT_ERROR],
        )
        source = "The given excitations" if feed.voltages else "The phase shifters' steps"
        return f"{source} put the current at port {port} {percent:.0f} % off its weight."
    words = causes.current_words(ports, ports.currents_a, design.weights, design)
    return f"Most of the error comes from the port currents, which coupling moves. {words}"


def _by_elements(verdict: Verdict) -> str:
    design = verdict.design
    if isinstance(design.environment, Plate):
        return (
            "The ideal's ground is endless, and the plate's edges add to every element's pattern."
        )
    if design.shape.ports == 1:
        return "The wire's current is not the ideal's sinusoid."
    # Ports are in order along z, so a close pair shows among the next few.
    positions = design.positions_wl
    gap, first, second = min(
        (gaps.min(), gaps.argmin(), gaps.argmin() + step)
        for step in range(1, min(len(positions), 400))
        if len(gaps := np.linalg.norm(positions[step:] - positions[:-step], axis=1).round(9))
    )
    return (
        "Most of the error comes from the embedded element patterns: each element scatters the "
        f"field of the others. Ports {first + 1} and {second + 1} are closest, {gap:.3g} λ apart."
    )


def _feed_remedies(
    verdict: Verdict, solution: Solution
) -> list[tuple[Remedy, set[metrics.Metric]]]:
    """Return each edit of the feed, with the checks that the same solution then passes."""
    case, tried = verdict.case, []
    each = [remedy for ladder in remedies.feeds(case) for remedy in ladder]
    both = [remedy + each[-1] for remedy in each[:-1]] if remedies.CURRENT_DRIVE in each else []
    for remedy in each + both if verdict.design.shape.ports <= _MOST_REJUDGED else ():
        if other := edited(case, remedy.changes):
            design = replace(other.design, isolated_patterns=verdict.design.isolated_patterns)
            checks = judge_solution(other, design, solution, design.excitations, ()).checks
            tried.append((remedy, {check.metric for check in checks if check.passed}))
            if all(check.passed for check in checks):
                return tried[::-1]
    return tried


def _metal_remedy(verdict: Verdict, check: Check, by_currents: bool) -> Remedy | None:
    """A short dipole scatters as the cube of its length, and a longer one more steeply."""
    case = verdict.case
    if isinstance(verdict.design.environment, Plate):
        return Remedy(
            "make the ground endless, to see the array without its edges", {"ground.margin": None}
        )
    if has_files(case) or check.value is None:
        return None
    is_level = check.unit == "dB" and check.limit < 0
    excess_db = (
        check.value - check.limit if is_level else decibels(check.value / max(check.limit, 1e-9))
    )
    factor = 10 ** (-(excess_db + _ROOM_DB) / 60)
    changes = scaled(case, "element.length", factor) | scaled(case, "element.radius", factor)
    if factor < _LEAST_FACTOR or "element.length" not in changes:
        return None
    smaller = Remedy("use smaller elements, which scatter less but need matching", changes)
    if by_currents and case.feed.drive == "voltage" and not case.feed.voltages:
        return remedies.CURRENT_DRIVE + smaller
    return None if by_currents else smaller

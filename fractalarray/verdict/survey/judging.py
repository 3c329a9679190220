"""A verdict with the checks of its case's requirements, and the survey that they rest on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fractalarray.case.from_files import has_files
from fractalarray.case.schema import Case
from fractalarray.units import spell_hertz
from fractalarray.verdict.beam.meter import TOO_FINE
from fractalarray.verdict.beam_field import NO_BACK, has_no_back
from fractalarray.verdict.checks import Bar, Check, NotJudged
from fractalarray.verdict.commands import command_on
from fractalarray.verdict.estimates import ErrorEstimate, combined_db
from fractalarray.verdict.measuring import PER_WATT, directivity_dbi
from fractalarray.verdict.metrics import (
    APERTURE,
    AXIAL_RATIO,
    BEAMWIDTH,
    DIRECTIVITY,
    FRONT_TO_BACK,
    HIGHEST_VSWR,
    LINEAR_DB,
    NO_BEAMWIDTH_DEG,
    NO_LOBE_DB,
    SIDE_LOBE,
    VSWR,
    VSWRS,
    YIELD,
    Metric,
    reported,
)
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.survey.elsewhere import along_the_band, at_other_beams, on_the_finer_mesh
from fractalarray.verdict.survey.record import beam_angles
from fractalarray.verdict.survey.requirements import aperture_check, limits_of
from fractalarray.verdict.survey.searching import ScanPoint
from fractalarray.verdict.survey.snapshots import with_patterns
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from fractalarray.verdict.survey.surveying import WorstCases, take_survey
from solver_adapters.constants import Reals
from solver_adapters.running.workers import ALONE, Workers
from solver_adapters.solution import Solution

_SAME_FREQUENCY = 1e-4  # files round theirs
_ROUGH_BARS = 2  # a judgement: how much less certain a point may be than the nearer end of the band


def judge_specification(
    verdict: Verdict,
    solution: Solution,
    progress: Callable[[float, float], None] | None = None,
    workers: Workers = ALONE,
) -> tuple[Verdict, Solution]:
    """Return the verdict on a solution, extended over its case's band and scan.

    Return the solution too, which then holds the frequency of each requirement's worst point.
    """
    case, progress = verdict.case, progress or (lambda done, total: None)
    try:
        with case.named_in_errors():
            found = take_survey(case, verdict.design, solution, progress, workers)
    finally:
        progress(0.0, 0.0)

    checks, gap = [], _gap_in_band(case, found.survey.frequencies_hz)
    erring = at_other_beams(found) | on_the_finer_mesh(found)
    for metric, limit in limits_of(case).items():
        if metric == APERTURE:
            checks.append(aperture_check(case, limit))
        elif metric == FRONT_TO_BACK and has_no_back(verdict.design, found.survey.beams):
            checks.append(Check.unsupported(metric, limit, NO_BACK))
        elif metric not in found.worst:
            reason = metric.why_lacking(solution.lacks) or TOO_FINE
            checks.append(Check.unsupported(metric, limit, reason))
        else:
            check = _check(metric, limit, found, erring.get(metric, ()))
            checks.append(Check.unsupported(metric, limit, gap) if gap and check.passed else check)
    verdict = replace(
        with_checks(verdict, checks),
        survey=with_patterns(found, SolutionAtFrequency(verdict.design, case.feed, solution)),
        estimates=(*verdict.estimates, *_band_estimates(verdict, found)),
        notes=(*verdict.notes, *_notes(verdict, found, checks), *_band_warnings(solution)),
    )
    worst = (point.at.solution for point in found.worst.values())
    added = dict.fromkeys(each for each in worst if each not in (solution, *solution.band))
    return verdict, replace(solution, between=(*dict.fromkeys((*solution.between, *added)),))


def with_checks(verdict: Verdict, checks: list[Check]) -> Verdict:
    """Put the requirements first. Beside them, only the tolerances that a case names count."""
    if not (asked := verdict.case.requirements):
        return verdict
    named = verdict.case.tolerances.named()
    not_judged = [each for each in verdict.not_judged if each.metric.tolerance in named]
    if asked.min_yield_percent:
        reason = f"min_yield_percent needs the trials of {command_on(verdict, 'tolerance')}"
        not_judged.append(NotJudged(YIELD, asked.min_yield_percent, reason, is_requirement=True))
    return replace(
        verdict,
        checks=(*checks, *(check for check in verdict.checks if check.metric.tolerance in named)),
        not_judged=tuple(not_judged),
    )


def _gap_in_band(case: Case, frequencies_hz: Reals) -> str:
    """Say why the survey's frequencies do not reach both ends of the case's band, if so."""
    if not case.band:
        return ""
    ends = frequencies_hz[[0, -1]]
    first, last = map(spell_hertz, ends)
    if len(frequencies_hz) == 1:
        return f"only {first} was solved, not the band"
    if np.allclose(ends, [case.band.start, case.band.stop], rtol=_SAME_FREQUENCY):
        return ""
    return (
        f"the files' patterns cover the band only from {first} to {last}; export its ends, or "
        "widen it to the next frequencies that they hold"
    )


def _check(metric: Metric, limit: float, found: WorstCases, erring: Sequence[ScanPoint]) -> Check:
    point, survey = found.worst[metric], found.survey
    beam, value = found.search.scan.beams(point.offset), float(reported(metric, point.value))
    at = {"frequency_hz": point.at.frequency_hz, **beam_angles(np.degrees(point.offset), beam)}
    words = [f"at {spell_hertz(point.at.frequency_hz)}"]
    if survey.has_scan:
        words.append(f"scanned {at['scan_deg']:z.1f}°")
        if len(point.offset) > 1:
            words[-1] += f" to θ = {at['theta_deg']:.1f}°, φ = {at['phi_deg']:z.1f}°"
    if metric == VSWR:
        at["port"] = int(point.at.steer(beam[None]).reflections.argmax()) + 1
        words.append(f"port {at['port']}")
    words += _remarks(metric, point.value)
    if metric == AXIAL_RATIO and value >= LINEAR_DB:
        is_turning = point.at.steer(beam[None]).beam_field.figures()[metric].item() < LINEAR_DB
        words.append(f"where it is {'of the opposite hand' if is_turning else 'linear'}")
    check = Check.required(metric, value, limit, None, where=", ".join(words), marginal=False, **at)
    bar = _worst_cases_bar(metric, found, erring)
    # A failure at a point that was examined stands, whatever lies in a gap.
    if bar is None or (check.passed and found.band_search.gap(metric)):
        return replace(check, marginal=check.passed)
    better, worse = bar[0], bar[1] + point.uncertainty + found.band_search.untried(metric)
    best, worst = reported(metric, point.value + metric.sense * np.array([-better, worse]))
    return replace(check, bar=(float(abs(value - best)), float(abs(worst - value))))


def _worst_cases_bar(metric: Metric, found: WorstCases, erring: Sequence[ScanPoint]) -> Bar | None:
    """Return the bar at the worst point, widened where another point may be worse.

    The `erring` points are the worst of the solution with its error added.
    """
    worst, bars, band_search = found.worst[metric], found.bars, found.band_search
    if not (bar := bars.of(metric, worst, band_search.for_errors(metric, worst.at))):
        return None
    better, worse = bar[0], max(bar[1], along_the_band(metric, found))
    for point in band_search.runners_up(metric, worst):
        behind = max(metric.sense * (worst.value - point.value), 0)
        # The errors at the band's ends are needed anyway, and rule out most points at no cost.
        is_high = point.at.frequency_hz > found.survey.frequencies_hz.mean()
        rough = bars.rough(metric, point, found.band[-1 if is_high else 0])
        if rough and behind + worse > _ROUGH_BARS * rough[1]:
            continue
        if not (other := bars.of(metric, point, band_search.for_errors(metric, point.at))):
            return None
        worse = max(worse, other[1] - behind)
    if beyond := [each for each in erring if metric.sense * (each.value - worst.value) > worse]:
        confirmed = found.search.confirmed(metric, beyond, ())
        worse = max(worse, metric.sense * (confirmed.value - worst.value))
    return better, worse


def _remarks(metric: Metric, value: float) -> list[str]:
    """Explain a value that stands for something else."""
    if metric in VSWRS and reported(metric, value) >= HIGHEST_VSWR:
        return [f"which returns all its power or more (|Γ| = {value:.2f})"]
    if metric == BEAMWIDTH and value >= NO_BEAMWIDTH_DEG:
        return ["where the beam does not fall to half power"]
    if metric == SIDE_LOBE and value <= NO_LOBE_DB:
        return ["and there is no side lobe"]
    return []


def _band_estimates(verdict: Verdict, found: WorstCases) -> Iterator[ErrorEstimate]:
    """Yield the approximations that only the band has, and the size of all at its ends."""
    if not found.survey.has_band:
        return
    seen = {estimate.name for estimate in verdict.estimates}
    ends = {solved: found.bars.errors(solved)[0] for solved in (found.band[0], found.band[-1])}
    for solved in found.band:
        is_new = {each.name for each in solved.solution.approximations} - seen
        if is_new or (solved.feed.files and solved is found.band[0]):
            for estimate in found.bars.errors(solved)[0]:
                if estimate.name not in seen:
                    at = f"at {spell_hertz(solved.frequency_hz)}: {estimate.description}"
                    yield replace(estimate, description=at)
                    seen.add(estimate.name)
            seen |= {each.name for each in solved.solution.approximations}
    sizes = {
        solved: size for solved, each in ends.items() if (size := combined_db(each)) is not None
    }
    if sizes:
        solved = max(sizes, key=sizes.__getitem__)
        where = f"all of them together at the less accurate end, {spell_hertz(solved.frequency_hz)}"
        yield ErrorEstimate("ends of the band", where, sizes[solved])


def _notes(verdict: Verdict, found: WorstCases, checks: Sequence[Check]) -> Iterator[str]:
    case, scan = verdict.case, found.search.scan
    own_point = "the tolerances are held at the case's own frequency and beam alone"
    if not case.requirements:
        yield f"{own_point}; add [requirements] to judge the band and the scan"
    elif case.tolerances.named() and (case.band or case.scan):
        yield own_point
    own = np.radians(found.survey.offsets_deg[0])
    if case.scan and np.abs(scan.inside(own) - own).max() > np.radians(1e-6):
        yield "the case's own beam lies outside [scan], and is judged too"
    if found.survey.has_scan and found.band[0].trusts_the_ports:
        yield _directivity_note(found)
    unknown: dict[str, list[str]] = {}
    for check in checks:
        if check.passed and check.bar is None:
            reason = "the solution has no estimate of its own error"
            if gap := found.band_search.gap(check.metric):
                reason = f"{gap}; {_fix_for_a_gap(case)}"
            unknown.setdefault(reason, []).append(check.name)
    for reason, names in unknown.items():
        yield f"{', '.join(names)}: the pass is marginal, with an unknown error bar, since {reason}"
    if any(point.uncertainty for point in found.worst.values()) and scan.reach_rad:
        yield (
            "the phase shifters have too many settings to try each; the error bars include how "
            "much worse than the sample the rest may be"
        )


def _directivity_note(found: WorstCases) -> str:
    values = found.survey.values[DIRECTIVITY.survey.key]
    row, beam = np.unravel_index(values.argmin(), values.shape)
    steered = found.band[int(row)].steer(found.survey.beams[[beam]])
    integrated = directivity_dbi(steered.beam_field.strength**2, PER_WATT * steered.radiated_w())
    return (
        "a scanned beam's directivity takes its radiated power from the ports; the lowest is "
        f"{abs(values[row, beam] - integrated[0]):.3f} dB from an integral over the sphere"
    )


def _fix_for_a_gap(case: Case) -> str:
    if has_files(case):
        return "export more frequencies"
    return "leave out solver.one_excitation" if case.solver.one_excitation else "raise band.points"


def _band_warnings(solution: Solution) -> Iterator[str]:
    """Yield the solver's warnings at the first and the last frequency that has any of its own."""
    warned = [
        (each.shape.frequency_hz, own)
        for each in solution.band
        if (own := [text for text in each.warnings if text not in solution.warnings])
    ]
    said: set[str] = set()
    for frequency_hz, texts in warned[:1] + warned[-1:]:
        yield from (f"at {spell_hertz(frequency_hz)}: {text}" for text in texts if text not in said)
        said.update(texts)

"""A case's requirements, as limits on its metrics and in the words that every view shares."""

import numpy as np

from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import APERTURE, SURVEYED, Metric, null_metric
from fractalarray.verdict.record import Verdict
from solver_adapters.constants import SPEED_OF_LIGHT, Reals


def limits_of(case: Case) -> dict[Metric, float]:
    """Return the limit of each metric that the case has a requirement on."""
    if not (asked := case.requirements):
        return {}
    limits = {
        metric: getattr(asked, metric.requirement) for metric in SURVEYED if metric.requirement
    }
    limits |= {null_metric(n): null.max_db for n, null in enumerate(asked.nulls or (), 1)}
    limits[APERTURE] = asked.max_aperture and _metres(case, asked.max_aperture)
    return {metric: limit for metric, limit in limits.items() if limit is not None}


def null_directions(case: Case) -> Reals:
    """Return the nulls' unit vectors (M, 3). One with no phi lies in the plane of the beam."""
    nulls = (case.requirements and case.requirements.nulls) or ()
    phis = [case.beam.phi_deg if null.phi_deg is None else null.phi_deg for null in nulls]
    return unit_vectors(np.radians([null.theta_deg for null in nulls]), np.radians(phis))


def beam_of(check: Check) -> Reals:
    """Return the unit vector of the beam at which a check is worst."""
    return unit_vectors(*np.radians([check.theta_deg or 0, check.phi_deg or 0]))


def aperture_check(case: Case, limit_m: float) -> Check:
    return Check.required(APERTURE, _metres(case, case.design.aperture_wl), limit_m, (0.0, 0.0))


def _metres(case: Case, length_wl: float) -> float:
    # An aperture that was designed to its limit must not fail it by a rounding.
    return float(f"{length_wl * SPEED_OF_LIGHT / case.frequency_hz:.10g}")


def range_words(verdict: Verdict) -> str:
    """Return the frequencies and the beams that were judged."""
    survey, scan = verdict.survey, verdict.case.scan
    words = f"at {spell_hertz(verdict.design.shape.frequency_hz)}"
    if survey and survey.has_band:
        first, last = map(spell_hertz, survey.frequencies_hz[[0, -1]])
        words = f"from {first} to {last} ({len(survey.frequencies_hz):,} points)"
    if survey and scan and survey.has_scan:
        words += f", {scan.words} ({len(survey.beams):,} beams)"
    return words


def figures_of(check: Check) -> list[str]:
    """Return the check's title, worst value, limit, margin and error bar."""
    notation = check.metric.survey
    margin = "" if check.margin is None else f"{check.margin:+.{notation.digits}f}"
    limit = f"{'≥' if check.is_minimum else '≤'} {check.limit:.6g}"
    value, bar = notation.shown(check.value), notation.shown(check.error_bar, "")
    return [notation.title, value, limit, margin, bar]

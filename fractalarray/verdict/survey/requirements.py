"""A case's requirements, as limits on its metrics."""

import numpy as np

from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import APERTURE, SURVEYED, Metric, null_metric
from solver_adapters.constants import SPEED_OF_LIGHT, Reals


def limits_of(case: Case) -> dict[Metric, float]:
    """Return the limit of each metric that the case has a requirement on."""
    if not (asked := case.requirements):
        return {}
    limits = {metric: getattr(asked, metric.requirement) for metric in SURVEYED}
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

"""A verdict on files has no value that they lack, and no pass that their audit puts in doubt."""

from dataclasses import replace

import numpy as np

from fractalarray.imported.findings import AuditedSolution, Finding
from fractalarray.imported.model import MULTIPLIED
from fractalarray.theory.array_factor import angles
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check, NotJudged
from fractalarray.verdict.metrics import Values
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.specification.quantities import null_metric
from fractalarray.verdict.specification.requirements import null_directions
from solver_adapters.solution import Solution

AUDIT = "audit"  # the name of a check
_CURRENTS = (
    metrics.CURRENT_ERROR,
    metrics.CURRENT_PORT,
    metrics.CURRENT_AMPLITUDE,
    metrics.CURRENT_PHASE,
    metrics.FROM_CURRENTS,
    metrics.FROM_ELEMENTS,
)
_NETWORK = metrics.REFLECTION, metrics.RECIPROCITY, metrics.PASSIVITY, metrics.IMPEDANCE_BAR
# The metrics that need each thing that a solution may lack.
_NEEDING = {
    "s_parameters": (*_NETWORK, *_CURRENTS, metrics.GAIN),
    "realised_gain": (metrics.REALISED_GAIN, metrics.GAIN, metrics.GAIN_BAR),
    "efficiency": (metrics.EFFICIENCY, metrics.POWER_BALANCE),
    "directivity": (metrics.DIRECTIVITY, metrics.IDEAL_DIRECTIVITY, metrics.DIRECTIVITY_BAR),
}
_WORDS = {"s_parameters": "S-parameters, active VSWR, gain", "realised_gain": "realised gain"}
# What each check rests on, by its key under [requirements] or its name under [tolerances].
_RESTS_ON = {
    "min_realised_gain_dbi": {"realised_gain"},
    "max_active_vswr": {"s_parameters"},
    "min_efficiency_percent": {"efficiency"},
    "max_aperture": {"positions"},
    metrics.DIRECTIVITY.check: {"directivity", "ideal"},
    metrics.CURRENT_ERROR.check: {"s_parameters"},
}
_OWN_IDEAL = "pattern multiplication is its own ideal; add [requirements]"
_ONLY_OURS = "the error bars hold the interpolation of the files, and not their own error"
_MOST_GAIN_OVER_DIRECTIVITY_DB = 0.13  # 3 %, as the audit allows a pattern


def lacking(solution: Solution) -> dict[metrics.Metric, str]:
    """Return the reason for each metric that the solution cannot give."""
    return {row: why for key, why in solution.lacks.items() for row in _NEEDING.get(key, ())}


def without_lacking(values: Values, solution: Solution) -> Values:
    absent = lacking(solution)
    return {
        row: np.nan * value if row in absent and value is not None else value
        for row, value in values.items()
    }


def audited(verdict: Verdict, solution: Solution) -> Verdict:
    """Return the verdict with the audit's findings, and without the passes that they put in doubt.

    A requirement in doubt fails. A tolerance in doubt is not judged, and the check "audit" fails.
    """
    if not isinstance(solution, AuditedSolution):
        return verdict
    findings = (*solution.findings, *_too_much_gain(verdict))
    checks, not_judged, decisive = [], list(verdict.not_judged), set[Finding]()
    for check in verdict.checks:
        requirement = getattr(check, "requirement", "")
        basis = _RESTS_ON.get(requirement or check.name, {"pattern" if requirement else "ideal"})
        if requirement == "nulls" and _is_behind(verdict, check):
            basis = basis | {"other_half"}
        if requirement == "max_side_lobe_db" and "other_half" in solution.lacks:
            check = replace(check, where=f"{check.where}, in the half space that the files cover")
        against = [each for each in findings if basis & set(each.doubts)]
        absent = next((solution.lacks[key] for key in sorted(basis) if key in solution.lacks), "")
        if not requirement and _is_own_ideal(verdict):
            not_judged.append(NotJudged(check.name, check.limit, check.unit, _OWN_IDEAL))
        elif not (check.passed and (against or absent)):
            checks.append(check)
        elif requirement:
            why = absent or f"it is {check.value:.4g}, but the audit finds {against[0]}"
            checks.append(
                replace(check, value=None, where=f"cannot be shown: {why}", marginal=False)
            )
        else:
            reason = absent or "the audit's findings put it in doubt"
            not_judged.append(NotJudged(check.name, check.limit, check.unit, reason))
            decisive.update(against)
    if decisive:
        checks.append(Check(AUDIT, len(decisive), 0, "findings", marginal=False))
    return replace(
        verdict,
        checks=tuple(checks),
        not_judged=tuple(not_judged),
        notes=(*verdict.notes, *_lack_notes(solution), _ONLY_OURS),
        ports=None if "s_parameters" in solution.lacks else verdict.ports,
        findings=findings,
    )


def audit_notes(verdict: Verdict) -> list[str]:
    """Return the findings as notes, for a study that has no place of its own for them."""
    return [f"audit, {each.check}: {each}" for each in verdict.findings or ()]


def _lack_notes(solution: Solution) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for key, reason in solution.lacks.items():
        if key in _NEEDING:
            by_reason.setdefault(reason, []).append(_WORDS.get(key, key))
    notes = [f"{', '.join(words)} cannot be had: {why}" for why, words in by_reason.items()]
    return notes + [
        f"the ideal says little, since {why}" for why in [solution.lacks.get("ideal")] if why
    ]


def _is_behind(verdict: Verdict, check: Check) -> bool:
    """Tell whether a null lies outside the half space of the patterns."""
    nulls = enumerate(null_directions(verdict.case), 1)
    direction = next(each for n, each in nulls if null_metric(n).label == check.name)
    return not verdict.design.in_front(*angles(direction))


def _is_own_ideal(verdict: Verdict) -> bool:
    design = verdict.design
    return verdict.solver == MULTIPLIED and np.allclose(design.excitations, design.weights, atol=0)


def _too_much_gain(verdict: Verdict) -> list[Finding]:
    """Elements that are too close for their pattern would radiate more than they are given."""
    gain, directivity = verdict.metrics[metrics.REALISED_GAIN], verdict.metrics[metrics.DIRECTIVITY]
    if verdict.solver != MULTIPLIED or gain is None or directivity is None:
        return []
    if gain - directivity <= _MOST_GAIN_OVER_DIRECTIVITY_DB:
        return []
    message = (
        f"pattern multiplication gives a realised gain {gain - directivity:.2f} dB above the "
        "directivity, which no array has: at this spacing the coupling cannot be left out"
    )
    return [
        Finding(
            "overlap", verdict.case.to_dict()["element"]["file"], "", message, ("realised_gain",)
        )
    ]

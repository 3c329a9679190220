"""The requirements that the ideal array misses too. They are known before any solve."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import accumulate, islice

from fractalarray.advice.causes import amount
from fractalarray.advice.coarse_survey import IdealPoint, ideal_survey, worst_of
from fractalarray.advice.forecast import Step, as_checks, harmed, reaching, with_room
from fractalarray.advice.remedies import (
    Ladder,
    buildable,
    grating_factor,
    grating_words,
    layouts,
    search_words,
)
from fractalarray.case.commands import case_command
from fractalarray.case.schema import Case
from fractalarray.results.advice import Advice
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check
from fractalarray.verdict.design_notes import spelt_direction
from fractalarray.verdict.metrics import (
    EFFICIENCY,
    REALISED_GAIN,
    REFLECTIONS,
    SIDE_LOBE,
    Metric,
)
from fractalarray.verdict.own_units import as_asked
from fractalarray.verdict.survey.requirements import limits_of
from fractalarray.verdict.survey.surveying import check_survey
from solver_adapters.errors import InputError, SolverError

_TRIAL_PORTS = 1000  # the trials on one ladder, times the array's ports
_UNTIL_RUN = "Only a run shows what the real array does."


def can_be_surveyed(case: Case) -> bool:
    """Tell whether the case is within the limits of size. Past them, it still has a design."""
    try:
        check_survey(case, case.design)
    except InputError:
        return False
    return True


def ideal_shortfalls(case: Case, *, with_steps: bool = True) -> tuple[Advice, ...]:
    """Hold the ideal to the requirements, at the ends of the band and the rim of the scan.

    Its directivity stands for the realised gain. Coupling may move the real array either way.
    """
    if not case.requirements or case.seeks_peak or case.array.kind == "nec":  # no beam, or no ideal
        return ()
    check_survey(case, case.design)
    limits = _ideal_limits(case)
    surveyed = list(ideal_survey(case, limits))
    checks = as_checks(worst_of(values for _, values in surveyed), limits)
    advice = []
    for check in (each for each in checks if not each.passed):
        metric, value = check.metric, check.value or 0.0
        point = next((at for at, values in surveyed if values.get(metric) == value), None)
        label = "directivity" if metric == REALISED_GAIN else check.name
        own = as_asked(case, check)
        cause = (
            f"The ideal array's {label} is {amount(own.metric, own.value or 0)}"
            f"{_where(case, point)}, and the limit is {amount(own.metric, own.limit)}."
        )
        grating = grating_factor(case, point) if point and metric == SIDE_LOBE else None
        cause += f" {grating_words(case)}" if grating else ""
        if not with_steps:
            advice.append(Advice(check.name, cause, ""))
        elif step := ideal_step(case, checks, check, layouts(case, check, grating), _UNTIL_RUN):
            advice.append(Advice(check.name, cause, str(step), (), step.remedy.changes))
        else:
            command = partial(case_command, case)
            words = search_words(case, metric, command, may_match=False, is_grating=bool(grating))
            advice.append(Advice(check.name, cause, words))
    return tuple(advice)


def ideal_step(
    case: Case, before: Sequence[Check], check: Check, ladders: Iterable[Ladder], caveat: str
) -> Step | None:
    """Return the first edit with which the ideal passes; if possible, one that harms nothing."""
    steps, trials = [], max(2, _TRIAL_PORTS // case.design.shape.ports)
    for ladder in ladders:
        for remedy, other in islice(buildable(case, ladder), trials):
            if after := _ideal_checks(other, check):
                harms = tuple(each.name for each in harmed(before, after))
                steps.append(Step(remedy, "The ideal array then meets it", harms, caveat=caveat))
                break
        if steps and not steps[-1].harms:
            return steps[-1]
    return steps[0] if steps else None


def _ideal_checks(case: Case, check: Check) -> list[Check]:
    """Return the ideal's checks, or none as soon as it is seen to fail the one that is given."""
    limits = _ideal_limits(case)
    surveyed = (values for _, values in ideal_survey(case, limits))
    so_far = accumulate(surveyed, lambda worst, more: worst_of([worst, more]))
    try:
        return reaching((as_checks(each, limits) for each in so_far), check, with_room(check))
    except InputError, SolverError:  # too wide to search, or no NEC-2 for the element
        return []


def _ideal_limits(case: Case) -> dict[Metric, float]:
    return {m: limit for m, limit in limits_of(case).items() if m not in {*REFLECTIONS, EFFICIENCY}}


def _where(case: Case, point: IdealPoint | None) -> str:
    words = ""
    if point and case.band:
        words += f" at {spell_hertz(point.pattern.geometry.shape.frequency_hz)}"
    if point and case.scan:
        words += f" with the beam at {spelt_direction(point.pattern.beam)}"
    return words

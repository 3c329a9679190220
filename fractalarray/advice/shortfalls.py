"""The requirements that the ideal array misses too. They are known before any solve."""

from collections.abc import Iterable, Iterator
from functools import partial

from fractalarray.advice import remedies
from fractalarray.advice.causes import amount
from fractalarray.advice.coarse_survey import IdealPoint, Worst, ideal_survey
from fractalarray.advice.edits import fitted
from fractalarray.advice.grating import grating_factor, grating_words
from fractalarray.advice.requirements import search_words
from fractalarray.advice.steps import choose, guards, with_room
from fractalarray.case.schema import Case
from fractalarray.results.advice import Advice
from fractalarray.units import spell_hertz
from fractalarray.verdict.design_notes import spelt_direction
from fractalarray.verdict.metrics import (
    APERTURE,
    EFFICIENCY,
    REALISED_GAIN,
    SIDE_LOBE,
    VSWR,
    Metric,
)
from fractalarray.verdict.survey.requirements import (
    limits_of,
)
from fractalarray.verdict.survey.surveying import check_survey


def ideal_shortfalls(case: Case, *, with_steps: bool = True) -> tuple[Advice, ...]:
    """Hold the ideal to the requirements, at the ends of the band and the rim of the scan.

    Its directivity stands for the realised gain. Coupling may move the real array either way.
    """
    if not case.requirements:
        return ()
    check_survey(case, case.design)
    limits = {m: limit for m, limit in limits_of(case).items() if m not in (VSWR, EFFICIENCY)}
    worst: dict[Metric, tuple[float, IdealPoint | None]] = {}
    for point, measured in ideal_survey(case, set(limits)):
        for metric in limits.keys() & measured.keys():
            so_far = worst[metric][0] if metric in worst else limits[metric]
            if metric.sense * (measured[metric] - so_far) > 0:
                worst[metric] = measured[metric], point
    values = {metric: value for metric, (value, _) in worst.items()}
    found = []
    for metric in (each for each in limits if each in worst):
        (value, point), limit = worst[metric], limits[metric]
        label = "directivity" if metric == REALISED_GAIN else metric.survey.label
        cause = f"The ideal array's {label} is {amount(metric, value)}{_where(case, point)}, "
        cause += f"and the limit is {amount(metric, limit)}."
        grating = grating_factor(case, point) if point and metric == SIDE_LOBE else None
        cause += f" {grating_words(case)}" if grating else ""
        ladders: remedies.Ladders = remedies.layouts(case, metric, value, limit, grating)
        if metric == APERTURE:
            ladders = [[fitted(case, case.design.aperture_wl * limit / value)]]
        foretell = partial(_foretell, set(limits))
        goal, guarded = with_room(metric, limit), guards(values, limits, metric)
        step = choose(case, metric, goal, guarded, ladders, foretell) if with_steps else None
        words = str(step) if step else search_words(case, metric) * with_steps
        found.append(
            Advice(metric.survey.label, cause, words, (), step.remedy.changes if step else {})
        )
    return tuple(found)


def _foretell(wanted: set[Metric], case: Case, keys: Iterable[str]) -> Iterator[Worst]:
    return (values for _, values in ideal_survey(case, wanted))


def _where(case: Case, point: IdealPoint | None) -> str:
    if not point:
        return ""
    at = f" at {spell_hertz(point.pattern.geometry.shape.frequency_hz)}" * bool(case.band)
    return at + f" with the beam at {spelt_direction(point.pattern.beam)}" * bool(case.scan)

"""What moved over the band and the scan, and in the requirements' worst values."""

from collections.abc import Iterator, Mapping

import numpy as np

from fractalarray.case.specification import Scan
from fractalarray.results.result import Result
from fractalarray.units import spell_hertz
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, field_ratio
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import (
    DIRECTIVITY,
    REALISED_GAIN,
    SIDE_LOBE,
    TOTAL_REFLECTION,
    VSWRS,
    Metric,
    metric_of,
    reflection_of,
    unlisted,
)
from fractalarray.verdict.networks import scattering
from fractalarray.verdict.survey.record import Survey
from solver_adapters.constants import Reals, decibels, levels_db

Limits = Mapping[str, float]


def gain_limit_db(limits: Limits) -> float:
    """Realised gain may move as the directivity may, and by what the impedances may add to that."""
    return limits["directivity_db"] + decibels(1 + limits["impedance_percent"] / 100)


def change_check(name: str, change: float | None, limit: float, unit: str, where: str) -> Check:
    """Return the check of a change that has no row in the table of metrics."""
    return Check(unlisted(name, unit), change, limit, where=where)


def one_sided(name: str, unit: str, *, before: bool) -> Check:
    """Return the failed check of something that only one of the two results has."""
    return change_check(name, None, 0, unit, "only before" if before else "only after")


def survey_checks(old: Result, new: Result, limits: Limits, *, loose: bool) -> Iterator[Check]:
    """Compare the metrics. A survey on one side only is a change, unless that is a file's."""
    before, after = old.survey, new.survey
    if old.radiators and new.radiators:
        for name, change in (("band", _band_change), ("scan", _scan_change)):
            if where := change(old, new):
                yield change_check(name, None, 0, "%", where)
    if before and after and not _band_change(old, new):
        scanned = not _scan_change(old, new)
        if before.has_band or (before.has_scan and scanned):
            yield from _metric_checks(before, after, limits, scanned=scanned, loose=loose)
    yield from _requirement_checks(old, new, limits, loose=loose)


def _band_change(old: Result, new: Result) -> str:
    was, now = (
        side.survey.frequencies_hz if side.survey and side.survey.has_band else np.zeros(0)
        for side in (old, new)
    )
    if was.shape == now.shape and np.allclose(was, now, rtol=1e-9, atol=0):
        return ""
    words = (
        f"{len(each)} points, {' to '.join(map(spell_hertz, each[[0, -1]]))}"
        if len(each)
        else "none"
        for each in (was, now)
    )
    return "was {}; is {}".format(*words)


def _scan_change(old: Result, new: Result) -> str:
    was, now = (side.case.scan or Scan(max_deg=0) for side in (old, new))
    if was == now:
        return ""
    if was.beams and now.beams:
        return "other beams are listed"
    if was.beams or now.beams or was.planes_deg or now.planes_deg:
        return f"was {was.words}; is {now.words}"
    return f"from {was.max_deg:g}° to {now.max_deg:g}°"


def _metric_checks(
    old: Survey, new: Survey, limits: Limits, *, scanned: bool, loose: bool
) -> Iterator[Check]:
    """Compare each metric at each frequency: for the case's own beam, and at its worst."""
    for metric in map(metric_of, {**old.values, **new.values}):
        key = metric.survey.key
        name = f"{metric.survey.label} over the {'band' if old.has_band else 'scan'}"
        if not (key in old.values and key in new.values):
            # Some are measured only where they are asked, and older results lack directivity.
            if not (
                loose or metric.null or metric in (DIRECTIVITY, TOTAL_REFLECTION, *OF_BEAM_FIELD)
            ):
                yield one_sided(name, metric.survey.unit, before=key in old.values)
            continue
        sign = metric.sense
        was, now = (
            np.array([values[:, 0], sign * (sign * values).max(axis=1)])[: 1 + scanned]
            for values in (old.values[key], new.values[key])
        )
        changes, allowed, unit = _changes(metric, was, now, limits)
        worst = np.unravel_index(np.argmax(changes - allowed), changes.shape)
        beam = ", worst beam" if worst[0] else ""
        where = f"at {spell_hertz(old.frequencies_hz[int(worst[1])])}{beam}"
        where += f", from {was[worst]:.5g} to {now[worst]:.5g}"
        yield change_check(name, float(changes[worst]), float(allowed[worst]), unit, where)


def _changes(metric: Metric, was: Reals, now: Reals, limits: Limits) -> tuple[Reals, Reals, str]:
    """Return how far a metric moved, how far it may, and the unit of both."""
    if metric.null:  # as a field, like the pattern
        moved = levels_db(10 ** (now / 20) - 10 ** (was / 20))
        return moved, np.full(was.shape, limits["pattern_db"]), "dB"
    allowed = np.full(was.shape, limits[metric.survey_baseline])
    if metric in OF_BEAM_FIELD:  # as the angle between the two strengths, which is a field too
        before, after = (np.arctan(field_ratio(metric, each)) for each in (was, now))
        return levels_db(after - before), allowed, "dB"
    if metric == TOTAL_REFLECTION:
        return 100 * np.abs(10 ** (now / 20) - 10 ** (was / 20)), allowed, "%"
    if metric in VSWRS:
        return 100 * np.abs(reflection_of(now) - reflection_of(was)), allowed, "%"
    if metric == REALISED_GAIN:
        allowed = np.full(was.shape, gain_limit_db(limits))
    if metric == SIDE_LOBE:  # a field change that the pattern may have is much on a low lobe
        field = 10 ** ((limits["pattern_db"] - np.minimum(was, now)) / 20)
        allowed = np.maximum(allowed, levels_db(1 + field))
    return np.abs(now - was), allowed, metric.survey.unit.removesuffix("i")


def band_checks(old: Result, new: Result, limits: Limits) -> Iterator[Check]:
    """Compare the pattern and the S-parameters at each frequency of a band that both have."""
    before, after = old.survey, new.survey
    if not (before and after and before.has_band) or _band_change(old, new):
        return
    was, now = (
        10 ** ((side.cut_dbi - side.cut_dbi.max(axis=1, keepdims=True)) / 20)
        for side in (before, after)
    )
    row, column = divmod(int(np.abs(now - was).argmax()), was.shape[1])
    where = f"at {spell_hertz(before.frequencies_hz[row])}, θ = {before.cut_theta_deg[column]:g}°"
    change = decibels(np.abs(now - was).max())
    yield change_check("pattern over the band", change, limits["pattern_db"], "dB", where)
    first, second = before.impedance_ohm, after.impedance_ohm
    if first is not None and second is not None and first.shape == second.shape:
        moved = 100 * np.abs(
            scattering(second, new.case.feed.source_ohm)
            - scattering(first, old.case.feed.source_ohm)
        )
        row, *ports = map(int, np.unravel_index(moved.argmax(), moved.shape))
        where = (
            f"at {spell_hertz(before.frequencies_hz[row])}, ports {ports[0] + 1}, {ports[1] + 1}"
        )
        limit = limits["impedance_percent"]
        yield change_check("S-parameters over the band", float(moved.max()), limit, "%", where)


def _requirement_checks(
    old: Result, new: Result, limits: Limits, *, loose: bool
) -> Iterator[Check]:
    """Compare the worst values. One that crossed an unchanged limit has moved, however little."""
    earlier = {check.metric: check for check in old.requirements}
    for now in (check for check in new.requirements if check.metric in earlier):
        was, metric, name = earlier[now.metric], now.metric, f"worst {now.name}"
        if was.value is None or now.value is None:
            if not loose and was.value != now.value:
                yield change_check(
                    name, None, 0, now.unit, was.where if was.value is None else now.where
                )
            continue
        where = f"from {was.value:.5g} to {now.value:.5g}"
        if not loose and was.limit == now.limit and was.passed != now.passed:
            crossed = f"{where}: the requirement is {'now' if now.passed else 'no longer'} met"
            yield change_check(name, abs(now.value - was.value), 0, now.unit, crossed)
        elif metric.survey_baseline:
            moved, allowed, unit = _changes(
                metric, np.array([was.value]), np.array([now.value]), limits
            )
            check = change_check(name, float(moved[0]), float(allowed[0]), unit, where)
            # Newer rules search more finely. What stays inside its error bar was stated rightly.
            apart, bar = abs(now.value - was.value), was.error_bar or 0
            if not check.passed and old.verdict_revision != new.verdict_revision and apart <= bar:
                where += ", within its error bar, under other rules"
                check = change_check(name, apart, bar, now.unit, where)
            yield check

"""About how long a survey takes, and the refusal of one that is too much."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.case.specification import Scan
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam.meter import is_searchable
from fractalarray.verdict.survey.band_search import COARSEST_GRID
from fractalarray.verdict.survey.mirrors import Mirrors
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.shifters import most_settings
from solver_adapters.errors import InputError

_MOST_POINTS = 1_000_000  # frequencies times beams; survey.csv then takes about 150 MB
_MOST_SECONDS = 4 * 3600
# Seconds of one core, fitted by eye to the arrays of `benchmarks/radar.py sizes`.
_A_BEAM, _A_DIRECTION, _A_PORT = 1e-4, 1e-7, 5e-6
_EXACT = 30  # times as long as a beam's coarse search
# Each frequency's cut, power balance, mirrors and closing in take this, and so many beams' time.
_A_FREQUENCY, _MORE_BEAMS = 0.04, 40


class SurveyWork(NamedTuple):
    """The stored frequencies and beams, and the seconds of one core that the survey takes."""

    frequencies: int
    beams: int
    seconds: float

    @property
    def is_too_much(self) -> bool:
        return self.frequencies * self.beams > _MOST_POINTS or self.seconds > _MOST_SECONDS


def survey_work(case: Case, design: Design, *, is_exact: bool = False) -> SurveyWork:
    """Estimate it with no solve. A flat or a split beam `is_exact`: it has no coarse search."""
    return _estimator(case, design, is_exact)(len(design.shape.band_hz) or 1, case.scan)


def _estimator(
    case: Case, design: Design, is_exact: bool
) -> Callable[[int, Scan | None], SurveyWork]:
    """Return what gives the work of the case with so many frequencies, and with any scan."""
    shape, top = design.shape, design.finest_geometry
    directions = coarse_grid(top).directions if is_searchable(top) else 0
    beam_s = _A_BEAM + _A_DIRECTION * directions + _A_PORT * shape.ports
    ends_hz = shape.band_hz if case.requirements and shape.band_hz else [shape.frequency_hz]
    fewest = 1 + np.ptp(ends_hz) / shape.frequency_hz / COARSEST_GRID

    def work(frequencies: int, scan: Scan | None) -> SurveyWork:
        scanned = ScanRange.of(design, scan)
        measured = scanned.count / Mirrors.expected(design, scanned).images
        if case.requirements and design.feeding.phase_bits and scanned.reach_rad:
            measured += most_settings(scanned.count)
        each_s = _A_FREQUENCY + beam_s * (_MORE_BEAMS + measured * (_EXACT if is_exact else 1))
        return SurveyWork(frequencies, scanned.count, float(max(frequencies, fewest) * each_s))

    return work


def check_work(case: Case, design: Design, *, is_exact: bool = False) -> None:
    """Refuse a survey that is too much, and name each single change that would be enough."""
    work = _estimator(case, design, is_exact)
    asked = work(len(design.shape.band_hz) or 1, case.scan)
    if not asked.is_too_much:
        return
    points, hours = asked.frequencies * asked.beams, asked.seconds / 3600
    what = f"are {points:,} points; the limit is {_MOST_POINTS:,}"
    if points <= _MOST_POINTS:
        beam = ", for a flat or a split beam" if is_exact else ""
        what = f"would take about {hours:,.1f} hours of one core{beam}; the limit is "
        what += f"{_MOST_SECONDS / 3600:g}"
    band = "one frequency" if asked.frequencies == 1 else f"{asked.frequencies:,} frequencies"
    scan = "one beam" if asked.beams == 1 else f"{asked.beams:,} beams"
    fixes = ", or ".join(_remedies(case.scan, asked.frequencies, work)) or "use fewer elements"
    raise InputError(f"{band} times {scan} {what}. To be judged, {fixes}")


def _remedies(
    scan: Scan | None, frequencies: int, work: Callable[[int, Scan | None], SurveyWork]
) -> Iterator[str]:
    def fits(**changes: object) -> bool:
        return not work(frequencies, scan and scan.model_copy(update=changes)).is_too_much

    if points := _most(2, frequencies, lambda count: not work(count, scan).is_too_much):
        yield f"lower band.points to {points:,}"
    if scan and (beams := scan.beams):
        if count := _most(1, len(beams), lambda count: fits(beams=beams[:count])):
            yield f"list only the first {count:,} of scan.beams"
    elif scan and scan.max_deg:
        if reach := _most(1, int(scan.max_deg), lambda reach: fits(max_deg=reach)):
            yield f"lower scan.max_deg to {reach}"
        if fits(planes_deg=(0, 90)):
            yield "scan the principal planes alone, with scan.planes_deg = [0, 90]"
        elif not reach and not work(frequencies, None).is_too_much:
            yield "list a few directions in scan.beams, in place of scan.max_deg"


def _most(least: int, most: int, fits: Callable[[int], bool]) -> int:
    """Return the largest number from `least` to `most` that fits, or 0."""
    if most < least or not fits(least):
        return 0
    while least < most:
        middle = (least + most + 1) // 2
        least, most = (middle, most) if fits(middle) else (least, middle - 1)
    return least

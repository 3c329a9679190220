"""How large a survey of band and scan may be."""

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.grids import check_size
from fractalarray.verdict.survey.scan_range import ScanRange
from solver_adapters.errors import InputError

MOST_POINTS = 500_000  # frequencies times beams
MOST_WORK = 3e12  # those, times the directions of the search, times the elements
MOST_EXACT_POINTS = 20_000  # of a flat or a split beam, which has no coarse search
MOST_MATRIX_VALUES = 5e7  # frequencies times the square of the ports
_OVERHEAD = 200  # what a direction costs besides, in elements


def check_survey(case: Case, design: Design) -> None:
    """Refuse, before any solver starts, a band and a scan that are too much work."""
    shape = design.shape
    frequencies = len(shape.band_hz) or 1
    beams = ScanRange.of(design, case.scan.max_deg).count if case.scan else 1
    top = design.finest_geometry
    check_size(top)
    each = coarse_grid(top).directions * (shape.ports + _OVERHEAD)
    if frequencies * beams > (most := max(1, min(MOST_POINTS, int(MOST_WORK / each)))):
        raise too_many(frequencies, beams, most, "this array")


def too_many(frequencies: int, beams: int, most: int, what: str) -> InputError:
    return InputError(
        f"{frequencies:,} frequencies times {beams:,} beams are {frequencies * beams:,} points; "
        f"the limit for {what} is {most:,}. Lower band.points or scan.max_deg, or use fewer "
        "elements"
    )

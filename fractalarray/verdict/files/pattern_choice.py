"""Which of a file's patterns is judged."""

from collections.abc import Sequence
from functools import partial

from fractalarray.patterns import FarField
from fractalarray.patterns.far_field import numbered_names, pattern_name
from solver_adapters.errors import InputError

_SINGLE_PRECISION = 1e-6
_ROUNDED_DIGITS = (4, 5, 6)  # with fewer, a file at 1 GHz would stand for a case at 1.004 GHz


def choose_pattern(
    patterns: Sequence[FarField], frequency_hz: float, number: int | None, notes: list[str]
) -> int:
    """Return the number, from 1, of the one pattern at this frequency, or check the one given."""
    everything, wanted = range(1, len(patterns) + 1), pattern_name(frequency_hz, "")
    listed = partial(numbered_names, patterns)
    if number is not None and number not in everything:
        raise InputError(
            f"there is no pattern {number}; give `pattern` one of {listed(everything)}"
        )
    allowed = everything if number is None else [number]
    misses = {n: _miss(patterns[n - 1].frequency_hz, frequency_hz) for n in allowed}
    least = min((miss for miss in misses.values() if miss is not None), default=None)
    if least is None:
        which = "no pattern is" if number is None else f"pattern {number} is not"
        raise InputError(
            f"{which} at {wanted}; the file has {listed(everything)}. "
            "Give `frequency` to judge the same array at one of these"
        )
    found = [n for n, miss in misses.items() if miss == least]
    if len(found) > 1:
        raise InputError(
            f"{len(found)} patterns fit {wanted}; give `pattern` one of {listed(found)}"
        )
    if (stated := patterns[found[0] - 1].frequency_hz) is None:
        notes.append(f"the file states no frequency; it is taken to be at {wanted}")
    elif least > _SINGLE_PRECISION:
        notes.append(f"the file's {pattern_name(stated, '')} is taken as {wanted}, rounded")
    return found[0]


def _miss(stated_hz: float | None, wanted_hz: float) -> float | None:
    """Return the relative error of a stated frequency, or None if rounding cannot explain it."""
    if stated_hz is None:
        return 1.0
    spellings = [wanted_hz, *(float(f"{wanted_hz:.{digits}g}") for digits in _ROUNDED_DIGITS)]
    if any(abs(stated_hz / spelling - 1) <= _SINGLE_PRECISION for spelling in spellings):
        return abs(stated_hz / wanted_hz - 1)
    return None

"""Which of a port's patterns is at a frequency."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fractalarray.units import spell_hertz
from solver_adapters.errors import InputError

if TYPE_CHECKING:  # a case needs SAME_FREQUENCY, and must not load the readers for it
    from fractalarray.patterns import FarField

SAME_FREQUENCY = 5e-5  # files round their frequencies, and NEC prints only five digits
_MOST_LISTED = 12


def is_at(stated_hz: float, frequency_hz: float) -> bool:
    return abs(stated_hz / frequency_hz - 1) <= SAME_FREQUENCY


def at_frequency(patterns: Sequence[FarField], frequency_hz: float, own_hz: float) -> FarField:
    """Return the nearest pattern, if it fits. One with no frequency is at the case's, `own_hz`."""
    nearest = min(patterns, key=lambda each: abs((each.frequency_hz or own_hz) - frequency_hz))
    if is_at(nearest.frequency_hz or own_hz, frequency_hz):
        return nearest
    names = [spell_hertz(each.frequency_hz or own_hz) for each in patterns[:_MOST_LISTED]]
    if len(patterns) > _MOST_LISTED:
        names.append(f"… ({len(patterns)} in all)")
    raise InputError(
        f"{nearest.path} has no pattern at {spell_hertz(frequency_hz)}, and patterns are not "
        f"interpolated; use {', '.join(names)}, or export that frequency"
    )

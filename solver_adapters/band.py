"""What the adapters share in solving a band."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from solver_adapters.errors import InputError, SolverError
from solver_adapters.model import Model
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import Solution

_ROUND_OFF = 1e-12


def spell_frequency(frequency_hz: float) -> str:
    units = ((1e12, "THz"), (1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    scale, unit = next((each for each in units if frequency_hz >= each[0]), (1, "Hz"))
    return f"{frequency_hz / scale:.7g} {unit}"


@contextmanager
def naming_frequency(model: Model | ArrayShape, frequency_hz: float) -> Iterator[None]:
    """Say in any error at which frequency of the model's band it arose."""
    try:
        yield
    except (InputError, SolverError) as error:
        if frequency_hz != model.frequency_hz:
            error.args = (f"at {spell_frequency(frequency_hz)} in the band, {error}",)
        raise


def other_frequencies(model: Model) -> list[float]:
    """Return those of the band, but for the model's own, which is solved in any case."""
    return [each for each in model.band_hz if abs(each / model.frequency_hz - 1) > _ROUND_OFF]


def with_band(own: Solution, others: Sequence[Solution]) -> Solution:
    """Return the solution at a model's own frequency, with those at its `other_frequencies`."""
    model, known = own.model, {each.model.frequency_hz: each for each in others}
    assert isinstance(model, Model)
    solved_apart = set(other_frequencies(model))
    band = (
        known[f] if f in solved_apart else replace(own, model=model.at_frequency(f))
        for f in model.band_hz
    )
    return replace(own, band=tuple(band))

"""A band as the fewest sub-bands, each of which one set of runs holds.

A sub-band's runs are those of a single frequency near its middle. Their pulse, cells, margins and
length serve a range round that frequency, so the signals need only be transformed again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from solver_adapters.adapter import Settings
from solver_adapters.band import naming_frequency, other_frequencies
from solver_adapters.excitation import EXCITATION
from solver_adapters.model import Model

# The range that a mesh serves, over its own frequency. Above it the cells are too coarse, and below
# it the absorber is too near.
REACH = (0.6, 1.25)
RERUNS = "sub_band_reruns"  # a setting: what each sub-band's runs asked for, by its number
DUMP_ALL = "dump_band"  # a setting: record the far-field box at every frequency, needed or not
_SLACK = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class SubBand:
    """The runs of the `model`, which are read at `frequencies_hz`. The first is the model's own.

    That one is always checked, but is a result only if it is `wanted`.
    """

    number: int
    model: Model
    settings: Settings
    frequencies_hz: tuple[float, ...]
    wanted: bool

    def named(self, run: str) -> str:
        """Return the name of one of its runs or domains among those of the whole band."""
        domain, dash, port = run.partition("-")
        return f"{domain}_band{self.number}{dash}{port}" if self.number > 1 else run

    def scale(self, index: int) -> float:
        """Return how many wavelengths of one of the frequencies make one of the mesh's."""
        return self.frequencies_hz[index] / self.model.frequency_hz

    def model_at(self, index: int) -> Model:
        return self.model.at_frequency(self.frequencies_hz[index]) if index else self.model


def sub_bands(model: Model, settings: Settings) -> list[SubBand]:
    """Return the sub-bands of the model's band and own frequency; that of the latter is first."""
    bands = []
    for number, (meshed, frequencies, wanted) in enumerate(_split(model), 1):
        own = {**settings, **settings.get(RERUNS, {}).get(number, {})}
        if EXCITATION in own:
            own[EXCITATION] = own[EXCITATION].at(frequencies)
        bands.append(SubBand(number, meshed, own, frequencies, wanted))
    return bands


@lru_cache(maxsize=2)  # so that the plans, which are kept by model, are made once
def _split(model: Model) -> list[tuple[Model, tuple[float, ...], bool]]:
    """Mesh at the model's own frequency unless that takes more runs, so a band moves nothing."""
    own, others = model.frequency_hz, other_frequencies(model)
    below = [each for each in others if each * _SLACK < REACH[0] * own]
    above = [each for each in others if each > REACH[1] * own * _SLACK]
    near = [own, *others[len(below) : len(others) - len(above)]]
    anchored = [(own, near), *_cover(below), *_cover(above)]
    free = sorted(_cover(sorted([own, *others])), key=lambda group: own not in group[1])
    found = []
    for centre, group in min(anchored, free, key=len):
        with naming_frequency(model, centre):
            meshed = model if centre == own else model.at_frequency(centre)
        found.append((meshed, (centre, *sorted(set(group) - {centre})), centre in group))
    return found


def _cover(rising_hz: list[float]) -> Iterator[tuple[float, list[float]]]:
    """Yield the fewest groups of frequencies, each with the frequency of its mesh."""
    low, high = REACH
    lean = math.log(high) / math.log(high / low)
    while rising_hz:
        group = [each for each in rising_hz if each * _SLACK >= rising_hz[-1] * low / high]
        centre = group[0] ** lean * group[-1] ** (1 - lean)
        # Rounded, so that a deck is the same text on every machine.
        yield (float(f"{centre:.6g}") if group[1:] else group[0]), group
        rising_hz = rising_hz[: -len(group)]

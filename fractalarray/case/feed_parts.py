"""What `feed.matching` and `feed.network` hold: parts, or the S-parameters of a Touchstone file."""

import base64
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationError, ValidationInfo, model_validator

from fractalarray.elements.circuit import Cable, Lumped, read_inline_tables
from fractalarray.text.keys import Folded, Section, named_file
from fractalarray.text.words import shown
from fractalarray.units import spell_hertz
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.network.feed import referred
from solver_adapters.network.netlist import line_chain

if TYPE_CHECKING:
    from fractalarray.imported.touchstone import TouchstoneFile

MOST_PORTS, MOST_ENTRIES = 257, 2_000_000  # a result holds them all, and each beam is a solve
_MOST_GAIN = 0.01  # of a wave; a calibrated analyser may read 0.1 dB too high
_LEAST_TRANSMISSION = 1e-6
_SHORT_OHM = 1e-12  # stands for none, so that a shunt has an admittance at its resonance
_EXAMPLE = '{kind = "series", henries = "10 nH"}'


class LumpedPart(Lumped):
    """R, L and C in series with the line, or across it."""

    kind: Annotated[Literal["series", "shunt"], Folded]

    def chain(self, frequency_hz: float) -> Complexes:
        ohms = self.impedance_ohm(frequency_hz)
        if self.kind == "series":
            return np.array([[1, ohms], [0, 1]])
        return np.array([[1, 0], [1 / (ohms or _SHORT_OHM), 1]])


class LinePart(Cable):
    """A length of line, or a stub across it."""

    kind: Annotated[Literal["line", "open_stub", "shorted_stub"], Folded]

    def chain(self, frequency_hz: float) -> Complexes:
        line = line_chain(self.ohms, self.length_m, frequency_hz)
        if self.kind == "line":
            return line
        volts, amperes = line[:, 0 if self.kind == "open_stub" else 1]
        return np.array([[1, 0], [amperes / volts, 1]])


_PARTS: dict[str, type[Section]] = dict.fromkeys(("series", "shunt"), LumpedPart)
_PARTS |= dict.fromkeys(("line", "open_stub", "shorted_stub"), LinePart)


class InterpolatedNetwork(NamedTuple):
    """S-parameters, and their error over what passes from port 1 to the others."""

    scattering: Complexes
    error: float


class StoredNetwork(Section):
    """The S-parameters of a Touchstone `file`, which the case holds so that a result stands alone.

    `data` is base 64 of little-endian doubles, a row for each frequency: its hertz, and then the
    real and the imaginary part of each entry, row by row, referred to `ohms`.
    """

    file: str
    ports: Annotated[int, Field(ge=2, le=MOST_PORTS)]
    ohms: Annotated[float, Field(ge=1e-3, le=1e9)]
    data: Annotated[str, Field(repr=False)]

    @classmethod
    def read(cls, path: Path) -> Self:
        from fractalarray.imported.touchstone import read_network  # seldom needed

        found = read_network(path)
        count, ports, _ = found.scattering.shape
        if not 2 <= ports <= MOST_PORTS or found.scattering.size > MOST_ENTRIES:
            raise ValueError(
                f"{path.name} has {ports} ports at {count:,} frequencies; a feed has from 2 to "
                f"{MOST_PORTS} ports, and up to {MOST_ENTRIES:,} S-parameters in all"
            )
        ohms = float(found.reference_ohm[0, 0].real)
        try:
            waves = referred(found.scattering, found.reference_ohm, ohms).reshape(count, -1)
        except np.linalg.LinAlgError:
            raise ValueError(f"{path.name} is not passive, as a feed must be") from None
        rows = np.column_stack([found.frequencies_hz, waves.view(float)]).astype("<f8")
        data = base64.b64encode(rows.tobytes()).decode()
        return cls(file=path.name, ports=ports, ohms=ohms, data=data)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _decoded(self)
        return self

    @property
    def frequencies_hz(self) -> Reals:
        return _decoded(self).frequencies_hz

    def at(self, frequency_hz: float) -> InterpolatedNetwork:
        """Raise InputError beyond the file's band or where it is no feed."""
        return _interpolated(self, frequency_hz)

    def error_over(self, low_hz: float, high_hz: float) -> float:
        """Return the largest error in a band. Raise InputError as `at` does, anywhere in it."""
        ends = [self.at(each).error for each in (low_hz, high_hz)]
        known = self.frequencies_hz
        first, last = np.searchsorted(known, [low_hz * (1 + 1e-7), high_hz * (1 - 1e-7)])
        used = known[max(first - 1, 0) : last + 1]
        middles = ((used[1:] + used[:-1]) / 2).clip(low_hz, high_hz)
        return max(*ends, *(self.at(each).error for each in (*used.tolist(), *middles.tolist())))


@lru_cache(maxsize=4)
def _decoded(stored: StoredNetwork) -> TouchstoneFile:
    from fractalarray.imported.touchstone import TouchstoneFile

    rows = np.frombuffer(base64.b64decode(stored.data), "<f8").reshape(-1, 1 + 2 * stored.ports**2)
    if not (len(rows) and np.isfinite(rows).all() and (np.diff(rows[:, 0]) > 0).all()):
        raise ValueError("the data are damaged")
    waves = np.ascontiguousarray(rows[:, 1:], float).view(complex)
    shape = len(rows), stored.ports
    references = np.full(shape, stored.ohms + 0j)
    return TouchstoneFile(stored.file, rows[:, 0], waves.reshape(*shape, -1), references, ())


@lru_cache(maxsize=16)
def _interpolated(stored: StoredNetwork, frequency_hz: float) -> InterpolatedNetwork:
    network, at = _decoded(stored), spell_hertz(frequency_hz)
    if not (found := network.at(frequency_hz)):
        span = " to ".join(dict.fromkeys(map(spell_hertz, network.frequencies_hz[[0, -1]])))
        raise InputError(
            f"{stored.file} holds {span}, and not {at}. S-parameters are not extrapolated; "
            "export a wider band"
        )
    waves, _, error = found
    gain = float(np.linalg.norm(waves, 2)) - 1
    if gain > _MOST_GAIN and not error:  # between the file's points, it is the interpolation's
        raise InputError(
            f"{stored.file} is not passive at {at}: it gives out {(1 + gain) ** 2:.3g} "
            "times the power that goes in. Leave out any amplifier, or check the calibration"
        )
    through = np.abs(waves[1:, 0])
    if through.max() < _LEAST_TRANSMISSION:
        raise InputError(
            f"at {at}, {stored.file} passes nothing from port 1 to the others; port 1 must "
            "be its input"
        )
    return InterpolatedNetwork(waves, max(error / float(np.sqrt(np.mean(through**2))), gain))


def read_network_key(value: Any, info: ValidationInfo) -> Any:
    """Return the network that a file's name stands for, or that a stored case holds."""
    if isinstance(value, StoredNetwork | None):
        return value
    if isinstance(value, str | Path):
        return StoredNetwork.read(named_file(value, (info.context or {}).get("folder", Path())))
    if not (isinstance(value, Mapping) and "data" in value):
        raise ValueError(f'expected a Touchstone file such as "feed.s2p", found {shown(value)}')
    try:
        return StoredNetwork.model_validate(value)
    except ValidationError:
        raise ValueError("the stored S-parameters are damaged; name their file instead") from None


def read_matching_key(
    value: Any, info: ValidationInfo
) -> StoredNetwork | tuple[Section, ...] | None:
    if value is None or (isinstance(value, list | tuple) and not value):
        return None
    if isinstance(value, list | tuple) or (isinstance(value, Mapping) and "data" not in value):
        return tuple(read_inline_tables(_PARTS, _EXAMPLE, value, info))
    network: StoredNetwork = read_network_key(value, info)
    if network.ports != 2:
        raise ValueError(
            f"{network.file} has {network.ports} ports, and matching takes a two-port; a divider "
            "goes under feed.network"
        )
    return network

"""S-parameters: from an impedance matrix, as a scikit-rf Network, and as a Touchstone file."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.network.feed import scattering
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

COMMON_OHM = 50.0
_ENTRY_BYTES = 38
_MOST_UNASKED_ENTRIES = 2e6
_MOST_PORTS = 4096


def network(
    frequencies_hz: Sequence[float] | Reals,
    impedances_ohm: Complexes,
    reference_ohm: float | Complexes,
) -> Any:
    """Return impedance matrices (F, N, N) as a scikit-rf Network of power waves."""
    import skrf

    return skrf.Network(
        frequency=skrf.Frequency.from_f(frequencies_hz, unit="Hz"),
        s=scattering(impedances_ohm, reference_ohm),
        z0=np.broadcast_to(reference_ohm, impedances_ohm.shape[:2]),
        s_def="power",
        name="ports",
    )


class BandMatrices(NamedTuple):
    """Impedance matrices (F, N, N), and the impedance that their S-parameters are referred to."""

    frequencies_hz: Sequence[float] | Reals
    impedances_ohm: Complexes
    reference_ohm: float | Complexes

    @classmethod
    def of(cls, band: Sequence[Solution], reference_ohm: float | Complexes) -> Self:
        if why := band[0].lacks.get("s_parameters"):
            raise InputError(f"there are no S-parameters: {why}")
        matrices = np.array([each.response.matrix().impedance_ohm for each in band])
        return cls([each.shape.frequency_hz for each in band], matrices, reference_ohm)

    def touchstone(self, comments: Iterable[str]) -> Iterator[str]:
        """Yield the text of a Touchstone file, in pieces.

        Touchstone has no complex reference, and many tools ignore one for each port. Such
        S-parameters are referred to 50 Ω, which describes the same network to every reader.
        """
        yield from (f"! {comment}\n" for comment in comments)
        reference_ohm = one_resistance(self.reference_ohm)
        if reference_ohm is None:
            reference_ohm = COMMON_OHM
            yield f"! Referred to {COMMON_OHM:g} ohm, and not to the impedances of the feed\n"
        yield f"# Hz S RI R {reference_ohm!r}\n"
        for hertz, matrix in zip(self.frequencies_hz, self.impedances_ohm, strict=True):
            yield repr(float(hertz))
            yield from _matrix_lines(scattering(matrix, reference_ohm))


def one_resistance(impedance_ohm: float | Complexes) -> float | None:
    """Return the impedance if it is real and the same at every port."""
    ohms = np.unique(impedance_ohm)
    return float(ohms[0].real) if len(ohms) == 1 and not ohms[0].imag else None


def touchstone_notes(solution: Solution) -> list[str]:
    """Say so if a result's folder gets no Touchstone file unasked."""
    ports, frequencies = solution.shape.ports, len(solution.band) or 1
    fits = fits_touchstone(ports, frequencies) and Capability.MATRIX in solution.can
    if fits or Capability.S_PARAMETERS not in solution.can:
        return []
    if Capability.ANY_EXCITATION not in solution.can:  # it has none at any size, and says so
        return []
    megabytes = float(f"{_ENTRY_BYTES * ports**2 * frequencies / 1e6:.2g}")
    size = f"{megabytes:g} MB" if megabytes < 1000 else f"{megabytes / 1000:,g} GB"
    written = (
        "only with `touchstone`" if ports <= _MOST_PORTS else f"for {_MOST_PORTS:,} ports at most"
    )
    return [f"ports.s{ports}p would take about {size}; the S-parameters are written {written}"]


def check_touchstone(ports: int) -> None:
    """Refuse, before any solver starts, a file that is too large even to ask for."""
    if ports > _MOST_PORTS:
        raise InputError(
            f"the S-parameters of {ports:,} ports would take a solve for each; the limit is "
            f"{_MOST_PORTS:,}. Leave out `touchstone`: ports.csv has every port's active reflection"
        )


def fits_touchstone(ports: int, frequencies: int) -> bool:
    return ports**2 * frequencies <= _MOST_UNASKED_ENTRIES


def _matrix_lines(matrix: Complexes) -> Iterator[str]:
    """Yield each row as lines of four entries; two ports go on one line, column by column.

    scikit-rf's writer takes seven times as long, which for 512 ports is half of a run.
    """
    rows = matrix.T.reshape(1, 4) if len(matrix) == 2 else matrix
    count = rows.shape[1]
    layout = "".join(" %.14g %.14g" * min(4, count - n) + "\n" for n in range(0, count, 4))
    for row in rows:
        yield layout % tuple(np.ascontiguousarray(row).view(float).tolist())


def port_comments(identities: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Yield a Touchstone comment on each port's position and label."""
    # Readers take a comment that starts with "Port" for data. JSON keeps a label on one ASCII line.
    for port, each in enumerate(identities, 1):
        position = ", ".join(f"{axis} = {each[f'{axis}_m']:.9g} m" for axis in "xyz")
        label = "" if each["label"] is None else f", label {json.dumps(each['label'])}"
        yield f"Element of port {port}: {position}{label}"

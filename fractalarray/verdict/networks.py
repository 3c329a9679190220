"""S-parameters: from an impedance matrix, as a scikit-rf Network, and as a Touchstone file."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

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


def writable(
    frequency_hz: float, impedance_ohm: Complexes, reference_ohm: float | Complexes
) -> Any:
    """Return one matrix for `write_touchstone`; on one resistance, without loading scikit-rf."""
    if not isinstance(reference_ohm, float):
        return network([frequency_hz], impedance_ohm[None], reference_ohm)
    return SimpleNamespace(
        f=np.array([frequency_hz], float),
        s=scattering(impedance_ohm[None], reference_ohm),
        z0=np.full((1, len(impedance_ohm)), reference_ohm),
    )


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


def write_touchstone(path: Path, ports: Any, identities: Sequence[Mapping[str, Any]]) -> None:
    """Write the Network `ports`, with a comment on each port's position and label.

    Touchstone has no complex reference, and many tools ignore one for each port. Such
    S-parameters are referred to 50 Ω, which describes the same network to every reader.
    """
    comments = [_comment(port, **each) for port, each in enumerate(identities, 1)]
    if (ports.z0 != ports.z0[0, 0].real).any():
        ports.renormalize(COMMON_OHM)
        comments.append(f" Referred to {COMMON_OHM:g} ohm, and not to the impedances of the feed")
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"!{comment}\n" for comment in comments)
        file.write(f"# Hz S RI R {float(ports.z0[0, 0].real)!r}\n")
        for hertz, matrix in zip(ports.f.tolist(), ports.s, strict=True):
            file.write(repr(hertz))
            file.writelines(_matrix_lines(matrix))


def _matrix_lines(matrix: Complexes) -> Iterator[str]:
    """Yield each row as lines of four entries; two ports go on one line, column by column.

    scikit-rf's writer takes seven times as long, which for 512 ports is half of a run.
    """
    rows = matrix.T.reshape(1, 4) if len(matrix) == 2 else matrix
    count = rows.shape[1]
    layout = "".join(" %.14g %.14g" * min(4, count - n) + "\n" for n in range(0, count, 4))
    for row in rows:
        yield layout % tuple(np.ascontiguousarray(row).view(float).tolist())


def _comment(port: int, x_m: float, y_m: float, z_m: float, label: str | None) -> str:
    # Readers take a comment that starts with "Port" for data. JSON keeps a label on one ASCII line.
    named = "" if label is None else f", label {json.dumps(label)}"
    return f" Element of port {port}: x = {x_m:.9g} m, y = {y_m:.9g} m, z = {z_m:.9g} m{named}"

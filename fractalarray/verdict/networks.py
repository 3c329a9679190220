"""S-parameters: from an impedance matrix, as a scikit-rf Network, and as a Touchstone file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from solver_adapters.constants import Complexes, Reals

_COMMON_OHM = 50.0


def scattering(impedance_ohm: Complexes, reference_ohm: float | Complexes) -> Complexes:
    """Return the S-parameters of power waves, S = 1 − 2 √R (Z + Zr)⁻¹ √R, shape (..., N, N).

    The waves are a = (V + Zr I) / 2√R and b = (V − Zr* I) / 2√R, with R the real part of the
    reference Zr (Kurokawa, IEEE Trans. MTT 13, 1965). A conjugate match then reflects nothing.
    """
    unit = np.eye(impedance_ohm.shape[-1], dtype=complex)
    roots = np.sqrt(reference_ohm.real * np.ones(len(unit)))
    return unit - 2 * np.outer(roots, roots) * np.linalg.inv(impedance_ohm + reference_ohm * unit)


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


def write_touchstone(path: Path, ports: Any, identities: Sequence[Mapping[str, Any]]) -> None:
    """Write the Network `ports`, with a comment on each port's position and label.

    Touchstone has no complex reference, and many tools ignore one for each port. Such
    S-parameters are referred to 50 Ω, which describes the same network to every reader.
    """
    comments = [_comment(port, **each) for port, each in enumerate(identities, 1)]
    if (ports.z0 != ports.z0[0, 0].real).any():
        ports.renormalize(_COMMON_OHM)
        comments.append(f" Referred to {_COMMON_OHM:g} ohm, and not to the impedances of the feed")
    ports.comments = "\n".join(comments)
    path.write_text(ports.write_touchstone(return_string=True, skrf_comment=False), "ascii")


def _comment(port: int, x_m: float, y_m: float, z_m: float, label: str | None) -> str:
    # Readers take a comment that starts with "Port" for data. JSON keeps a label on one ASCII line.
    named = "" if label is None else f", label {json.dumps(label)}"
    return f" Element of port {port}: x = {x_m:.9g} m, y = {y_m:.9g} m, z = {z_m:.9g} m{named}"

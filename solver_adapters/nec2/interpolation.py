"""The currents on one mesh at many frequencies, from those at a few.

Shorted ports resonate sharply, so the currents are interpolated as they flow with a resistance at
every port. They are then smooth, and a Chebyshev series converges geometrically: its last terms
give its error (Trefethen, Approximation Theory and Approximation Practice, 2013).
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from solver_adapters.constants import Complexes, Reals
from solver_adapters.nec2.mesh import Mesh
from solver_adapters.nec2.response import port_admittance

_DAMPING_OHM = 100.0
_LAST_TERMS = 2  # one might vanish by symmetry
# A dipole's resonance needs these terms for each relative bandwidth, and a delay π a wavelength.
_FEWEST_TERMS, _TERMS_PER_BANDWIDTH = 5, 30


def nodes(meshes: Sequence[Mesh], doublings: int) -> list[Mesh]:
    """Return the meshes nearest to Chebyshev points. Each doubling keeps those it had."""
    places = _places(meshes)
    low, high = meshes[0].model, meshes[-1].model
    bandwidth = 1 - low.frequency_hz / high.frequency_hz
    terms = _FEWEST_TERMS + math.ceil(bandwidth * (_TERMS_PER_BANDWIDTH + np.pi * high.extent_wl))
    steps = (min(terms, len(meshes)) - 1) * 2**doublings
    points = np.cos(np.pi * (np.arange(steps + 1) / steps))
    chosen = np.unique(np.abs(places[:, None] - points).argmin(axis=0)).tolist()
    return [meshes[index] for index in chosen] if len(chosen) >= _FEWEST_TERMS else [*meshes]


def interpolated(
    meshes: Sequence[Mesh], solved: Mapping[Mesh, Complexes]
) -> Iterator[tuple[Mesh, Complexes, float]]:
    """Yield each mesh that was not `solved`, its currents (port, segment), and their error.

    That is the larger of the relative changes in the currents and, over the ports' own
    resistances, in the impedances. The nodes are only near Chebyshev's, and may magnify it: by the
    Lebesgue function at most.
    """
    known = np.array([mesh in solved for mesh in meshes])
    if known.all():
        return
    damped = np.array([_loaded(solved[m], m, _DAMPING_OHM) for m in meshes if m in solved])
    terms = chebvander(_places(meshes), len(damped) - 1)
    fit = np.linalg.inv(terms[known])
    series, lebesgue = np.tensordot(fit, damped, 1), np.abs(terms @ fit).sum(axis=1)
    for index in np.flatnonzero(~known).tolist():
        mesh, whole = meshes[index], np.tensordot(terms[index], series, 1)
        # Each term at its largest, since the error is not small where one happens to vanish.
        currents, *others = (
            _loaded(each, mesh, -_DAMPING_OHM) for each in (whole, *(whole + series[-_LAST_TERMS:]))
        )
        error = sum(_change(currents, other, mesh) for other in others)
        yield mesh, currents, float(lebesgue[index] * error)


def _places(meshes: Sequence[Mesh]) -> Reals:
    hertz = np.array([mesh.model.frequency_hz for mesh in meshes])
    return 2 * (hertz - hertz[0]) / np.ptp(hertz) - 1


def _loaded(currents: Complexes, mesh: Mesh, ohm: float) -> Complexes:
    """Return the currents (port, segment) with `ohm` more in series with every port."""
    admittance = port_admittance(currents, mesh)
    return np.linalg.solve(np.eye(len(admittance)) + ohm * admittance.T, currents).astype(complex)


def _change(currents: Complexes, other: Complexes, mesh: Mesh) -> float:
    impedance, changed = (np.linalg.inv(port_admittance(each, mesh)) for each in (currents, other))
    roots = np.sqrt(np.abs(np.diag(impedance).real))
    in_currents = np.linalg.norm(other - currents, axis=1) / np.linalg.norm(currents, axis=1)
    return float(
        max(in_currents.max(), np.abs((changed - impedance) / np.outer(roots, roots)).max())
    )

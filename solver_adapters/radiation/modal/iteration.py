"""One excitation of a large array, by GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986).

Each element's own equations are solved exactly, which is the block-Jacobi preconditioner. What is
iterated is then only the field that the elements exchange.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from solver_adapters.constants import Complexes
from solver_adapters.errors import SolverFailedError
from solver_adapters.radiation.modal.products import Product

TOLERANCE = 1e-5  # of the residual
KEPT_VECTORS = 80
_ACCEPTED = 1e-4  # single precision may stall short of the tolerance
_MOST_RESTARTS = 25


def solve_amplitudes(
    multiply: Product,
    own: Complexes,
    excitation: Complexes,
    report: Callable[[float], None],
    tolerance: float = TOLERANCE,
) -> Complexes:
    """Return the amplitudes a (N, K) for which a + `own` · multiply(a) = `excitation`.

    `own` (N, P, P) has the amplitudes that a volt on each of an element's first P tests takes away.
    For each later mode that is 1. `report` takes the share of the work that is done.
    """
    # Scaled by these, a mode's amplitude is about the root of the power that it exchanges.
    scale, first = np.ones(excitation.shape, np.float32), slice(own.shape[1])
    selves = np.abs(np.diagonal(own, axis1=1, axis2=2))
    scale[:, first] = np.where(selves == 0, 1, selves**0.5)
    size = np.linalg.norm(excitation / scale)
    if not size:
        return excitation
    taken = (own / scale[:, first, None]).astype(np.complex64)

    def apply(scaled: Complexes) -> Complexes:
        induced = multiply(scaled.reshape(excitation.shape) * scale)
        induced[:, first] = np.einsum("npq,nq->np", taken, induced[:, first])
        return scaled + induced.ravel()

    wanted = (excitation / scale / size).astype(np.complex64).ravel()
    found, unfinished = gmres(
        LinearOperator((excitation.size, excitation.size), apply, dtype=np.complex64),
        wanted,
        rtol=tolerance,
        restart=KEPT_VECTORS,
        maxiter=_MOST_RESTARTS,
        callback=lambda residual: report(math.log(max(residual, TOLERANCE), TOLERANCE)),
        callback_type="pr_norm",
    )
    accepted = max(_ACCEPTED, tolerance)
    if unfinished and not (left := np.linalg.norm(apply(found) - wanted)) <= accepted:
        raise SolverFailedError(
            f"the coupled equations did not converge: {left:.1e} of the excitation is left after "
            f"{KEPT_VECTORS * _MOST_RESTARTS:,} iterations, so the array resonates. Space the "
            "elements wider, or drive them by voltage, so that their generators damp them"
        )
    return found.reshape(excitation.shape).astype(complex) * scale * size

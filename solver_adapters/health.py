"""Laws that every solution must obey. Breaking one is a solver failure, not a verdict."""

import numpy as np

from solver_adapters.constants import Complexes
from solver_adapters.errors import SolverFailedError
from solver_adapters.solution import Solution

# Neither method enforces these laws exactly. Each limit is a few times the worst seen on sound
# models, and far below what a wrong sign, wall or scale produces.
RECIPROCITY_LIMIT = 0.02
PASSIVITY_LIMIT = 0.02
POWER_BALANCE_LIMIT = 0.05


def reciprocity_error(impedance_ohm: Complexes) -> float:
    """Return the largest |Z_mn − Z_nm| over the mean self-impedance."""
    scale = np.abs(np.diag(impedance_ohm)).mean()
    return float(np.abs(impedance_ohm - impedance_ohm.T).max() / scale)


def passivity_error(impedance_ohm: Complexes) -> float:
    """Return the most power that any drive draws out of the array, over what one port takes in."""
    resistance = (impedance_ohm + impedance_ohm.conj().T) / 2
    scale = np.abs(np.diag(resistance)).mean()
    return float(max(0.0, -np.linalg.eigvalsh(resistance)[0]) / scale)


def check_ports(solution: Solution) -> None:
    response = solution.response
    parts = [part for group in response.radiators for part in (group.modes, group.amplitudes)]
    if not all(np.isfinite(part).all() for part in (response.impedance_ohm, *parts)):
        raise _failure(solution, "holds values that are not finite")
    if not (error := reciprocity_error(response.impedance_ohm)) <= RECIPROCITY_LIMIT:
        raise _failure(solution, f"is not reciprocal: Z_mn and Z_nm differ by {error:.1%}")
    if not (error := passivity_error(response.impedance_ohm)) <= PASSIVITY_LIMIT:
        raise _failure(solution, f"is not passive: some drive gains {error:.1%} of a port's power")


def check_power_balance(solution: Solution, balance: float) -> None:
    if not abs(balance - 1) <= POWER_BALANCE_LIMIT:
        raise _failure(solution, f"radiates {balance:.3f} times the power that its ports accept")


def _failure(solution: Solution, finding: str) -> SolverFailedError:
    return SolverFailedError(
        f"the {solution.solver} solution {finding}. It cannot be trusted: try a finer mesh, "
        "thinner or more widely spaced wires, or the other solver"
    )

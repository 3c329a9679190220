"""Laws that every solution must obey. Breaking one is a solver failure, not a verdict."""

from weakref import WeakKeyDictionary

import numpy as np

from solver_adapters.constants import Complexes, squared
from solver_adapters.environment import grid_field
from solver_adapters.errors import SolverFailedError
from solver_adapters.model import Model
from solver_adapters.response import Capability, PortResponse
from solver_adapters.solution import Solution

# Neither method enforces these laws exactly. Each limit is a few times the worst seen on sound
# models, and far below what a wrong sign, wall or scale produces.
RECIPROCITY_LIMIT = 0.02
PASSIVITY_LIMIT = 0.02
POWER_BALANCE_LIMIT = 0.05
_AUTHORED_IMBALANCE = 10.0  # a judgement: past this ratio, a deck's figures say nothing at all
# Currents that cancel magnify any error. They may break the last limit only in a solution that
# balances every excitation to within the sum of these two shares, which is the tighter limit for
# all but superdirective currents.
_SHARE_OF_POWER = 0.02  # of the power that the excitation radiates and dissipates
_SHARE_OF_ISOLATED = 0.005  # of what its elements would take in alone
SUPERDIRECTIVE = (POWER_BALANCE_LIMIT - _SHARE_OF_POWER) / _SHARE_OF_ISOLATED

# The runner and each verdict ask, and a large matrix takes a second.
_port_errors: WeakKeyDictionary[PortResponse, tuple[float, float]] = WeakKeyDictionary()


def reciprocity_error(impedance_ohm: Complexes) -> float:
    """Return the largest |Z_mn − Z_nm| over the mean self-impedance."""
    scale = np.abs(np.diag(impedance_ohm)).mean()
    return float(np.abs(impedance_ohm - impedance_ohm.T).max() / scale)


def passivity_error(impedance_ohm: Complexes) -> float:
    """Return the most power that any drive draws out of the array, over what one port takes in.

    The drives have one ampere at most, and at most the voltage of one port at one ampere: where
    open dipoles resonate with each other, an ampere takes a voltage that magnifies any error.
    """
    resistance = _resistance(impedance_ohm)
    if np.linalg.eigvalsh(resistance)[0] >= 0:
        return 0.0
    _, sizes, drives = np.linalg.svd(impedance_ohm)
    drives = drives / np.maximum(1, sizes / np.abs(np.diag(impedance_ohm)).mean())[:, None]
    drawn = -np.linalg.eigvalsh(drives @ resistance @ drives.conj().T)[0]
    return float(max(0.0, drawn) / np.abs(np.diag(resistance)).mean())


def port_errors(response: PortResponse) -> tuple[float, float]:
    """Return the errors of reciprocity and of passivity, with or without a matrix."""
    if response not in _port_errors:
        impedance = response.sample.impedance_ohm
        _port_errors[response] = reciprocity_error(impedance), passivity_error(impedance)
    return _port_errors[response]


def cancels(response: PortResponse, currents_a: Complexes) -> bool:
    """Tell whether port currents (N,) are superdirective, with or without a matrix.

    The elements alone would then take in several times the power of all together.
    """
    alone = response.self_impedances_ohm.real @ squared(currents_a)
    together = np.vdot(currents_a, response.voltages(currents_a[:, None])).real
    return bool(alone > SUPERDIRECTIVE * together)


def _resistance(impedance_ohm: Complexes) -> Complexes:
    return (impedance_ohm + impedance_ohm.conj().T) / 2


def check_ports(solution: Solution) -> None:
    response = solution.response.sample
    parts = [part for group in response.radiators for part in (group.modes, group.amplitudes)]
    if not all(np.isfinite(part).all() for part in (response.impedance_ohm, *parts)):
        raise _failure(solution, "holds values that are not finite")
    if solution.authored:
        return
    reciprocity, passivity = port_errors(solution.response)
    if not reciprocity <= RECIPROCITY_LIMIT:
        raise _failure(solution, f"is not reciprocal: Z_mn and Z_nm differ by {reciprocity:.1%}")
    if not passivity <= PASSIVITY_LIMIT:
        raise _failure(
            solution, f"is not passive: some excitation gains {passivity:.1%} of a port's power"
        )


def check_power_balance(solution: Solution, balance: float) -> None:
    """Fail on a drive's balance, unless only superdirective currents can have spoilt it."""
    if solution.lacks or abs(balance - 1) <= POWER_BALANCE_LIMIT:
        return
    if solution.authored and 1 / _AUTHORED_IMBALANCE < balance < _AUTHORED_IMBALANCE:
        return
    if not (Capability.MATRIX in solution.can and _balances_every_drive(solution)):
        raise _failure(solution, f"radiates {balance:.3f} times the power that its ports accept")
    if not 0 < balance < np.inf:
        raise SolverFailedError(
            "the currents are so superdirective that the power they take in is lost in the error "
            f"of the {solution.solver} solution. Space the elements wider, change their weights, "
            "or try a finer mesh or the other solver"
        )


def _balances_every_drive(solution: Solution) -> bool:
    """Hold the matrix of the power that is radiated or dissipated against that which is taken."""
    shape, response = solution.shape, solution.response.matrix()
    field = grid_field(response.radiators)
    spent = 2 * shape.environment.overlap_w(field, shape.sphere(), shape.ports)
    if response.loss_ohm is not None:
        spent += response.loss_ohm
    taken = _resistance(response.impedance_ohm)
    allowed = _SHARE_OF_POWER * spent + _SHARE_OF_ISOLATED * np.diag(np.diag(taken))
    return all(np.linalg.eigvalsh(allowed + sign * (spent - taken))[0] >= 0 for sign in (1, -1))


def _failure(solution: Solution, finding: str) -> SolverFailedError:
    if not isinstance(solution.model, Model):
        return SolverFailedError(
            f"the array in the files {finding}. Export its patterns and its S-parameters again, "
            "from one solve and with the same ports"
        )
    return SolverFailedError(
        f"the {solution.solver} solution {finding}. It cannot be trusted: try a finer mesh, "
        "thinner or more widely spaced wires, or the other solver"
    )

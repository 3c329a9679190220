"""One simulated excitation, corrected to free space and set in a model of all the others.

The correction is that of `propagation.py`, for one set of currents. It leaves the generators a few
per cent from those that were asked for, as do the gap's capacitance and any reactance in the feed.
To make that up takes other excitations, which were not simulated. A single-mode model stands in
for them: each wire carries the lone dipole's current, and scatters as an open dipole does.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.model import Model
from solver_adapters.openems.mesh import Mesh
from solver_adapters.openems.outputs import Correction, Solved
from solver_adapters.openems.propagation import check_defect, lone_radiation
from solver_adapters.radiation.reaction import open_dipole_admittance, reaction_kernels

_BLOCK = 256  # pairs of wires whose fields are held at once


class State(NamedTuple):
    """Port voltages and currents (wire,), and current times length (wire, edge)."""

    voltages_v: Complexes
    currents_a: Complexes
    moments: Complexes


def embedded(
    model: Model, mesh: Mesh, state: State, lone: Solved, limit: float
) -> tuple[Solved, float]:
    """Return a response that is the simulation's for its currents, and the model's for the rest.

    The second value is the model's relative error on the simulated currents.
    """
    lone_ohm, moment = lone.impedance_ohm[0, 0], lone.moments[0, :, 0]
    voltages, currents, moments = state
    points, shares, radiation, strength = lone_radiation(model, mesh, lone)
    table, pairs = _reactions(model, mesh, points, shares, moment)
    table[pairs[0, 0]] = (1 - strength) * moment @ radiation  # a wire with itself
    volts = np.array([np.sum(table[row] * moments) for row in pairs])
    mutual = (table @ moment)[pairs]

    defect = lone_ohm * currents + volts - voltages
    share = float(np.abs(defect).max() / (lone_ohm.real * np.abs(currents) + abs(voltages)).max())
    check_defect(share, limit)
    admittance = open_dipole_admittance(moment.sum(), lone_ohm.real)
    ports = np.eye(len(currents))
    scattered = np.linalg.inv(ports + admittance * mutual).astype(complex)
    added = -admittance * scattered @ defect
    change = defect + mutual @ added

    model_ohm = lone_ohm * ports + mutual @ scattered
    missed_v = voltages + change - model_ohm @ currents
    missed = moments + np.outer(added - scattered @ currents, moment)
    along = currents.conj() / np.vdot(currents, currents)  # how much of the simulated currents
    solved = replace(
        lone,
        impedance_ohm=model_ohm + np.outer(missed_v, along),
        moments=scattered[:, None] * moment[:, None] + missed[:, :, None] * along,
        box_modes=None,
        correction=Correction(np.outer(change, along), np.outer(added, along), share),
    )
    norm = np.linalg.norm
    return solved, float(max(norm(missed_v) / norm(voltages), norm(missed) / norm(moments)))


def _reactions(
    model: Model, mesh: Mesh, points_wl: Reals, shares: Reals, moment: Complexes
) -> tuple[Complexes, Indices]:
    """Return the voltage −∫ u·E at a port for each edge's moment on another wire, by their offset.

    The table is (offset, edge), and the indices (wire, other wire) point into it. A lattice has
    few offsets.
    """
    apart = mesh.positions_wl[:, None] - mesh.positions_wl
    across = np.linalg.norm(np.delete(apart, mesh.axis, axis=2), axis=2)
    offsets, pairs = np.unique((apart[..., mesh.axis] + 1j * across).round(7), return_inverse=True)
    distinct = np.column_stack([offsets.real, offsets.imag, np.zeros(len(offsets))])
    table = [
        np.tensordot(shares @ moment, reaction_kernels(block, 0, points_wl, model.radius_wl), 1)
        @ shares
        for block in np.split(distinct, range(_BLOCK, len(distinct), _BLOCK))
    ]
    return np.concatenate(table), pairs.reshape(across.shape)

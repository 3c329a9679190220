"""Coupling between domains of dipoles: the reaction of their currents, and a lone dipole's modes.

A domain's runs hold all that happens within it. What they lack is the field of the other domains:
the voltage that it gives each port, and the currents that it induces while the ports are open.
"""

from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.model import Model
from solver_adapters.openems.lone import thin_wires, with_gap_for
from solver_adapters.openems.outputs import Solved
from solver_adapters.radiation.modal.currents import Currents
from solver_adapters.radiation.modal.modes import Modes, balanced_modes
from solver_adapters.radiation.reaction import incident_field, mode_reactions, radiation_resistances


class Scattered(NamedTuple):
    """What open dipoles add to the impedance matrix, and to the moments (wire, edge, port)."""

    impedance_ohm: Complexes
    moments: Complexes


def couple_domains(
    model: Model, lone: Solved, groups: list[Indices], middles_wl: Reals, moments: Complexes
) -> tuple[Complexes, Scattered]:
    """Return the reaction between the `groups`, and what they scatter.

    The field E of the other groups induces the voltage v = −∫ t · E on each mode's test t. With C
    the coupling of all the modes, their amplitudes are a = −(1 + C)⁻¹ v. By reciprocity, their
    currents s add −∫ s · E to the voltage of the port that E came from.
    """
    modes, ports = _modes(model, lone), model.ports
    tests, sources = (
        _on_edges(each, model.axis, middles_wl)[:, 1:] for each in (modes.tests, modes.sources)
    )
    field = incident_field(model.positions_wl, model.axis, middles_wl, moments)
    for members in groups:
        field[members[:, None], :, members] = 0
    voltages, felt = (-(each.T @ field).reshape(-1, ports) for each in (tests, sources))
    coupling = mode_reactions(model.positions_wl, model.axis, middles_wl, tests, sources)
    system = np.eye(len(voltages)) + coupling.reshape(len(voltages), -1)
    amplitudes = -np.linalg.solve(system, voltages)
    scattered = Scattered(felt.T @ amplitudes, sources @ amplitudes.reshape(ports, -1, ports))
    return -np.tensordot(moments, field, ((0, 1), (0, 1))), scattered


def _modes(model: Model, lone: Solved) -> Modes:
    wires = thin_wires(Model(model.frequency_hz, np.zeros((1, 3)), elements=model.elements[:1]))
    middles, simulated = lone.stretches.middles_wl, lone.moments[0, :, 0]
    own = _on_edges(wires.sources, model.axis, middles) @ wires.fed
    weighted = simulated.conj() @ radiation_resistances(middles)
    ratio = complex(weighted @ own / (weighted @ simulated))
    modes = balanced_modes(with_gap_for(wires, ratio), [])
    return modes.first(modes.needed)


def _on_edges(currents: Currents, axis: int, middles_wl: Reals) -> Complexes:
    """Return the moments (edge, K), each link's being shared between the two nearest edges."""
    points, steps, values = currents.sampled(1)
    shares = [np.interp(points[:, axis], middles_wl, own) for own in np.eye(len(middles_wl))]
    return (shares * steps[:, axis]) @ values

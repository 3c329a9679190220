"""One simulated excitation, corrected to free space and set in a model of all the others.

The correction is that of `propagation.py`, for one set of currents. It leaves the generators a few
per cent from those that were asked for, as do the gap's capacitance and any reactance in the feed.
To make that up takes other excitations, which were not simulated. A single-mode model stands in
for them: each wire carries the isolated dipole's current, and scatters as an open one does.
"""

from dataclasses import replace

import numpy as np

from solver_adapters.constants import Complexes, Indices, decibels
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.excitation import EXCITATION, only_excitation
from solver_adapters.openems.dipoles import estimates
from solver_adapters.openems.dipoles.assembly import DipoleArray, DipoleGroup, PropagationCorrection
from solver_adapters.openems.dipoles.mesh import DipoleMesh
from solver_adapters.openems.dipoles.propagation import IsolatedDipole, in_free_space
from solver_adapters.openems.plan import CoupledArray
from solver_adapters.openems.probes import evidence
from solver_adapters.openems.solving import Assembly, SolvedDomain
from solver_adapters.radiation.reaction import reaction_kernels
from solver_adapters.response import PortResponse, Response
from solver_adapters.solution import Approximation

_BLOCK = 256  # pairs of wires whose fields are held at once
# The sum misses only the averaging over a time step, which leaves sound runs under 0.3 %.
_GENERATOR_LIMIT = 0.03
# The model is tried only on the simulated currents, and what it supplies is rougher than those.
_LEAST_MODEL_ERROR = 0.1
_MOST_SUPPLIED = 0.3  # of the port currents; past this, the result would not be openEMS's
_NOTE = (
    "solver.one_excitation solved only this excitation, so there are no S-parameters, embedded "
    "element patterns or other scan angles"
)


def couple_one_excitation(
    assembly: Assembly[DipoleMesh], groups: list[DipoleGroup]
) -> CoupledArray:
    """The first domain is the whole array, and the second its isolated dipole."""
    solved, options, index = assembly.solved[0], assembly.options, assembly.index
    if index == 0:
        _check_generators(solved)
    isolated, simulated_a = IsolatedDipole(groups[1], options), solved.port_currents_a[:, 0]
    whole, model_error = _embedded(groups[0], simulated_a, isolated)
    array = DipoleArray(assembly, [whole, *in_free_space(groups[1:], options)])
    excitation = assembly.plan.band.settings[EXCITATION]

    def only(response: Response) -> PortResponse:
        """Keep the excitation alone, since for any other the matrix is not the simulation's."""
        currents_a = excitation.currents_a(response, index)
        return only_excitation(response, currents_a, isolated.impedance_ohm)

    def narrowed(found: Approximation) -> Approximation:
        return replace(found, alternative=found.alternative and only(found.alternative.matrix()))

    response = array.response()
    wanted_a = excitation.currents_a(response, index)[solved.domain.copies[0].elements, 0]
    supplied = _supplied(simulated_a, wanted_a, model_error)
    of_mesh = [narrowed(each) for each in estimates.of_corrected_mesh(array)]
    of_coupling = [narrowed(each) for each in estimates.of_coupling(array)]
    method = array.method("feed gap correction", "single-mode model")
    method = replace(method, currents="FDTD currents of one excitation")
    return CoupledArray(only(response), method, of_mesh, [*of_coupling, supplied], (_NOTE,))


def _check_generators(solved: SolvedDomain[DipoleMesh]) -> None:
    """Fail unless each source feeds its resistor, its gap's cell and its wire as it was told to."""
    domain, wire = solved.domain, solved.domain.mesh.wire
    for name, sources in domain.runs.items():
        run, amplitudes = solved.runs[name], sources.amplitudes
        voltages = run.voltages[0].reshape(len(amplitudes), -1).sum(axis=1)
        currents = run.currents[0].reshape(len(amplitudes), -1)[:, wire.in_gap].mean(axis=1)
        fed = (1 / sources.port_ohm + wire.permittivity * wire.gap_siemens) * voltages + currents
        errors = np.abs(fed * (amplitudes @ amplitudes) / (amplitudes @ fed) - amplitudes)
        if not errors.max() <= _GENERATOR_LIMIT:
            raise SolverFailedError(
                f"openEMS drove port {domain.copies[0].elements[errors.argmax()] + 1} with a "
                f"source {errors.max():.0%} from that of its deck. {evidence(run.folder)}"
            )


def _embedded(
    group: DipoleGroup, currents: Complexes, isolated: IsolatedDipole
) -> tuple[DipoleGroup, float]:
    """Return states that are the simulation's for its port `currents`, and the model's otherwise.

    The second value is the model's relative error on the simulated currents.
    """
    own_ohm, moment = isolated.impedance_ohm, isolated.moment
    voltages, moments = group.voltages_v[:, 0], group.moments[..., 0]
    table, pairs = _reactions(group, isolated)
    table[pairs[0, 0]] = (1 - isolated.strength) * moment @ isolated.radiation_ohm  # with itself
    volts = np.array([np.sum(table[row] * moments) for row in pairs])
    mutual = (table @ moment)[pairs]

    defect = own_ohm * currents + volts - voltages
    share = float(np.abs(defect).max() / (own_ohm.real * np.abs(currents) + abs(voltages)).max())
    change, added, _ = isolated.correction(defect, share, mutual)

    ports = np.eye(len(currents))
    scattered = np.linalg.inv(ports + isolated.open_siemens * mutual).astype(complex)
    model_ohm = own_ohm * ports + mutual @ scattered
    missed_v = voltages + change - model_ohm @ currents
    missed = moments + np.outer(added - scattered @ currents, moment)
    along = currents.conj() / np.vdot(currents, currents)  # how much of the simulated currents
    embedded = replace(
        group,
        voltages_v=model_ohm + np.outer(missed_v, along),
        moments=scattered[:, None] * moment[:, None] + missed[:, :, None] * along,
        correction=PropagationCorrection(np.outer(change, along), np.outer(added, along), share),
    )
    norm = np.linalg.norm
    return embedded, float(max(norm(missed_v) / norm(voltages), norm(missed) / norm(moments)))


def _reactions(group: DipoleGroup, isolated: IsolatedDipole) -> tuple[Complexes, Indices]:
    """Return the voltage −∫ u·E at a port for each edge's moment on another wire, by their offset.

    The table is (offset, edge), and the indices (wire, other wire) point into it. A lattice has
    few offsets.
    """
    apart = group.positions_wl[:, None] - group.positions_wl
    across = np.linalg.norm(np.delete(apart, group.axis, axis=2), axis=2)
    offsets, pairs = np.unique((apart[..., group.axis] + 1j * across).round(7), return_inverse=True)
    distinct = np.column_stack([offsets.real, offsets.imag, np.zeros(len(offsets))])
    shares, radius_wl = isolated.shares, group.wire.radius_wl
    current = shares @ isolated.moment
    table = [
        np.tensordot(current, reaction_kernels(block, 0, isolated.points_wl, radius_wl), 1) @ shares
        for block in np.split(distinct, range(_BLOCK, len(distinct), _BLOCK))
    ]
    return np.concatenate(table), pairs.reshape(across.shape)


def _supplied(simulated_a: Complexes, wanted_a: Complexes, model_error: float) -> Approximation:
    """Estimate the error from the port currents that are no multiple of the simulated ones."""
    factor = np.vdot(simulated_a, wanted_a) / np.vdot(simulated_a, simulated_a)
    share = float(np.linalg.norm(wanted_a - factor * simulated_a) / np.linalg.norm(wanted_a))
    if share > _MOST_SUPPLIED:
        raise InputError(
            f"solver.one_excitation puts one resistance at every port, whose currents are then "
            f"{share:.0%} from those of this feed; the limit is {_MOST_SUPPLIED:.0%}. Leave that "
            "key out, or use voltage drive with one real feed.impedance_ohm"
        )
    error = max(model_error, _LEAST_MODEL_ERROR)
    return Approximation(
        "one excitation",
        f"all ports are driven at once, and a single-mode model supplies the {100 * share:.1f} % "
        f"by which their currents miss the feed's; estimated as {100 * error:.0f} % of that",
        size_db=decibels(share * error),
    )

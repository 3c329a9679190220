"""The steps of the pipeline for equal, lossless dipoles in free space."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.openems.dipoles import estimates
from solver_adapters.openems.dipoles.assembly import DipoleArray, DipoleGroup
from solver_adapters.openems.dipoles.mesh import (
    DipoleMesh,
    build_mesh,
    build_scene,
    current_probe,
    dipole_outline,
    is_staggered,
    meshed_nodes,
    wall_shares,
)
from solver_adapters.openems.dipoles.propagation import in_free_space
from solver_adapters.openems.dipoles.wire import (
    MeshedDipole,
    Stretches,
    draw_wire,
    missing_siemens,
    true_stretches,
)
from solver_adapters.openems.mirrors import DIGITS, Flip
from solver_adapters.openems.plan import (
    Copy,
    CoupledArray,
    Domain,
    Group,
    Mesher,
    Options,
    Terminals,
    Workload,
)
from solver_adapters.openems.scene import Scene, Sources, Timing, voltage_probe
from solver_adapters.openems.solving import Assembly
from solver_adapters.openems.yee import SAME_POSITION_WL, THICKEST_WIRE, refuse_too_many_cells
from solver_adapters.radiation.radiators import Radiators, wire_radiators

MOST_DIPOLES = 1024
MOST_IN_DOMAIN = 144  # unless they are all driven at once
_FINEST_AT_TIPS_WL = 0.025
_BYTES_PER_MOMENT = 16 * 8  # in the single-mode model, and in an alternative while it is made


class DipoleMesher(Mesher[DipoleMesh]):
    """Each dipole is a line of edges in one sleeve, on cubic cells that fit its length."""

    def options(self, model: Model, settings: Settings) -> Options:
        if model.ports > MOST_DIPOLES:
            raise InputError(
                f"{model.ports} dipoles are too many for openEMS; the limit is {MOST_DIPOLES}"
            )
        return Options.choose(model, {"periods": _ringing_periods(model), **settings})

    def groups(self, model: Model, options: Options) -> list[Group]:
        flips = options.flips(model)
        return [_group(model, members, flips) for members in options.clusters(model.positions_wl)]

    def meshes(self, model: Model, options: Options, groups: Sequence[Group]) -> list[DipoleMesh]:
        largest, flips = 1 / options.cells_per_wavelength, options.flips(model)
        shapes = [group.outline.middles_wl for group in groups]
        wire = draw_wire(
            model,
            _wire_cell(model) * Options.cells_per_wavelength / options.cells_per_wavelength,
            even=any(is_staggered(shape, model.axis, model.length_wl) for shape in shapes),
        )
        for shape in shapes:
            _refuse_huge(shape, options)
        meshes = [build_mesh(shape, wire, model.axis, largest, flips) for shape in shapes]
        return meshes + [
            build_mesh(np.zeros((1, 3)), replace(wire, centred=kind), model.axis, largest, flips)
            for kind in self.missing_references(meshes)
        ]

    def missing_references(self, meshes: list[DipoleMesh]) -> list[bool]:
        """Return `centred` for each isolated dipole that corrects a domain and is not yet one."""
        isolated = {mesh.wire.centred for mesh in meshes if len(mesh.positions_wl) == 1}
        return sorted({mesh.wire.centred for mesh in meshes} - isolated)

    def workload(
        self, model: Model, options: Options, domains: Sequence[Domain[DipoleMesh]]
    ) -> Workload:
        nodes = max(len(domain.mesh.wire.nodes_wl) for domain in domains)
        if options.one_excitation:
            return Workload(nodes, _BYTES_PER_MOMENT * nodes * model.ports**2)
        return Workload(model.ports * nodes)

    def scene(self, mesh: DipoleMesh, sources: Sources, timing: Timing) -> Scene:
        return build_scene(mesh, sources, timing)

    def feed_probes(self, mesh: DipoleMesh, port: int) -> list[str]:
        edges = range(len(meshed_nodes(mesh)) - 1)
        return [voltage_probe(port), *(current_probe(port, edge) for edge in edges)]

    def on_samples(
        self, mesh: DipoleMesh, voltages: Complexes, currents: Complexes
    ) -> tuple[Complexes, Complexes]:
        """A port's voltage is put on the first edge of its gap."""
        voltage_share, current_share = wall_shares(mesh)
        currents = currents.reshape(*voltages.shape, -1) / current_share
        if mesh.axis in mesh.walls:
            currents = np.concatenate([currents[..., ::-1], currents], axis=2)
        on_edges = np.zeros_like(currents)
        on_edges[..., mesh.wire.arm_cells] = voltages / voltage_share
        return on_edges.reshape(len(voltages), -1), currents.reshape(len(voltages), -1)

    def terminals(
        self, mesh: DipoleMesh, voltages: Complexes, currents: Complexes, scale: float
    ) -> Terminals:
        """The gaps get the capacitance that the mesh lacks."""
        return with_gap_current(mesh, voltages, currents, missing_siemens(mesh.wire.scaled(scale)))

    def stretches(self, wire: MeshedDipole) -> Stretches:
        return true_stretches(wire)

    def radiators(self, mesh: DipoleMesh, currents_a: Complexes) -> tuple[Radiators, ...]:
        middles, lengths, _ = self.stretches(mesh.wire)
        moments = currents_a.reshape(len(mesh.positions_wl), len(middles), -1) * lengths[:, None]
        edges = np.eye(len(middles), dtype=complex)
        return (wire_radiators(mesh.axis, mesh.positions_wl, middles, edges, moments),)

    def simulated(self, assembly: Assembly[DipoleMesh]) -> list[DipoleGroup]:
        """Return each domain as openEMS solved it, in wavelengths of this frequency."""
        groups = []
        for solved in assembly.solved:
            mesh = solved.domain.mesh
            positions, wire = mesh.positions_wl * assembly.scale, mesh.wire.scaled(assembly.scale)
            stretches = self.stretches(wire)
            lengths = stretches.lengths_wl[:, None]
            moments = solved.currents_a.reshape(len(positions), len(lengths), -1) * lengths
            groups.append(
                DipoleGroup(positions, mesh.axis, wire, stretches, solved.voltages_v, moments)
            )
        return groups

    def couple(self, assembly: Assembly[DipoleMesh]) -> CoupledArray:
        groups, options = self.simulated(assembly), assembly.options
        if options.one_excitation:
            from solver_adapters.openems.dipoles.one_excitation import couple_one_excitation

            return couple_one_excitation(assembly, groups)
        if options.far_field == "box":  # the wires may not be all its sources, so none is corrected
            array = DipoleArray(assembly, groups)
            of_mesh = estimates.of_bare_mesh(array)
        else:
            array = DipoleArray(assembly, in_free_space(groups, options))
            of_mesh = estimates.of_corrected_mesh(array)
        method = array.method("feed gap correction")
        return CoupledArray(array.response(), method, of_mesh, estimates.of_coupling(array))


DIPOLES = DipoleMesher()


def with_gap_current(
    mesh: DipoleMesh, voltages: Complexes, currents: Complexes, siemens: complex
) -> Terminals:
    """Return the terminals of phasors (sample, K), with an admittance across each gap."""
    by_wire = len(mesh.positions_wl), -1, currents.shape[1]
    at_ports, on_edges = voltages.reshape(by_wire).sum(axis=1), currents.reshape(by_wire).copy()
    on_edges[:, mesh.wire.in_gap] += siemens * at_ports[:, None]
    into_ports = on_edges[:, mesh.wire.in_gap].mean(axis=1)
    return Terminals(at_ports, into_ports, on_edges.reshape(currents.shape))


def _group(model: Model, members: Indices, flips: list[Flip]) -> Group:
    """Mirror and order the dipoles in a standard way, so that equal groups have equal decks."""
    positions = model.positions_wl[members]
    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    rounded = (positions - centre).round(DIGITS)
    orders = {flip: np.lexsort((rounded * flip).T) for flip in flips}
    flip = min(flips, key=lambda flip: (rounded * flip)[orders[flip], ::-1].tolist())
    signs = np.full(len(members), float(flip[model.axis]))
    outline = dipole_outline((rounded * flip)[orders[flip]], model.axis)
    return Group(outline, Copy(centre, flip, members[orders[flip]], signs))


def _ringing_periods(model: Model) -> float:
    """Return how long the wires ring, for an exported folder cannot run again by itself.

    Past half a wavelength the pulse reaches their higher resonances, which thin wires hold longer.
    Wires that are not level also ring in odd modes, which no port damps and close wires barely
    radiate.
    """
    level = np.ptp(model.positions_wl[:, model.axis]) <= SAME_POSITION_WL
    if model.length_wl > 0.7 and not level and model.clearances_wl()[0] < 0.25:
        return 4 * Options.periods
    if model.length_wl > 0.5 and model.radius_wl < 0.003:
        return 2 * Options.periods
    return Options.periods


def _wire_cell(model: Model) -> float:
    """Return the largest cell at the wires on the default mesh: less where they come close."""
    sideways, tips = model.clearances_wl()
    # The field between facing tips needs a cell that fits the gap, and a short dipole as many
    # cells as a resonant one, as far as the wire's thickness allows. Sleeves must never meet.
    wanted = min(max(tips, _FINEST_AT_TIPS_WL), model.length_wl / 9)
    allowed = max(wanted, 1.3 * model.radius_wl / THICKEST_WIRE)
    return min(1 / Options.cells_per_wavelength, sideways / 4, allowed)


def _refuse_huge(positions_wl: Reals, options: Options) -> None:
    if len(positions_wl) > MOST_IN_DOMAIN and not options.one_excitation:
        raise InputError(
            f"{len(positions_wl)} dipoles in one domain are too many for openEMS; the limit is "
            f"{MOST_IN_DOMAIN}. Use fewer, a lower solver.split_gap, solver.one_excitation, or the "
            "solver nec2"
        )
    refuse_too_many_cells(np.ptp(positions_wl, axis=0), 1 / options.cells_per_wavelength)

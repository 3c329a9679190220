"""The rules of revision 1, kept only for the baselines and exported folders of the first release.

The mesh is today's. There is no isolated dipole, and no correction of the gap, the currents or the
propagation. An open dipole scatters between domains only once, and as it transmits.
"""

from functools import cached_property

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes
from solver_adapters.model import Model
from solver_adapters.openems.dipoles import estimates
from solver_adapters.openems.dipoles.assembly import Coupling, DipoleArray
from solver_adapters.openems.dipoles.mesh import DipoleMesh
from solver_adapters.openems.dipoles.mesher import DipoleMesher, with_gap_current
from solver_adapters.openems.dipoles.wire import MeshedDipole, Stretches
from solver_adapters.openems.plan import LONG_DIPOLE_WL, CoupledArray, Options, Terminals
from solver_adapters.openems.solving import Assembly
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.radiation.reaction import (
    MOST_CURRENT_PER_FIELD,
    open_dipole_admittance,
    reaction,
)
from solver_adapters.response import Response
from solver_adapters.solution import Approximation


class Revision1Mesher(DipoleMesher):
    def options(self, model: Model, settings: Settings) -> Options:
        return super().options(model, {"periods": Options.periods, **settings})

    def missing_references(self, meshes: list[DipoleMesh]) -> list[bool]:
        return []

    def reads_box(self, options: Options) -> bool:
        return True  # it gives the far field, or else the far field's error

    def terminals(
        self, mesh: DipoleMesh, voltages: Complexes, currents: Complexes, scale: float
    ) -> Terminals:
        """A probe's loop also counts the displacement current of free space, which is no source."""
        sources = with_gap_current(mesh, voltages, currents, mesh.wire.scaled(scale).gap_siemens)
        probed = with_gap_current(mesh, voltages, currents, 0)
        return probed._replace(currents_a=sources.currents_a)

    def stretches(self, wire: MeshedDipole) -> Stretches:
        return Stretches(wire.middles_wl, np.diff(wire.nodes_wl), np.diff(wire.nodes_wl))

    def couple(self, assembly: Assembly[DipoleMesh]) -> CoupledArray:
        array = _ScatteringOnce(assembly, self.simulated(assembly))
        of_mesh = estimates.of_bare_mesh(array)
        of_coupling = list(estimates.of_coupling(array))
        if len(array.copies) > 1:
            of_coupling.insert(0, array.split_domains())
        return CoupledArray(array.response(), array.method(), of_mesh, of_coupling)


REVISION_1 = Revision1Mesher()


class _ScatteringOnce(DipoleArray):
    @cached_property
    def coupling(self) -> Coupling:
        """The reaction between the domains, with no scattering."""
        if len(self.copies) == 1:
            return Coupling(np.zeros_like(self.within_ohm))
        model, edges = self.model, self.own_edges
        between = reaction(model.positions_wl, model.axis, edges.middles_wl, edges.moments)
        for _, copy in self.copies:
            between[np.ix_(copy.elements, copy.elements)] = 0
        return Coupling(between)

    def response(
        self, change_ohm: Complexes | float = 0.0, radiators: tuple[Radiators, ...] = ()
    ) -> Response:
        """Open dipoles re-radiate across the domains B like the port currents −Y B I.

        That adds −B Y B to the matrix.
        """
        plain, between = super().response(change_ohm, radiators), self.coupling.impedance_ohm
        if not between.any():
            return plain
        moment, own_ohm = self.smallest.moments[0, :, 0].sum(), self.smallest.voltages_v[0, 0]
        scattered = open_dipole_admittance(complex(moment), own_ohm.real) * between
        return Response(
            plain.impedance_ohm - scattered @ between,
            plain.driven(np.eye(len(scattered)) - scattered),
        )

    def split_domains(self) -> Approximation:
        if self.model.length_wl <= LONG_DIPOLE_WL:
            measure = "leaving out their open-circuit scattering"
            return self.assembly.split_domains(measure, super().response())
        # The field E from other domains can drive at most 4E/kη on a wire.
        edges, field, response = self.own_edges, self.field_between(), self.response()
        own_lengths = edges.lengths_wl * edges.moments.any(axis=2)
        induced = edges._replace(moments=MOST_CURRENT_PER_FIELD * field * own_lengths[:, :, None])
        strongest = Response(
            response.impedance_ohm - np.tensordot(field, induced.moments, ((0, 1), (0, 1))),
            response.radiators + self.field_of(induced),
        )
        measure = "the strongest open-circuit scattering that such long dipoles can give"
        return self.assembly.split_domains(measure, strongest)

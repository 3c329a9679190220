"""A domain's solution, with the mesh's propagation between its wires replaced by free space's.

In the mesh a wave is slow, is weakened where it grazes the absorber, and leaves a wire a few per
cent too strongly or weakly. So each mutual impedance is taken from the free-space reaction of the
simulated currents. The simulated voltages must agree with it within a limit, and otherwise hardly
enter the result. docs/solvers.md has the derivation.
"""

from dataclasses import replace

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import SolverFailedError
from solver_adapters.health import SUPERDIRECTIVE
from solver_adapters.openems.dipoles.assembly import DipoleGroup, PropagationCorrection
from solver_adapters.openems.dipoles.wire import current_profiles
from solver_adapters.openems.plan import Options
from solver_adapters.radiation.reaction import (
    incident_field,
    open_dipole_admittance,
    radiation_resistances,
)

# A correction must never hide a wrong model. On default cells, sound ones need under 0.07, while a
# wrong wall, scale or sign needs 0.3 or more. The need grows as the square of a coarser cell.
CORRECTION_LIMIT = 0.12


class IsolatedDipole:
    """The isolated dipole's run, by which a domain on the same cells is corrected."""

    def __init__(self, group: DipoleGroup, options: Options) -> None:
        self.impedance_ohm, self.moment = group.voltages_v[0, 0], group.moments[0, :, 0]
        self.points_wl, profiles = current_profiles(group.wire)
        # Each edge's share (point, edge) at those points, and the resistances between its moments.
        self.shares = profiles / group.stretches.lengths_wl
        self.radiation_ohm = self.shares.T @ radiation_resistances(self.points_wl) @ self.shares
        radiated_ohm = (self.moment.conj() @ self.radiation_ohm @ self.moment).real
        self.strength = self.impedance_ohm.real / radiated_ohm
        self.open_siemens = open_dipole_admittance(self.moment.sum(), self.impedance_ohm.real)
        coarseness = max(1, Options.cells_per_wavelength / options.cells_per_wavelength)
        self.limit = CORRECTION_LIMIT * coarseness**2
        if not abs(self.strength - 1) <= self.limit:
            raise _untrusted(
                f"an isolated dipole accepts {self.strength:.2f} times what its currents radiate"
            )

    def correction(
        self, defect_v: Complexes, share: float, mutual_ohm: Complexes
    ) -> PropagationCorrection:
        """Let each wire scatter the field that it misses, as an open dipole does.

        By reciprocity, a port's voltage is Z₀ I − ∫ u E, with this dipole's impedance Z₀ and
        current u, and the field E that it did not meet. The defect D is what the simulated voltage
        lacks of that. It drives the further currents c u, with c = −Y (D + M c) for the mutual
        impedances M of such currents. `share` is the size of D, which is checked.
        """
        if not share <= self.limit:
            raise _untrusted(f"its coupling is {share:.0%} from that of its currents in free space")
        system = np.eye(len(mutual_ohm)) + self.open_siemens * mutual_ohm
        added = -np.linalg.solve(system, self.open_siemens * defect_v).astype(complex)
        return PropagationCorrection(defect_v + mutual_ohm @ added, added, share)


def in_free_space(groups: list[DipoleGroup], options: Options) -> list[DipoleGroup]:
    """Correct each domain, by the isolated dipole whose gap is meshed as its own are."""
    isolated = {
        group.wire.centred: IsolatedDipole(group, options)
        for group in groups
        if len(group.positions_wl) == 1
    }
    return [_corrected(group, isolated[group.wire.centred]) for group in groups]


def _corrected(group: DipoleGroup, isolated: IsolatedDipole) -> DipoleGroup:
    own_ohm, moment, shares = isolated.impedance_ohm, isolated.moment, isolated.shares
    ports = np.eye(len(group.positions_wl))
    alone = ports[:, None] * moment[:, None]  # the current u on each wire in turn
    both = np.concatenate([group.moments, alone], axis=2)
    incident = incident_field(
        group.positions_wl, group.axis, isolated.points_wl, shares @ both, group.wire.radius_wl
    )
    radiated = isolated.radiation_ohm @ both
    opposing = radiated - shares.T @ incident
    volts, mutual = np.split(moment @ (opposing - isolated.strength * radiated), 2, axis=1)
    defect = own_ohm * ports + volts - group.voltages_v
    share = float(np.max(np.abs(defect) / (own_ohm.real + np.abs(group.voltages_v))))
    change, added, _ = isolated.correction(defect, share, mutual)
    change = (change + change.T) / 2  # so the mesh's own lack of reciprocity is left to be checked
    impedance = group.voltages_v + change
    blend = np.vstack([ports, added])
    moments = both @ blend
    powers = np.tensordot(moments.conj(), opposing @ blend, ((0, 1), (0, 1)))
    return replace(
        group,
        voltages_v=impedance + _for_cancelling_currents(impedance, powers),
        moments=moments,
        correction=PropagationCorrection(change, added, max(share, abs(isolated.strength - 1))),
    )


def _for_cancelling_currents(impedance_ohm: Complexes, powers_ohm: Complexes) -> Reals:
    """Return the resistances that make superdirective currents take in what they radiate.

    What little those radiate is lost in the mesh's error, but follows from the currents. All other
    currents keep the simulated resistances, which the power balance then checks.
    """
    radiated, taken = ((each + each.T).real / 2 for each in (powers_ohm, impedance_ohm))
    values, vectors = np.linalg.eigh(radiated)
    ordinary = vectors[:, values * SUPERDIRECTIVE > np.diag(radiated).mean()]
    lacking, kept = radiated - taken, ordinary @ ordinary.T
    return lacking - kept @ lacking @ kept


def _untrusted(finding: str) -> SolverFailedError:
    return SolverFailedError(
        f"the openEMS solution cannot be trusted: {finding}. Run the decks again, or raise "
        "solver.cells_per_wavelength. If you added something to the model, set "
        'solver.far_field = "box"'
    )

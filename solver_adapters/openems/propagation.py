"""A domain's solution, with the mesh's propagation between its wires replaced by free space's.

In the mesh a wave is slow, is weakened where it grazes the absorber, and leaves a wire a few per
cent too strongly or weakly. All three can be read off the simulated currents and taken out again,
by one step of defect correction. docs/solvers.md has the derivation.
"""

from dataclasses import replace

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import SolverFailedError
from solver_adapters.health import SUPERDIRECTIVE
from solver_adapters.model import Model
from solver_adapters.openems.mesh import Mesh
from solver_adapters.openems.outputs import Correction, Solved
from solver_adapters.openems.plan import Domain, Options
from solver_adapters.openems.profile import current_profiles
from solver_adapters.radiation.reaction import (
    incident_field,
    open_dipole_admittance,
    radiation_resistances,
)

# A correction must never hide a wrong model. On default cells, sound ones need under 0.07, while a
# wrong wall, scale or sign needs 0.3 or more. The need grows as the square of a coarser cell.
CORRECTION_LIMIT = 0.12


def in_free_space(
    model: Model, domains: list[Domain], solved: list[Solved], options: Options
) -> list[Solved]:
    """Correct each domain, by the lone dipole whose gap is meshed as its own are."""
    meshes = [domain.mesh for domain in domains]
    lone = {
        mesh.centred: result
        for mesh, result in zip(meshes, solved, strict=True)
        if len(mesh.positions_wl) == 1
    }
    return [
        _corrected(model, mesh, result, lone[mesh.centred], correction_limit(options))
        for mesh, result in zip(meshes, solved, strict=True)
    ]


def correction_limit(options: Options) -> float:
    coarseness = max(1, Options.cells_per_wavelength / options.cells_per_wavelength)
    return CORRECTION_LIMIT * coarseness**2


def lone_radiation(model: Model, mesh: Mesh, lone: Solved) -> tuple[Reals, Reals, Reals, float]:
    """Return points along a wire, each edge's share (point, edge) there, and two measures of power.

    Those are the radiation resistances between the edges' moments (edge, edge), and the lone
    dipole's resistance over what its currents radiate in free space.
    """
    points, profiles = current_profiles(model, mesh)
    shares, moment = profiles / lone.stretches.lengths_wl, lone.moments[0, :, 0]
    radiation = shares.T @ radiation_resistances(points) @ shares
    strength = lone.impedance_ohm[0, 0].real / (moment.conj() @ radiation @ moment).real
    return points, shares, radiation, strength


def check_defect(share: float, limit: float) -> None:
    if not share <= limit:
        raise _untrusted(f"its coupling is {share:.0%} from that of its currents in free space")


def _corrected(model: Model, mesh: Mesh, solved: Solved, lone: Solved, limit: float) -> Solved:
    """Give each wire the field that it misses, and let it scatter that as an open dipole does.

    By reciprocity, a port's voltage is Z₀ I − ∫ u E, with the lone dipole's impedance Z₀ and
    current u, and the field E that the mesh's lone dipole did not feel. What the mesh's own voltage
    lacks of that is the defect D. It drives the further currents c u, with c = −Y (D + M c) for the
    voltages M that such currents cause.
    """
    lone_ohm, moment = lone.impedance_ohm[0, 0], lone.moments[0, :, 0]
    ports = np.eye(len(mesh.positions_wl))
    points, shares, radiation, strength = lone_radiation(model, mesh, lone)
    if not abs(strength - 1) <= limit:
        raise _untrusted(f"a lone dipole accepts {strength:.2f} times what its currents radiate")

    alone = ports[:, None] * moment[:, None]  # the current u on each wire in turn
    both = np.concatenate([solved.moments, alone], axis=2)
    incident = incident_field(mesh.positions_wl, mesh.axis, points, shares @ both, model.radius_wl)
    opposing = radiation @ both - shares.T @ incident
    volts, mutual = np.split(moment @ (opposing - strength * radiation @ both), 2, axis=1)
    defect = lone_ohm * ports + volts - solved.impedance_ohm
    share = float(np.max(np.abs(defect) / (lone_ohm.real + np.abs(solved.impedance_ohm))))
    check_defect(share, limit)
    admittance = open_dipole_admittance(moment.sum(), lone_ohm.real)
    added = -np.linalg.solve(ports + admittance * mutual, admittance * defect).astype(complex)
    change = defect + mutual @ added
    change = (change + change.T) / 2  # so the mesh's own lack of reciprocity is left to be checked
    impedance = solved.impedance_ohm + change
    blend = np.vstack([ports, added])
    moments = both @ blend
    powers = np.tensordot(moments.conj(), opposing @ blend, ((0, 1), (0, 1)))
    return replace(
        solved,
        impedance_ohm=impedance + _for_cancelling_currents(impedance, powers),
        moments=moments,
        correction=Correction(change, added, max(share, abs(strength - 1))),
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

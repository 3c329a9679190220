"""The approximations in an openEMS solution, each with what estimates its error.

Most are given as an alternative response: the solution with the doubtful term changed.
"""

from collections.abc import Iterator

import numpy as np

from solver_adapters.constants import WAVENUMBER, decibels
from solver_adapters.openems.assembly import Assembly, edge_radiators
from solver_adapters.openems.mesh import SAME_PLACE_WL, WALL_CELL
from solver_adapters.openems.outputs import Solved
from solver_adapters.openems.plan import LONG_DIPOLE_WL, Domain, Options
from solver_adapters.openems.wire import MeshedDipole, slowing
from solver_adapters.radiation.reaction import MOST_CURRENT_PER_FIELD, incident_field
from solver_adapters.solution import Approximation, Response


def approximations(
    array: Assembly, options: Options, domains: list[Domain], solved: list[Solved]
) -> Iterator[Approximation]:
    yield _mesh(array, options, domains[0].mesh.wire)
    yield Approximation(
        "far field",
        "the fields of the wire currents and of the NF2FF box differ",
        alternative=array.response(radiators=array.other_radiators),
    )
    yield Approximation(
        "time window",
        f"runs end after at most {max(result.periods for result in solved):.0f} periods",
        size_db=max(result.tail_db for result in solved),
    )
    yield from _symmetry(domains)
    if len(array.placed) > 1:
        yield _split_domains(array, options)
    if array.shift_wl > SAME_PLACE_WL:
        yield Approximation(
            "moved wires",
            f"wires were meshed up to {array.shift_wl:.3f} λ from their positions; "
            "estimated by the correction",
            alternative=array.response(array.within_ohm),
        )


def _mesh(array: Assembly, options: Options, wire: MeshedDipole) -> Approximation:
    """Advance each Z_mn by the phase k d s that the mesh's slowing s costs it over the distance d.

    The feed cell's own capacitance may count as generator or as antenna, so half of it is put
    across each port too: Z' = Z (1 + Y Z)⁻¹.
    """
    distances = np.linalg.norm(array.meshed_wl[:, None] - array.meshed_wl, axis=2)
    delay = WAVENUMBER * slowing(1 / options.cells_per_wavelength) * distances
    advanced = array.response(array.within_ohm * np.exp(1j * delay) + array.unmoving_ohm)
    shunt = np.eye(len(distances)) + wire.gap_siemens / 2 * advanced.impedance_ohm
    through = np.linalg.inv(shunt).astype(complex)
    return Approximation(
        "mesh",
        f"cells of λ/{1 / wire.cell_wl:.0f} at the wires; estimated by their dispersion and by the "
        "capacitance of the feed cell",
        alternative=Response(advanced.impedance_ohm @ through, advanced.driven(through)),
    )


def _symmetry(domains: list[Domain]) -> Iterator[Approximation]:
    """Mirroring is exact, but for the phase across the thin cell that a magnetic wall needs."""
    walls = {f"{kind} at {'xyz'[n]} = 0" for d in domains for n, kind in d.mesh.walls.items()}
    if any(len(d.runs()) < len(d.drives) or len(d.copies) > 1 for d in domains):
        walls.add("mirrored or repeated ports")
    if walls:
        offset = max(d.mesh.wire.cell_wl * ("PMC" in d.mesh.walls.values()) for d in domains)
        size_db = decibels(WAVENUMBER * WALL_CELL * offset)
        yield Approximation("symmetry", ", ".join(sorted(walls)), size_db=size_db)


def _split_domains(array: Assembly, options: Options) -> Approximation:
    """The reaction between domains is exact; only the open-circuit scattering is estimated."""
    if array.model.length_wl > LONG_DIPOLE_WL:
        measure = "the strongest open-circuit scattering that such long dipoles can give"
        alternative = _with_strongest_scattering(array)
    else:
        measure = "leaving out their open-circuit scattering"
        total_ohm = array.within_ohm + array.unmoving_ohm + array.between_ohm
        alternative = Response(total_ohm, array.radiators)
    return Approximation(
        "split domains",
        f"{len(array.placed)} groups over {options.split_gap:g} λ apart are solved apart, then "
        f"coupled through their currents; estimated by {measure}",
        alternative=alternative,
    )


def _with_strongest_scattering(array: Assembly) -> Response:
    """Add the most current that the field E from other domains can drive on a wire, 4E/kη."""
    model, edges, response = array.model, array.edges, array.response()
    field = incident_field(model.positions_wl, model.axis, edges.middles_wl, edges.moments)
    for part in array.placed:
        field[part.copy.elements[:, None], :, part.copy.elements] = 0
    own_lengths = edges.lengths_wl * edges.moments.any(axis=2)
    induced = edges._replace(moments=MOST_CURRENT_PER_FIELD * field * own_lengths[:, :, None])
    return Response(
        response.impedance_ohm - np.tensordot(field, induced.moments, ((0, 1), (0, 1))),
        response.radiators + edge_radiators(model, induced, model.positions_wl),
    )

"""The approximations in an openEMS solution, each with what estimates its error.

Most are given as an alternative response: the solution with the doubtful term changed.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from solver_adapters.constants import WAVENUMBER, decibels
from solver_adapters.openems.assembly import Assembly, edge_radiators
from solver_adapters.openems.gap import narrowing_siemens
from solver_adapters.openems.mesh import SAME_PLACE_WL, WALL_CELL, Mesh
from solver_adapters.openems.outputs import Solved
from solver_adapters.openems.plan import LONG_DIPOLE_WL, Domain, Options
from solver_adapters.openems.scattering import Scattered
from solver_adapters.openems.wire import MeshedDipole, slowing
from solver_adapters.radiation.reaction import MOST_CURRENT_PER_FIELD, incident_field
from solver_adapters.solution import Approximation, Response

if TYPE_CHECKING:
    from solver_adapters.openems.wires.plan import Domain as WireDomain

# Calibrated on seed 1 of benchmarks/family.py, to cover the distance from much finer models.
_END_OHM_PER_CELL_WL = 110.0  # 5 Ω on the default mesh
_END_CELLS = 0.07
_NARROW_GAP = 0.08  # as a share of the model's
_DOUBTED_SHARE = 0.25  # of a correction
_DOUBTED_ODD_SHARE = 0.1  # as far as the mesh's field along a line is off


def approximations(
    array: Assembly, options: Options, domains: list[Domain], solved: list[Solved]
) -> Iterator[Approximation]:
    if options.corrected:
        yield _sampled_currents(array, domains[0].mesh.wire)
        yield _wire_ends(array, domains[0].mesh.wire, min(solved, key=lambda s: len(s.moments)))
        yield _feed_gap(array, domains[0].mesh)
        yield _propagation(array, domains, solved)
    else:
        yield _mesh(array, options, domains[0].mesh.wire)
        yield Approximation(
            "far field",
            "the fields of the wire currents and of the NF2FF box differ",
            alternative=array.response(radiators=array.other_radiators),
        )
    yield time_window(max(each.periods for each in solved), max(each.tail_db for each in solved))
    walls = {wall for domain in domains for wall in domain.mesh.walls.items()}
    yield from symmetry(domains, walls, domains[0].mesh.wire.cell_wl)
    if len(array.placed) > 1:
        yield _split_domains(array, options)
    if array.shift_wl > SAME_PLACE_WL:
        yield Approximation(
            "moved wires",
            f"wires were meshed up to {array.shift_wl:.3f} λ from their positions; "
            "estimated by the correction",
            alternative=array.response(array.within_ohm),
        )


def _sampled_currents(array: Assembly, wire: MeshedDipole) -> Approximation:
    """Stretch the currents by a part of a cell. They then radiate more, and a narrower beam."""
    model, edges = array.model, array.edges
    stretch = 1 + 2 * _END_CELLS * wire.cell_wl / model.length_wl
    longer = edges._replace(middles_wl=edges.middles_wl * stretch, moments=edges.moments * stretch)
    response = array.response(radiators=edge_radiators(model, longer))
    added_ohm = (stretch**2 - 1) * response.impedance_ohm.real
    return Approximation(
        "mesh",
        f"cells of λ/{1 / wire.cell_wl:.0f} at the wires; estimated by stretching their currents",
        alternative=Response(response.impedance_ohm + added_ohm, response.radiators),
    )


def _wire_ends(array: Assembly, wire: MeshedDipole, lone: Solved) -> Approximation:
    """As on an open line, a longer end adds reactance, by the square of the peak current."""
    model, currents = array.model, lone.moments[0, :, 0] / lone.stretches.lengths_wl
    # A short dipole does not reach the peak of its standing wave.
    peak = currents[np.abs(currents).argmax()] / np.sin(np.pi * min(model.length_wl, 0.5))
    added_ohm = 1j * _END_OHM_PER_CELL_WL * wire.cell_wl * peak**2 * np.eye(model.ports)
    return Approximation(
        "wire ends",
        "the charge on the wires' ends is that of electrostatics; estimated by detuning them",
        alternative=array.response(array.within_ohm + array.unmoving_ohm + added_ohm),
    )


def _feed_gap(array: Assembly, mesh: Mesh) -> Approximation:
    """A case does not say how its dipoles are fed, and a narrower gap has more capacitance."""
    added_siemens = narrowing_siemens(mesh, array.model.radius_wl, _NARROW_GAP)
    return Approximation(
        "feed gap",
        f"gaps of {mesh.wire.gap_wl:.3f} λ; estimated by the capacitance of much narrower ones",
        alternative=_shunted(array.response(), added_siemens),
    )


def _propagation(array: Assembly, domains: list[Domain], solved: list[Solved]) -> Approximation:
    """The correction knows only one shape of scattered current, so part of it is in doubt.

    Currents that are odd about the feed are not corrected at all. What is left wrong in the
    resistances shows in the power balance instead.
    """
    model, edges, largest = array.model, array.edges, 0.0
    odd = (edges.moments - edges.moments[:, ::-1]) / 2
    changed = edges._replace(moments=edges.moments + _DOUBTED_ODD_SHARE * odd)
    response = array.response(radiators=edge_radiators(model, changed))
    doubted = 1.0 if model.length_wl > LONG_DIPOLE_WL else _DOUBTED_SHARE
    impedance, currents = response.impedance_ohm.copy(), np.eye(model.ports, dtype=complex)
    for domain, result in zip(domains, solved, strict=True):
        assert result.correction
        largest = max(largest, result.correction.share)
        for block in (np.ix_(copy.elements, copy.elements) for copy in domain.copies):
            impedance[block] -= doubted * 1j * result.correction.impedance_ohm.imag
            currents[block] -= doubted * result.correction.currents_a
    return Approximation(
        "propagation",
        f"the mesh's coupling was corrected to free space's by up to {100 * largest:.1f} %; "
        f"estimated by undoing {100 * doubted:.0f} % of that",
        alternative=Response(impedance, response.driven(currents)),
    )


def _shunted(response: Response, siemens: complex) -> Response:
    """Put an admittance Y across each port: Z' = Z (1 + Y Z)⁻¹."""
    impedance = response.impedance_ohm
    through = np.linalg.inv(np.eye(len(impedance)) + siemens * impedance).astype(complex)
    return Response(impedance @ through, response.driven(through))


def _mesh(array: Assembly, options: Options, wire: MeshedDipole) -> Approximation:
    """Advance each Z_mn by the phase k d s that the mesh's slowing s costs it over the distance d.

    The feed cell's own capacitance may count as generator or as antenna, so half of it is put
    across each port too.
    """
    distances = np.linalg.norm(array.meshed_wl[:, None] - array.meshed_wl, axis=2)
    delay = WAVENUMBER * slowing(1 / options.cells_per_wavelength) * distances
    advanced = array.response(array.within_ohm * np.exp(1j * delay) + array.unmoving_ohm)
    return Approximation(
        "mesh",
        f"cells of λ/{1 / wire.cell_wl:.0f} at the wires; estimated by their dispersion and by the "
        "capacitance of the feed cell",
        alternative=_shunted(advanced, wire.gap_siemens / 2),
    )


def time_window(periods: float, error_db: float) -> Approximation:
    return Approximation("time window", f"runs end after at most {periods:.0f} periods", error_db)


def symmetry(
    domains: Sequence[Domain | WireDomain], walls: set[tuple[int, str]], cell_wl: float
) -> Iterator[Approximation]:
    """Mirroring is exact, but for the phase across the thin cell that a magnetic wall needs.

    `walls` has the axis and the kind of each that halves one of the domains.
    """
    used = sorted(f"{kind} at {'xyz'[axis]} = 0" for axis, kind in walls)
    if any(len(d.runs()) < len(d.drives) or len(d.copies) > 1 for d in domains):
        used.append("mirrored or repeated ports")
    if used:
        magnetic = any(kind == "PMC" for _, kind in walls)
        size_db = decibels(WAVENUMBER * WALL_CELL * cell_wl if magnetic else 0.0)
        yield Approximation("symmetry", ", ".join(used), size_db)


def _split_domains(array: Assembly, options: Options) -> Approximation:
    """The reaction between domains is exact; only the open-circuit scattering is estimated."""
    if array.scattered:
        measure = "leaving out a quarter of their open-circuit scattering"
        alternative = _with_less_scattering(array, array.scattered)
    elif array.model.length_wl > LONG_DIPOLE_WL:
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


def _with_less_scattering(array: Assembly, scattered: Scattered) -> Response:
    response = array.response()
    left_out = array.edges._replace(moments=-_DOUBTED_SHARE * scattered.moments)
    return Response(
        response.impedance_ohm - _DOUBTED_SHARE * scattered.impedance_ohm,
        response.radiators + edge_radiators(array.model, left_out),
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
        response.radiators + edge_radiators(model, induced),
    )

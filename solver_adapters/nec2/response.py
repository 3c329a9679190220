"""From the segment currents for each port in turn to the port matrix, the patterns and the loss."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.environment import Soil, grid_field
from solver_adapters.errors import SolverFailedError
from solver_adapters.model import SOIL
from solver_adapters.nec2.mesh import Mesh
from solver_adapters.nec2.segments import Segments
from solver_adapters.radiation.filaments import filament_radiators
from solver_adapters.radiation.radiators import Radiators, wire_radiators
from solver_adapters.radiation.soil import PlaneWaves
from solver_adapters.response import Response

_NEGLIGIBLE = 1e-8  # a current shape's weight, over that of the strongest
# A thick, sharp vee acts with 0.88 V, and a monopole on the coarsest grid with about 0.7 V.
_LEAST_VOLTS, _LEAST_VOLTS_ON_GRID, _MOST_VOLTS = 0.75, 0.5, 1.25
_MOST_VOLTS_IN_DECK = 3.0  # a judgement; public decks reach 1.7
_GAUSS_POINTS, _MOST_GAUSS_POINTS, _POINTS_A_HEIGHT = 3, 24, 2.5
_MOST_PHASES = 4e7  # about a second
_PORTS_A_PHASE = 8  # the sums for so many ports take as long as the phases do


def response_from(currents: Complexes, mesh: Mesh) -> tuple[Response, Reals]:
    """Turn the currents (port, segment) for a nominal 1 V into the response per ampere.

    Also return the volts that really act at each port.
    """
    parts, _ = mesh.parts
    admittance = port_admittance(currents, mesh)
    impedance = np.linalg.inv(admittance).astype(complex)
    per_ampere = currents.T @ impedance
    resistances = np.concatenate([part.ohm_per_wl.real * part.lengths_wl for part in parts])
    loss = (per_ampere.conj().T * resistances) @ per_ampere if resistances.any() else None
    response = Response(impedance, _radiators(mesh, per_ampere), loss)
    volts = _acting_volts(mesh, response, admittance, per_ampere)
    corrected = volts[:, None] * impedance
    if mesh.grid or mesh.revision == 1:
        # The power fixes only the resistance, and on a grid the reactance takes its root. That is
        # empirical: it brings monopoles on 1 λ² within 12 % of their impedance over the endless
        # plane, where the whole ratio leaves 20 %.
        corrected = scale_reactances(corrected, volts**-0.5, mesh)
    response = replace(response, impedance_ohm=corrected)
    return _with_soil_loss(response, mesh) if SOIL in mesh.model.features else response, volts


def _with_soil_loss(response: Response, mesh: Mesh) -> Response:
    """Count as lost whatever the ports accept and the sky does not get.

    Soil gives no power back, so a field that is too strong still fails the power balance.
    """
    shape, impedance = mesh.model.shape, response.impedance_ohm
    field = grid_field(response.radiators)
    radiated = 2 * shape.environment.overlap_w(field, shape.sphere(), shape.ports)
    resistances, drives = np.linalg.eigh((impedance + impedance.conj().T) / 2 - radiated)
    return replace(response, loss_ohm=drives * np.maximum(resistances, 0) @ drives.conj().T)


def soil_waves(mesh: Mesh) -> PlaneWaves | None:
    """Return the plane waves between the wires and real soil, unless they are too many."""
    if not isinstance(soil := mesh.model.environment, Soil) or not _gauss_points(mesh):
        return None
    if mesh.model.ground and mesh.model.ground.only_in_pattern:
        return None
    points, _ = moments_over_soil(mesh, np.zeros((mesh.total, 1), complex))
    waves = PlaneWaves(soil.permittivity, points)
    return waves if waves.work * (1 + mesh.model.ports / _PORTS_A_PHASE) <= _MOST_PHASES else None


def moments_over_soil(mesh: Mesh, currents: Complexes) -> tuple[Reals, Complexes]:
    """Return `current_moments` for all elements, with y as the height above the ground."""
    own, count = np.split(currents, mesh.starts[1:]), _gauss_points(mesh)
    found = [
        current_moments(element, its_currents, count=count)
        for element, its_currents in zip(mesh.elements, own, strict=True)
    ]
    positions = mesh.model.positions_wl.copy()
    positions[:, 1] = mesh.model.heights_wl
    points = [each + at for (each, _), at in zip(found, positions, strict=True)]
    return np.concatenate(points), np.concatenate([each for _, each in found], axis=1)


def _gauss_points(mesh: Mesh) -> int:
    """Return how many points make a segment look smooth from the ground; 0 for too many."""
    steepest = 0.0
    for element, (index, *_) in mesh.copies.items():
        heights = element.ends_wl[..., 1].min(axis=1) + mesh.model.heights_wl[index]
        steepest = max(steepest, (element.lengths_wl / np.maximum(heights, 1e-9)).max())
    count = max(_GAUSS_POINTS, int(np.ceil(_POINTS_A_HEIGHT * steepest)))
    return count if count <= _MOST_GAUSS_POINTS else 0


def port_admittance(currents: Complexes, mesh: Mesh) -> Complexes:
    """Return the currents through the gaps (port, drive), from `currents` (drive, segment)."""
    by_part = np.split(currents.T, mesh.starts[1:])
    return np.array([gap @ by_part[element] for element, gap in mesh.gaps])


def scale_reactances(impedance_ohm: Complexes, factors: Reals, mesh: Mesh) -> Complexes:
    """Scale the reactance that each port has while its element's other ports are shorted.

    With those open, two ports on one wire have reactances of hundreds of ohms that nearly cancel.
    """
    elements = mesh.model.port_elements
    admittance = np.linalg.inv(impedance_ohm * (elements[:, None] == elements))
    return impedance_ohm + 1j * np.diag((1 / np.diag(admittance)).imag * (factors - 1))


def _radiators(mesh: Mesh, currents: Complexes) -> tuple[Radiators, ...]:
    if mesh.grid:
        parts, positions = mesh.parts
        ends = np.concatenate(
            [part.ends_wl + at for part, at in zip(parts, positions, strict=True)]
        )
        radii = np.concatenate([part.radii_wl for part in parts])
        return filament_radiators(*current_moments(Segments.unfed(ends, radii), currents))
    groups: list[Radiators] = []
    starts = mesh.starts
    for element, members in mesh.copies.items():
        on_copies = currents[starts[members, None] + np.arange(len(element))]
        groups += _copies(mesh, element, members, on_copies)
    return mesh.model.environment.with_reflection(groups)


def _copies(
    mesh: Mesh, element: Segments, members: list[int], currents: Complexes
) -> Iterator[Radiators]:
    """Yield the radiators of an element's copies, which carry `currents` (E, n, D)."""
    model, ground_y = mesh.model, -mesh.model.heights_wl[members[0]]
    centres = model.positions_wl[members]
    if (axis := model.axis) >= 0:
        points, moments = current_moments(element, np.eye(len(element), dtype=complex), ground_y)
        yield wire_radiators(axis, centres, points[:, axis], moments[..., axis], currents)
        return
    # However many segments an element has, a few shapes of current describe all its copies.
    columns = currents.swapaxes(0, 1).reshape(len(element), -1)
    shapes, weights, _ = np.linalg.svd(columns, full_matrices=False)
    shapes = shapes[:, weights >= _NEGLIGIBLE * weights[0]]
    points, moments = current_moments(element, shapes, ground_y)
    yield from filament_radiators(points, moments, centres, shapes.conj().T @ currents)


def unbalanced_ports(mesh: Mesh) -> list[list[int]]:
    """Return the ports whose voltage needs correcting, in sets that are alike."""
    alike: dict[object, list[int]] = {}
    for port, (index, gap) in enumerate(mesh.gaps):
        element, own = mesh.elements[index], port - mesh.model.port_elements.searchsorted(index)
        on_grid = mesh.grid and -mesh.model.heights_wl[index] in element.ends_wl[gap != 0, :, 1]
        if on_grid or own in element.unbalanced_ports:
            # The grid differs round each foot, so no two ports over it are alike.
            alike.setdefault(port if mesh.grid else (element, own), []).append(port)
    return list(alike.values())


def _acting_volts(
    mesh: Mesh, response: Response, admittance: Complexes, per_ampere: Complexes
) -> Reals:
    """Return the voltage that a nominal 1 V makes across each gap.

    NEC-2 sets the field only at the centres of segments. Near a joint the field between them is
    not what it assumes, so the voltage is another. It is found from the power that the port
    delivers when driven alone: the average-gain test of the NEC-2 user's guide.
    """
    volts = np.ones(mesh.model.ports)
    if not mesh.as_written and (alike := unbalanced_ports(mesh)):
        tested = [ports[0] for ports in alike]
        power_w = _power_w(mesh, response, admittance[:, tested])
        if (ground := mesh.model.ground) and ground.soil:
            if ground.by_reflection or ground.radials or not (waves := soil_waves(mesh)):
                return volts  # what NEC-2's soil takes is not known
            _, moments = moments_over_soil(mesh, per_ampere @ admittance[:, tested])
            power_w = power_w + np.diag(waves.absorbed_ohm(moments)).real / 2
        found = power_w * 2 / admittance[tested, tested].real
        for ports, volt in zip(alike, found, strict=True):
            # A deck is not refused, as the power balance shows what is left; nor is an estimate.
            if mesh.is_deck or mesh.tip_halvings:
                volt = volt if 1 / _MOST_VOLTS_IN_DECK < volt < _MOST_VOLTS_IN_DECK else 1.0
            elif not (_LEAST_VOLTS_ON_GRID if mesh.grid else _LEAST_VOLTS) <= volt <= _MOST_VOLTS:
                element = mesh.model.port_elements[ports[0]]
                raise SolverFailedError(
                    f"in NEC-2, element {element + 1} gives off {volt:.3g} times the power that "
                    "its feed accepts. It cannot be trusted: feed it on a longer straight piece, "
                    "make its wires thinner and more alike, or try the other solver"
                )
            volts[ports] = volt
    return volts


def _power_w(mesh: Mesh, response: Response, currents_a: Complexes) -> Reals:
    """Return the radiated and dissipated power for each set of port currents (N, D)."""
    shape, field = mesh.model.shape, grid_field(response.driven(currents_a))
    radiated = shape.environment.radiated_w(field, shape.sphere(), currents_a.shape[1])
    return radiated + response.dissipated_w(currents_a)


def current_moments(
    segments: Segments, currents: Complexes, ground_y_wl: float = np.inf, count: int = _GAUSS_POINTS
) -> tuple[Reals, Complexes]:
    """Return quadrature points (m, 3), and the moments (K, m, 3) there of `currents` (n, K).

    Along a segment NEC-2's current is I + B sin(ks) + C (cos(ks) − 1), and it prints only I. The
    slopes at the two ends, which are the charges there, give B and C.
    """
    half = segments.lengths_wl[:, None] / 2
    slopes = _end_slopes(segments, currents, ground_y_wl)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    values = currents[:, None] + _slope_shapes(half, nodes) @ slopes
    moments = np.einsum("ngk,g,nc->kngc", values, weights / 2, segments.steps_wl)
    centres = segments.ends_wl.mean(axis=1, keepdims=True)
    points = centres + nodes[:, None] / 2 * segments.steps_wl[:, None]
    return points.reshape(-1, 3), moments.reshape(len(moments), -1, 3)


def _slope_shapes(half_wl: Reals, along: Reals) -> Reals:
    """Return what a unit slope at the start, or at the end, adds at `along` from −1 to 1."""
    angle = WAVENUMBER * half_wl
    odd = np.sin(angle * along) / np.cos(angle)
    even = (np.cos(angle * along) - 1) / np.sin(angle)
    return np.stack([odd + even, odd - even], axis=-1) / (2 * WAVENUMBER)


def _end_slopes(segments: Segments, currents: Complexes, ground_y_wl: float) -> Complexes:
    """Return dI/ds at both ends of each segment, (n, 2, K), by NEC-2's own conditions.

    The currents into a node sum to zero, and its wires share its charge as 1/(ln(2/ka) − γ). At a
    tip the current falls to zero half a radius further on, and on a perfect ground the charge is
    zero (Burke and Poggio, NEC Part I: Program Description - Theory, 1981, section III.1).
    """
    nodes, radii, inward = segments.nodes, segments.radii_wl[:, None], np.array([-1.0, 1.0])
    count = nodes.max() + 1
    shares = 1 / (np.log(2 / (WAVENUMBER * radii)) - np.euler_gamma)
    inflows = inward[:, None] * _slope_shapes(segments.lengths_wl[:, None] / 2, inward)
    at_tip = np.bincount(nodes.ravel())[nodes] == 1
    inflows += np.eye(2) * (at_tip * radii / 2)[:, None]
    balance, given = np.zeros((count, count)), np.zeros((count, currents.shape[1]), complex)
    np.add.at(balance, (nodes[:, :, None], nodes[:, None]), inflows * shares[:, None])
    np.add.at(given, nodes, -inward[:, None] * currents[:, None])
    grounded = nodes[segments.ends_wl[..., 1] == ground_y_wl]
    balance[grounded], given[grounded] = 0, 0
    balance[grounded, grounded] = 1
    charges = np.linalg.solve(balance, given.view(float)).view(complex)
    return charges[nodes] * shares[:, None]

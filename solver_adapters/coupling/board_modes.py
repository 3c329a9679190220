"""A printed element as a few modes of its current, learnt from a direct solve of four copies.

With each port driven in turn, every copy carries what its own ports drive, and what its neighbours
induce from eight directions. The board's Green function gives their field, so the solve shows both
cause and effect. For port currents I and reactions v of the neighbours with the modes, an element's
amplitudes are a = C I − T v, and its port voltages are V = Z I + Cᵀ v.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from solver_adapters.constants import Complexes, Reals
from solver_adapters.environment import Board, grid_field
from solver_adapters.errors import InputError
from solver_adapters.model import Element, Model
from solver_adapters.on_board import BoardResponse
from solver_adapters.radiation.quadrature import sphere_over_dielectric
from solver_adapters.radiation.radiators import Radiators, field_on_grid
from solver_adapters.radiation.slab import PointCurrents, Slab
from solver_adapters.radiation.slab_currents import board_radiators
from solver_adapters.response import PortResponse
from solver_adapters.solution import Solution

_CORNERS = np.array([*product((-0.5, 0.5), repeat=2)])
_AROUND = np.array([step for step in product((-1, 0, 1), repeat=2) if any(step)])
_WIDEST_GAP_WL = 0.35  # farther apart, what the copies induce would sink toward the solver's noise
# These three are empirical. docs/modal-coupling.md has the errors that they leave.
_WEAKEST = 0.01  # a mode's reaction with the neighbours, over that of the strongest
MOST_SCATTERING_MODES = 7
_RIDGE = 0.01  # of the strongest field; what the modes do in a weaker one is not learnt
_ROUNDS = 4  # each gains a factor of about the mutual over the self impedance, squared


@dataclass(frozen=True, eq=False)
class BoardModes:
    """K real `shapes` about the element's position, with Z (P, P), C (K, P) and T (K, K).

    `balance` is the power that the solve radiated and lost, over what its ports accepted.
    """

    shapes: PointCurrents
    impedance_ohm: Complexes
    driven: Complexes
    scattering: Complexes
    radiated_ohm: Complexes
    balance: float


def slab_of(model: Model) -> Slab:
    board = model.environment
    assert isinstance(board, Board)
    return Slab(board.height_wl, board.permittivity)


def box_of(element: Element) -> Reals:
    """Return the least and the greatest x and z of an element's metal, (2, 2)."""
    points = element.points_wl[:, ::2]
    return np.array([points.min(axis=0), points.max(axis=0)])


def four_copies(model: Model, element: Element, height_wl: float, gap_wl: float) -> Model:
    """Return a square of copies of an element on the model's board, with a gap between them."""
    box = box_of(element)
    positions = _CORNERS * (box[1] - box[0] + min(gap_wl, _WIDEST_GAP_WL)) - box.mean(axis=0)
    return Model(
        model.frequency_hz,
        np.insert(positions, 1, height_wl, axis=1),
        elements=(element,),
        ground=model.ground,
        band_hz=model.band_hz,
    )


def learn_modes(lesson: Solution, response: PortResponse) -> BoardModes:
    """Return the modes of an element, from the solution of its `four_copies` and a response."""
    if not (isinstance(response, BoardResponse) and isinstance(four := lesson.model, Model)):
        raise InputError(
            f"the solver {lesson.solver} does not give the currents on a board, which modal "
            'coupling needs. Set solver.coupling = "direct"'
        )
    slab, box, centres = slab_of(four), box_of(four.elements[0]), four.positions_wl[:, ::2]
    pitch, impedance = np.ptp(centres, axis=0), response.impedance_ohm
    ports = len(impedance) // len(centres)
    # Between resistors, no resonance of the four magnifies the solver's errors.
    loads = np.abs(np.diag(impedance)).mean() * np.eye(len(impedance))
    currents = np.linalg.inv(impedance + loads).astype(complex)
    points, moments = response.on_board.blended(currents)
    owners = 2 * (points[:, 0] > 0) + (points[:, 1] > 0)
    gap_wl = float((pitch - (box[1] - box[0])).min())
    copies = []
    for n, centre in enumerate(centres):
        copy = PointCurrents(points[owners == n] - centre, moments[:, owners == n])
        copies.append(copy.gathered(slab, gap_wl, box))
    # A sample is one copy's currents while one port is driven.
    samples = PointCurrents(copies[0].points_wl, np.concatenate([each.moments for each in copies]))
    shapes, amplitudes = _strongest(slab, samples, pitch, ports + MOST_SCATTERING_MODES)

    count = len(impedance)
    reactions = np.zeros((len(centres), count, len(shapes.moments)), complex)
    for n, copy in enumerate(copies):
        others = np.arange(len(centres)) != n
        found = slab.reactions(shapes, copy, centres[others] - centres[n]).mutual_ohm
        reactions[others] += found.swapaxes(1, 2)

    def by_sample(at_ports: Complexes) -> Complexes:
        return at_ports.reshape(len(centres), ports, count).swapaxes(0, 1).reshape(ports, -1)

    is_driven = (np.arange(len(centres))[:, None] == four.port_elements).ravel()
    own, driven, scattering = _fitted(
        by_sample(currents),
        by_sample(impedance @ currents),
        amplitudes,
        reactions.reshape(len(is_driven), -1).T,
        is_driven,
    )
    radiated = _radiated_ohm(four, board_radiators(slab, shapes), four.elements[0].size_wl)
    spent_w = _radiated_ohm(four, response.driven(currents), four.extent_wl).trace().real / 2
    spent_w += response.dissipated_w(currents).sum()
    balance = 2 * spent_w / np.vdot(currents, impedance @ currents).real
    return BoardModes(shapes, own, driven, scattering, radiated, float(balance))


def with_ports_of(modes: BoardModes, lesson: Solution, other: PortResponse) -> BoardModes:
    """Return the modes with the change of impedance and of field that another response shows.

    Such a change is at the ports, so the element scatters as before when they are shorted.
    """
    ports, pair = len(modes.impedance_ohm), (lesson.response.matrix(), other.matrix())
    angles = np.linspace(0.5, np.pi - 0.5, 5)
    before, after = (field_on_grid(each.radiators, angles, angles) for each in pair)
    driven = modes.driven * np.vdot(before, after) / np.vdot(before, before)
    change = (pair[1].impedance_ohm - pair[0].impedance_ohm)[:ports, :ports]
    impedance = modes.impedance_ohm + change
    shorted = modes.scattering + modes.driven @ np.linalg.solve(modes.impedance_ohm, modes.driven.T)
    scattering = shorted - driven @ np.linalg.solve(impedance, driven.T)
    return replace(modes, impedance_ohm=impedance, driven=driven, scattering=scattering)


def _strongest(
    slab: Slab, samples: PointCurrents, pitch_wl: Reals, most: int
) -> tuple[PointCurrents, Complexes]:
    """Return the real shapes that hold most of the samples, and their amplitudes (K, S) in each.

    A current counts by its reactions with the samples at the eight neighbouring positions.
    """
    points, moments = samples
    sizes = np.linalg.norm(moments, axis=(1, 2))
    parts = PointCurrents(points, np.concatenate([moments.real, moments.imag]) + 0j)
    parts = parts.blended(np.diag(np.tile(1 / sizes, 2)) + 0j)
    found = slab.reactions(parts, parts, _AROUND * pitch_wl).mutual_ohm.reshape(-1, 2 * len(sizes))
    stacked = np.concatenate([found.real, found.imag])
    _, strengths, rows = np.linalg.svd(stacked, full_matrices=False)
    kept = min(most, int((strengths > _WEAKEST * strengths[0]).sum()))
    real, imaginary = np.hsplit(strengths[:kept, None] * rows[:kept], 2)
    return parts.blended(rows[:kept].T / strengths[:kept] + 0j), (real + 1j * imaginary) * sizes


def _fitted(
    currents: Complexes,
    voltages: Complexes,
    amplitudes: Complexes,
    reactions: Complexes,
    is_driven: NDArray[np.bool_],
) -> tuple[Complexes, Complexes, Complexes]:
    """Return Z, C and T. Each argument has a column for each sample.

    Z and C come from the copies that are driven, and T from the others.
    """
    count, passive = len(amplitudes), ~is_driven
    per_ampere = np.linalg.pinv(currents[:, is_driven])
    scattering = np.zeros((count, count), complex)
    for _ in range(_ROUNDS):
        driven = (amplitudes + scattering @ reactions)[:, is_driven] @ per_ampere
        own = (voltages - driven.T @ reactions)[:, is_driven] @ per_ampere
        own = (own + own.T) / 2
        # The ports measured part of the field, with none of the mesh's error on its way to them.
        missing = voltages - own @ currents - driven.T @ reactions
        fields = (reactions + np.linalg.pinv(driven.T) @ missing)[:, passive]
        sizes = np.linalg.norm(fields, axis=0)
        induced = (driven @ currents - amplitudes)[:, passive]
        scattering = _symmetric_fit(fields / sizes, induced / sizes)
    return own, driven, scattering


def _symmetric_fit(causes: Complexes, effects: Complexes) -> Complexes:
    """Return the symmetric T that brings T `causes` nearest to `effects`, as reciprocity asks."""
    powers, basis = np.linalg.eigh(causes @ causes.conj().T)
    turned = basis.T @ effects @ causes.conj().T @ basis
    weights = powers[:, None] + powers + 2 * _RIDGE**2 * powers[-1]
    return basis.conj() @ ((turned + turned.T) / weights) @ basis.conj().T


def _radiated_ohm(model: Model, radiators: tuple[Radiators, ...], size_wl: float) -> Complexes:
    sphere = sphere_over_dielectric(size_wl, size_wl, np.eye(3)[1])
    drives = radiators[0].amplitudes.shape[2]
    return 2 * model.environment.overlap_w(grid_field(radiators), sphere, drives)

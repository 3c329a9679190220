"""Many elements on one endless board: their modes, coupled by the board's Green function."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from solver_adapters.adapter import Runs, Settings
from solver_adapters.band import naming_frequency, other_frequencies, with_band
from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.coupling.board_modes import (
    MOST_SCATTERING_MODES,
    BoardModes,
    box_of,
    four_copies,
    learn_modes,
    slab_of,
    with_ports_of,
)
from solver_adapters.coupling.choice import Poses, TooCloseError, part_of, poses_of
from solver_adapters.coupling.responses import Resources
from solver_adapters.coupling.small_solves import (
    cluster_words,
    modal_solution,
    naming_solve,
    worst_of_each,
)
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.network.feed import scattering
from solver_adapters.on_board import BoardResponse
from solver_adapters.radiation.modal.neighbours import Pair, cluster_round
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.radiation.slab import Reactions
from solver_adapters.radiation.slab_currents import board_radiators
from solver_adapters.response import PortResponse, Response
from solver_adapters.solution import MODAL_COUPLING, Approximation, Solution

MOST_PORTS = 1024
_LEAST_GAP_WL = 0.02  # between the rectangles round two elements; a nearer field is too sharp
_FAR_WL = 0.5  # past this gap, fewer points hold a mode's field
_CHECKED_PORTS, _FEWEST_CHECKED = 6, 4
_WORST_DIFFERENCE = 0.1  # of an S-parameter, at which the modes are refused; a round number
# Of the reactions, however well the check agrees: it has no distant pairs. This is empirical, and
# was chosen to cover the distance from a direct solve of 5 × 5 (`benchmarks/patch_arrays.py`).
_LEAST_COUPLING_ERROR = 0.05
_USUAL_RESPONSES = 4  # at each frequency: the array, and the alternatives that estimate its errors
_AT_REST_BYTES = 2e8
_SOLVE_S = 2e-10, 1e-3  # for the cube of the unknowns, and for each element


@dataclass(frozen=True, eq=False)
class BoardArray:
    """A model at one frequency, with the `modes` of each of its element types."""

    model: Model
    poses: Poses
    modes: Sequence[BoardModes]

    @cached_property
    def members(self) -> list[Indices]:
        """The elements of each pose."""
        return [np.flatnonzero(self.poses.of_elements == n) for n in range(len(self.poses.types))]

    @cached_property
    def rows(self) -> list[Indices]:
        """Where the modes of each pose's elements (E, K) stand among the unknowns."""
        counts = np.array([len(self.modes[kind].driven) for kind in self.poses.types])
        firsts = np.cumsum([0, *counts[self.poses.of_elements]])
        return [firsts[own, None] + np.arange(counts[n]) for n, own in enumerate(self.members)]

    @cached_property
    def reactions(self) -> Reactions:
        """The reactions between the modes of different elements. Equal offsets share their work."""
        slab, centres = slab_of(self.model), self.model.positions_wl[:, ::2]
        turns = zip(self.poses.types, self.poses.rotations, strict=True)
        shapes = [(self.modes[kind].shapes, rotation) for kind, rotation in turns]
        near = [each.turned(rotation) for each, rotation in shapes]
        far = [each.gathered(slab, _FAR_WL).turned(rotation) for each, rotation in shapes]
        radii = [np.linalg.norm(each.points_wl, axis=1).max() for each in near]
        size = sum(each.size for each in self.rows)
        mutual, lost = np.zeros((size, size), complex), np.zeros((size, size))
        for a, b in combinations_with_replacement(range(len(shapes)), 2):
            m, n = np.nonzero((self.members[a][:, None] < self.members[b]) | (a != b))
            apart = centres[self.members[a][m]] - centres[self.members[b][n]]
            is_far = np.linalg.norm(apart, axis=1) > radii[a] + radii[b] + _FAR_WL
            for chosen, currents in ((~is_far, near), (is_far, far)):
                if chosen.any():
                    offsets, which = np.unique(apart[chosen].round(9), axis=0, return_inverse=True)
                    found = slab.reactions(currents[a], currents[b], offsets)
                    where = self.rows[a][m[chosen], :, None], self.rows[b][n[chosen], None]
                    mutual[where], lost[where] = found.mutual_ohm[which], found.lost_ohm.real[which]
        return Reactions(mutual + mutual.T, (lost + lost.T).astype(complex))

    def response(self, changed: Sequence[BoardModes] = (), coupling: complex = 1.0) -> Response:
        """An error estimate has `changed` modes of the same shapes, and a factor on reactions."""
        model, types = self.model, changed or self.modes
        mutual = coupling * self.reactions.mutual_ohm
        firsts = np.searchsorted(model.port_elements, np.arange(len(model.elements)))
        system = np.eye(len(mutual), dtype=complex)
        driven = np.zeros((len(mutual), model.ports), complex)
        impedance = np.zeros((model.ports, model.ports), complex)
        for members, rows, kind in zip(self.members, self.rows, self.poses.types, strict=True):
            ports = firsts[members, None] + np.arange(len(types[kind].impedance_ohm))
            system[rows] += types[kind].scattering @ mutual[rows]
            driven[rows[:, :, None], ports[:, None]] = types[kind].driven
            impedance[ports[:, :, None], ports[:, None]] = types[kind].impedance_ohm
        amplitudes = np.linalg.solve(system, driven).astype(complex)
        fields = mutual @ amplitudes
        impedance += driven.T @ fields
        # An element spends what its ports accept, less what it spends against its neighbours'
        # field. The direct solve's imbalance is kept in that, so the verdict still tests it.
        spent = np.mean([each.balance for each in types]) * (
            impedance - amplitudes.conj().T @ fields
        )
        lost = self.reactions.lost_ohm @ amplitudes
        for rows, kind in zip(self.rows, self.poses.types, strict=True):
            lost[rows] -= types[kind].radiated_ohm @ amplitudes[rows]
        loss = spent + amplitudes.conj().T @ lost
        return Response(impedance, (*self._radiators(amplitudes),), (loss + loss.conj().T) / 2)

    def _radiators(self, amplitudes: Complexes) -> Iterator[Radiators]:
        slab, centres = slab_of(self.model), self.model.positions_wl * [1, 0, 1]
        for n, (members, rows) in enumerate(zip(self.members, self.rows, strict=True)):
            shapes = self.modes[self.poses.types[n]].shapes.turned(self.poses.rotations[n])
            yield from board_radiators(slab, shapes, centres[members], amplitudes[rows])

    def part(self, cluster: Model, chosen: Indices) -> BoardArray:
        used, of_elements = np.unique(self.poses.of_elements[chosen], return_inverse=True)
        poses = Poses(of_elements, self.poses.types[used], self.poses.rotations[used], [])
        return BoardArray(cluster, poses, self.modes)


def solve_on_board(model: Model, settings: Settings, runs: Runs, resources: Resources) -> Solution:
    """Return the solution, or raise TooCloseError if the modes cannot be trusted."""
    frequencies = [model.frequency_hz, *other_frequencies(model)]
    _check_fits(model, len(frequencies), resources.free_bytes)
    poses = poses_of(model)
    tightest = _tightest(model, poses)
    lessons = []
    for first, element in poses.originals:
        four = four_copies(model, element, model.positions_wl[first, 1], tightest.gap_wl)
        with naming_solve(f"four copies of element {first + 1}"):
            lessons.append(runs.solve(four, {**settings, "split_gap": 2 * four.extent_wl}))
    count = max(_FEWEST_CHECKED, _CHECKED_PORTS * len(model.elements) // model.ports)
    cluster = cluster_round(model.positions_wl, tightest, count)
    with naming_solve(cluster_words(cluster)):
        direct = runs.solve(part_of(model, cluster), settings)

    unknowns = model.ports + MOST_SCATTERING_MODES * len(model.elements)
    each_s = _USUAL_RESPONSES * (_SOLVE_S[0] * unknowns**3 + _SOLVE_S[1] * len(model.elements))
    solutions = []
    for done, frequency in enumerate(frequencies):
        resources.progress(done * each_s, len(frequencies) * each_s)
        with naming_frequency(model, frequency):
            scaled = model.at_frequency(frequency) if done else model
            here = [each.at(frequency) for each in lessons]
            solutions.append(_solution(scaled, poses, here, cluster, direct.at(frequency)))
    resources.progress(len(frequencies) * each_s, len(frequencies) * each_s)
    return with_band(solutions[0], solutions[1:])


def _check_fits(model: Model, frequencies: int, free_bytes: float) -> None:
    """Count the reactions, the system and LAPACK's copy of it, and each response's matrices."""
    if model.ports > MOST_PORTS:
        raise InputError(
            f"the array has {model.ports:,} ports on one board, and the limit is {MOST_PORTS:,}. "
            "Use fewer elements"
        )
    unknowns = model.ports + MOST_SCATTERING_MODES * len(model.elements)
    held = _USUAL_RESPONSES * frequencies * model.ports * (unknowns + 2 * model.ports)
    if (needed := _AT_REST_BYTES + 16 * (7 * unknowns**2 + held)) > free_bytes:
        raise InputError(
            f"the array is too large for this machine: {model.ports:,} ports on one board, at "
            f"{frequencies} frequencies, need about {needed / 1e9:.1f} GB, and "
            f"{free_bytes / 1e9:.1f} GB is free. Use fewer elements, or fewer frequencies"
        )


def _tightest(model: Model, poses: Poses) -> Pair:
    """Return the two elements whose rectangles, each turned with its element, are nearest."""
    boxes = np.array([box_of(each) for _, each in poses.originals])[poses.types[poses.of_elements]]
    turns: Reals = poses.rotations[poses.of_elements][:, ::2, ::2]
    centres = model.positions_wl[:, ::2] + np.matvec(turns, boxes.mean(axis=1))
    halves = (boxes[:, 1] - boxes[:, 0]) / 2
    # Along each side of the first, they are apart by the distance less both their reaches.
    distances = np.abs((centres - centres[:, None]) @ turns)
    reaches = np.matvec(np.abs(turns.swapaxes(1, 2)[:, None] @ turns), halves)
    gaps = (distances - reaches - halves[:, None]).max(axis=2)
    gaps = np.maximum(gaps, gaps.T) + np.diag(np.full(len(gaps), np.inf))
    first, second = divmod(int(gaps.round(9).argmin()), len(gaps))
    if gaps[first, second] < _LEAST_GAP_WL:
        raise TooCloseError(
            f"the rectangles round elements {first + 1} and {second + 1} are less than "
            f"{_LEAST_GAP_WL} λ apart"
        )
    return Pair(float(gaps[first, second].round(9)), first, second)


def _solution(
    model: Model, poses: Poses, lessons: Sequence[Solution], cluster: Indices, direct: Solution
) -> Solution:
    array = BoardArray(model, poses, [learn_modes(each, each.response) for each in lessons])
    approximations = []
    for worst in worst_of_each(lessons):
        if worst.alternative:
            others = [_response_without(each, worst.name) for each in lessons]
            worst = replace(worst, alternative=_alternative(array, lessons, others))
        approximations.append(worst)
    count = max(len(each.driven) for each in array.modes)
    return modal_solution(
        model,
        array.response(),
        (*approximations, _checked(array, count, cluster, direct)),
        elements=lessons,
        modes=count,
        coupling=f"{MODAL_COUPLING} by the board's Green function",
        like=direct,
    )


def _response_without(solution: Solution, name: str) -> PortResponse:
    """Return the alternative to the approximation of that name, or else the response itself."""
    found = (each.alternative for each in solution.approximations if each.name == name)
    return next(found, None) or solution.response


def _alternative(
    array: BoardArray, lessons: Sequence[Solution], others: Sequence[PortResponse]
) -> Response:
    """Return the array as it would be if each four copies had had another response."""
    if all(isinstance(each, BoardResponse) for each in others):
        return replace(array, modes=[*map(learn_modes, lessons, others, strict=True)]).response()
    return array.response([*map(with_ports_of, array.modes, lessons, others, strict=True)])


def _checked(array: BoardArray, count: int, cluster: Indices, direct: Solution) -> Approximation:
    """Hold the modes against a direct solve, and give the whole array the errors that it shows."""
    assert isinstance(direct.model, Model)
    modal = array.part(direct.model, cluster).response().impedance_ohm
    truth = direct.response.matrix().impedance_ohm
    load_ohm = float(np.abs(np.diag(truth)).mean())
    found, expected = (scattering(each, load_ohm) for each in (modal, truth))
    if not (worst := np.abs(found - expected).max()) <= _WORST_DIFFERENCE:
        raise TooCloseError(
            f"the modes miss an S-parameter of a direct solve of the {len(cluster)} tightest "
            f"elements by {worst:.2f}, and the limit is {_WORST_DIFFERENCE}"
        )
    elements = direct.model.port_elements
    apart = elements[:, None] != elements
    error = (expected - found)[apart]
    # A direct solve's own noise says nothing of coupling that is hardly there.
    size = np.linalg.norm(error) / max(np.linalg.norm(found[apart]), 0.02)
    turn = np.exp(1j * np.angle(np.vdot(found[apart], error)))
    own = np.diag(truth - modal)
    text = (
        f"each element is {count} modes of its current, from a direct solve of four copies; the "
        f"S-parameters of the {len(cluster)} tightest are within {worst:.3f} of a direct solve; "
        "estimated by giving the array those errors"
    )
    coupling = 1 + max(size, _LEAST_COUPLING_ERROR) * turn
    worst_ohm = own[np.abs(own).argmax()]
    changed = [
        replace(each, impedance_ohm=each.impedance_ohm + worst_ohm * np.eye(each.driven.shape[1]))
        for each in array.modes
    ]
    alternative = array.response(changed, coupling)
    return Approximation(MODAL_COUPLING, text, alternative=alternative)

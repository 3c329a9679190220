"""A modal solve: characterise each element type, check the tightest cluster, couple them all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_adapters.adapter import Adapter, Runs, Settings
from solver_adapters.band import naming_frequency, other_frequencies, with_band
from solver_adapters.characterised import Characterised
from solver_adapters.constants import Indices
from solver_adapters.coupling import truncation
from solver_adapters.coupling.choice import part_of, poses_of
from solver_adapters.coupling.responses import (
    ModalResponse,
    Resources,
    Size,
    check_fits,
    keeps_matrix,
    matrix_response,
)
from solver_adapters.coupling.small_solves import (
    cluster_words,
    modal_solution,
    naming_solve,
    worst_of_each,
)
from solver_adapters.model import BOARD, Model
from solver_adapters.radiation.modal.array import ElementLayout, ModalArray
from solver_adapters.radiation.modal.neighbours import Pair, cluster_round, tightest_pairs
from solver_adapters.response import PortResponse
from solver_adapters.solution import MODAL_COUPLING, Approximation, Solution

# What a plain dipole needs with its error estimates, for the check of memory before any run.
_USUAL_SCATTERING_MODES, _USUAL_RESPONSES = 3, 3
_MOST_CHECKED_SEGMENTS = 400
_MATRIX_S = 1e-10, 1e-7  # for the cube and for the square of the unknowns


class _Coupled(NamedTuple):
    """One frequency: the array, and each approximation with the array that is its alternative."""

    model: Model
    isolated: Sequence[Characterised]
    array: ModalArray
    approximations: list[tuple[Approximation, ModalArray | None]]

    @property
    def alternatives(self) -> list[ModalArray]:
        return [other for _, other in self.approximations if other]


def solve_modal(
    adapter: Adapter, model: Model, settings: Settings, runs: Runs, resources: Resources
) -> Solution:
    """Return the solution, or raise TooCloseError if the modes cannot be trusted."""
    if BOARD in model.features:
        from solver_adapters.coupling.board import solve_on_board

        return solve_on_board(model, settings, runs, resources)
    poses = poses_of(model)
    layout = ElementLayout(model.positions_wl, poses.of_elements, poses.types, poses.rotations)
    isolated = [
        replace(model.isolated(first), elements=(element,)) for first, element in poses.originals
    ]
    frequencies = [model.frequency_hz, *other_frequencies(model)]
    element_wl = max(each.elements[0].size_wl for each in isolated)
    modes = max(each.ports for each in isolated) + _USUAL_SCATTERING_MODES
    usual = Size(layout, element_wl, modes, model.ports, _USUAL_RESPONSES * len(frequencies))
    check_fits(usual, resources.free_bytes)

    found = adapter.characterise(isolated, settings, runs)
    pairs = tightest_pairs(layout, [each.elements[0].topology.ends_wl for each in isolated])
    cluster = _cluster(layout, pairs, found[0], adapter.checked_elements)
    with naming_solve(cluster_words(cluster)):
        direct = runs.solve(part_of(model, cluster), settings)
    coupled = []
    for frequency, own in zip(frequencies, found, strict=True):
        with naming_frequency(model, frequency):
            scaled = model if frequency == model.frequency_hz else model.at_frequency(frequency)
            here = replace(layout, positions_wl=scaled.positions_wl)
            coupled.append(_couple(scaled, here, own, pairs, cluster, direct.at(frequency)))

    # A verdict solves the array, searches its pattern, and then solves every alternative in turn.
    rounds = [arrays for each in coupled for arrays in ([each.array], each.alternatives)]
    responses = _responses(rounds, resources)
    own_solution, *others = (_solution(each, responses) for each in coupled)
    return with_band(own_solution, others)


def _tightest(pairs: list[list[Pair]]) -> Pair:
    return min(pair for own in pairs for pair in own)


def _cluster(
    layout: ElementLayout, pairs: list[list[Pair]], isolated: Sequence[Characterised], most: int
) -> Indices:
    """Return the tightest elements, and one of the type that sets the whole array's mesh."""
    segments = max(each.scatterer.sources.count for each in isolated)
    tightest = _tightest(pairs)
    count = min(most, _MOST_CHECKED_SEGMENTS // segments)
    cluster = cluster_round(layout.positions_wl, tightest, count)
    cells = np.array([each.solution.cell_wl for each in isolated])[layout.types]
    distances = np.linalg.norm(layout.positions_wl - layout.positions_wl[tightest.first], axis=1)
    if cells[cluster].max() == cells.max():
        return cluster
    return np.union1d(cluster, np.where(cells == cells.max(), distances, np.inf).argmin())


def _couple(
    model: Model,
    layout: ElementLayout,
    isolated: Sequence[Characterised],
    pairs: list[list[Pair]],
    cluster: Indices,
    direct: Solution,
) -> _Coupled:
    modes = truncation.modes_among([each.scatterer for each in isolated], layout, pairs)
    trial = cluster_round(layout.positions_wl, _tightest(pairs), truncation.TRIAL_ELEMENTS)
    count = truncation.modes_needed(modes, layout.part(trial))
    array = truncation.truncated(layout, modes, count)
    check = truncation.check_cluster(array, cluster, direct.response.matrix().impedance_ohm)
    found: list[tuple[Approximation, ModalArray | None]] = []
    for each in worst_of_each(one.solution for one in isolated):
        if any(each.name in one.alternatives for one in isolated):
            changed = [one.alternatives.get(each.name, one.scatterer) for one in isolated]
            others = truncation.modes_among(changed, layout, pairs)
            found.append((each, truncation.truncated(layout, others, count)))
        elif not each.alternative:
            found.append((each, None))
    text = (
        f"each element is solved alone, and coupled to the others through {count} modes of its "
        f"current; {check}; estimated by that and by more modes"
    )
    own = Approximation(MODAL_COUPLING, text, cell_ratio=1 + truncation.MAGNIFICATION)
    found.append((own, truncation.with_errors(layout, modes, count, check)))
    return _Coupled(model, isolated, array, found)


def _responses(
    rounds: list[list[ModalArray]], resources: Resources
) -> dict[ModalArray, PortResponse]:
    arrays = [array for each in rounds for array in each]
    largest = max(arrays, key=lambda array: (array.count, array.size_wl))
    size = Size.of(largest, len(arrays))
    if not keeps_matrix(size, resources.free_bytes):
        check_fits(size, resources.free_bytes)
        return {
            array: ModalResponse(array, resources, (before, len(each)))
            for each in rounds
            for before, array in enumerate(each)
        }
    unknowns = np.array([array.count * len(array.layout) for array in arrays], float)
    done_s = np.cumsum([0, *(_MATRIX_S[0] * unknowns**3 + _MATRIX_S[1] * unknowns**2)]).tolist()
    responses: dict[ModalArray, PortResponse] = {}
    with resources.threaded(largest):
        for array, seconds in zip(arrays, done_s, strict=False):
            resources.progress(seconds, done_s[-1])
            responses[array] = matrix_response(array)
    resources.progress(done_s[-1], done_s[-1])
    return responses


def _solution(coupled: _Coupled, responses: dict[ModalArray, PortResponse]) -> Solution:
    return modal_solution(
        coupled.model,
        responses[coupled.array],
        (
            replace(each, alternative=responses[other] if other else None)
            for each, other in coupled.approximations
        ),
        elements=[each.solution for each in coupled.isolated],
        modes=coupled.array.count,
    )

"""A modal solve: characterise each sort of element, check the tightest cluster, couple them all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_adapters.adapter import Adapter, Runs, Settings
from solver_adapters.band import naming_frequency, other_frequencies, with_band
from solver_adapters.characterised import Characterised
from solver_adapters.constants import Indices
from solver_adapters.coupling import truncation
from solver_adapters.coupling.choice import MODAL, one_of_each, part_of, sorts_of
from solver_adapters.coupling.memory import Size, check_fits, keeps_matrix
from solver_adapters.coupling.responses import ModalResponse, Resources, matrix_response
from solver_adapters.errors import InputError, SolverError
from solver_adapters.model import Ground, Model
from solver_adapters.radiation.modal.array import ModalArray, Places
from solver_adapters.radiation.modal.neighbours import Pair, cluster_round, tightest_pairs
from solver_adapters.response import PortResponse
from solver_adapters.solution import MODAL_COUPLING, Approximation, Method, Solution

# What a plain dipole needs with its error estimates, for the check of memory before any run.
_USUAL_MODES, _USUAL_RESPONSES = 4, 3
_MOST_CHECKED_SEGMENTS = 400
_MATRIX_S = 1e-10, 1e-7  # for the cube and for the square of the unknowns


class _Coupled(NamedTuple):
    """One frequency: the array, and each approximation with the array that is its alternative."""

    model: Model
    lones: Sequence[Characterised]
    array: ModalArray
    approximations: list[tuple[Approximation, ModalArray | None]]

    @property
    def alternatives(self) -> list[ModalArray]:
        return [other for _, other in self.approximations if other]


def solve_modal(
    adapter: Adapter, model: Model, settings: Settings, runs: Runs, resources: Resources
) -> Solution:
    """Return the solution, or raise TooCloseError if the modes cannot be trusted."""
    places, lones = _sorted(model)
    frequencies = [model.frequency_hz, *other_frequencies(model)]
    element_wl = max(lone.elements[0].size_wl for lone in lones)
    usual = Size(places, element_wl, _USUAL_MODES, _USUAL_RESPONSES * len(frequencies))
    check_fits(usual, resources.free_bytes)

    found = adapter.characterise(lones, settings, runs)
    pairs = tightest_pairs(places, [lone.elements[0].topology.ends_wl for lone in lones])
    cluster = _cluster(places, pairs, found[0], adapter.checked_elements)
    with _naming_cluster(cluster):
        direct = runs.solve(part_of(model, cluster), settings)
    coupled = []
    for frequency, own in zip(frequencies, found, strict=True):
        with naming_frequency(model, frequency):
            scaled = model if frequency == model.frequency_hz else model.at_frequency(frequency)
            here = Places(scaled.positions_wl, places.sorts)
            coupled.append(_couple(scaled, here, own, pairs, cluster, direct.at(frequency)))

    # A verdict solves the array, searches its pattern, and then solves every alternative in turn.
    rounds = [arrays for each in coupled for arrays in ([each.array], each.alternatives)]
    responses = _responses(rounds, resources)
    own_solution, *others = (_solution(each, responses) for each in coupled)
    return with_band(own_solution, others)


def _sorted(model: Model) -> tuple[Places, list[Model]]:
    """Return the elements' positions, and one of each sort alone, at the origin."""
    sorts = sorts_of(model)
    lones = [
        Model(
            model.frequency_hz,
            np.zeros((1, 3)),
            elements=(model.elements[first],),
            ground=model.ground and Ground(round(model.heights_wl[first], 12)),
            band_hz=model.band_hz,
        )
        for first in one_of_each(sorts)
    ]
    return Places(model.positions_wl, sorts), lones


def _tightest(pairs: list[list[Pair]]) -> Pair:
    return min(pair for own in pairs for pair in own)


def _cluster(
    places: Places, pairs: list[list[Pair]], lones: Sequence[Characterised], most: int
) -> Indices:
    """Return the tightest elements, and one of the sort that sets the whole array's mesh."""
    segments = max(each.scatterer.sources.count for each in lones)
    tightest = _tightest(pairs)
    count = min(most, _MOST_CHECKED_SEGMENTS // segments)
    cluster = cluster_round(places.positions_wl, tightest, count)
    cells = np.array([each.solution.cell_wl for each in lones])[places.sorts]
    distances = np.linalg.norm(places.positions_wl - places.positions_wl[tightest.first], axis=1)
    if cells[cluster].max() == cells.max():
        return cluster
    return np.union1d(cluster, np.where(cells == cells.max(), distances, np.inf).argmin())


@contextmanager
def _naming_cluster(cluster: Indices) -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError) as error:
        numbers = ", ".join(map(str, cluster + 1))
        error.args = (f"in the direct solve of the tightest elements ({numbers}) alone, {error}",)
        raise


def _couple(
    model: Model,
    places: Places,
    lones: Sequence[Characterised],
    pairs: list[list[Pair]],
    cluster: Indices,
    direct: Solution,
) -> _Coupled:
    modes = truncation.modes_among([each.scatterer for each in lones], places, pairs)
    watched = cluster_round(places.positions_wl, _tightest(pairs), truncation.WATCHED)
    count = truncation.modes_needed(modes, places.part(watched))
    array = truncation.truncated(places, modes, count)
    check = truncation.check_cluster(array, cluster, direct.response.matrix().impedance_ohm)
    found: list[tuple[Approximation, ModalArray | None]] = []
    for each in _worst_of_each(lones):
        if any(each.name in lone.alternatives for lone in lones):
            changed = [lone.alternatives.get(each.name, lone.scatterer) for lone in lones]
            others = truncation.modes_among(changed, places, pairs)
            found.append((each, truncation.truncated(places, others, count)))
        elif not each.alternative:
            found.append((each, None))
    text = (
        f"each element is solved alone, and coupled to the others through {count} modes of its "
        f"current; {check}; estimated by that and by more modes"
    )
    own = Approximation(MODAL_COUPLING, text, cell_ratio=1 + truncation.OVERDONE)
    found.append((own, truncation.with_errors(places, modes, count, check)))
    return _Coupled(model, lones, array, found)


def _worst_of_each(lones: Sequence[Characterised]) -> Iterator[Approximation]:
    """Yield each approximation of the lone elements once, as the sort has it where it is worst."""
    named: dict[str, list[Approximation]] = {}
    for lone in lones:
        for each in lone.solution.approximations:
            named.setdefault(each.name, []).append(each)
    for alike in named.values():
        yield max(alike, key=lambda each: (each.size_db or 0, -(each.cell_ratio or 0)))


def _responses(
    rounds: list[list[ModalArray]], resources: Resources
) -> dict[ModalArray, PortResponse]:
    arrays = [array for each in rounds for array in each]
    largest = max(arrays, key=lambda array: (array.count, array.size_wl))
    size = Size(largest.places, largest.size_wl, largest.count, len(arrays))
    if not keeps_matrix(size, resources.free_bytes):
        check_fits(size, resources.free_bytes)
        return {
            array: ModalResponse(array, resources, (before, len(each)))
            for each in rounds
            for before, array in enumerate(each)
        }
    unknowns = np.array([array.count * len(array.places) for array in arrays], float)
    done_s = np.cumsum([0, *(_MATRIX_S[0] * unknowns**3 + _MATRIX_S[1] * unknowns**2)]).tolist()
    responses: dict[ModalArray, PortResponse] = {}
    with resources.threaded(largest):
        for array, seconds in zip(arrays, done_s, strict=False):
            resources.progress(seconds, done_s[-1])
            responses[array] = matrix_response(array)
    resources.progress(done_s[-1], done_s[-1])
    return responses


def _solution(coupled: _Coupled, responses: dict[ModalArray, PortResponse]) -> Solution:
    lones = [each.solution for each in coupled.lones]
    coarsest = max(lones, key=lambda lone: lone.cell_wl)
    return Solution(
        coupled.model,
        responses[coupled.array],
        coarsest.solver,
        coarsest.version,
        coarsest.cell_wl,
        {**coarsest.settings, "coupling": MODAL, "modes": coupled.array.count},
        tuple(
            replace(each, alternative=responses[other] if other else None)
            for each, other in coupled.approximations
        ),
        tuple(dict.fromkeys(warning for lone in lones for warning in lone.warnings)),
        method=Method(f"{coarsest.method.currents} element", MODAL_COUPLING, (MODAL_COUPLING,)),
    )

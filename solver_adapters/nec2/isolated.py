"""An isolated element in NEC-2, with one volt on each segment in turn.

NEC-2 matches the field at the segments' centres, and a source is such a field. So these runs give
its answer to any incident field, and they share one factorisation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from solver_adapters.adapter import Settings
from solver_adapters.band import naming_frequency, other_frequencies
from solver_adapters.characterised import Characterised
from solver_adapters.constants import Complexes
from solver_adapters.model import Model
from solver_adapters.nec2.estimates import (
    EQUIVALENT_WIRE,
    MAIN,
    STEPS,
    TURNS_RATIO,
    meshes_to_solve,
)
from solver_adapters.nec2.mesh import Mesh, check_limits, fits
from solver_adapters.nec2.response import current_moments, response_from
from solver_adapters.radiation.modal.currents import Currents, uniform_currents
from solver_adapters.radiation.modal.modes import Scatterer, Wiring
from solver_adapters.solution import Solution

ElementPlan = list[list[dict[str, Mesh]]]  # the named meshes, by frequency and by element


def plan_elements(isolated: Sequence[Model], settings: Settings) -> ElementPlan:
    """Give all elements the segment count of the one that needs most, as in the whole array."""
    first, plan = isolated[0], []
    for frequency in (first.frequency_hz, *other_frequencies(first)):
        with naming_frequency(first, frequency):
            models = [each.at_frequency(frequency) for each in isolated]
            own = [replace(Mesh.of(model, settings), each_segment=True) for model in models]
            for count in sorted({mesh.count for mesh in own}, reverse=True):
                mains = [mesh.at(count) for mesh in own]
                if all(map(fits, mains)):
                    break
            for main in mains:
                check_limits(main)
            plan.append([meshes_to_solve(main) for main in mains])
    return plan


def characterised(
    solution: Solution, named: Mapping[str, Mesh], currents: Mapping[Mesh, Complexes]
) -> Characterised:
    found = {name: _scatterer(mesh, currents[mesh]) for name, mesh in named.items()}
    main = found.pop(MAIN)
    by_name = {
        "steps in radius": found.pop(STEPS, None),
        "segments": next(iter(found.values()), None),
        EQUIVALENT_WIRE: replace(
            main,
            impedance_ohm=TURNS_RATIO**2 * main.impedance_ohm,
            fed=TURNS_RATIO * main.fed,
            received=TURNS_RATIO * main.received,
        ),
    }
    # Any other approximation changes the impedance alone.
    alternatives = {
        each.name: by_name.get(each.name)
        or replace(main, impedance_ohm=each.alternative.matrix().impedance_ohm)
        for each in solution.approximations
        if each.alternative
    }
    return Characterised(solution, main, alternatives)


def _scatterer(mesh: Mesh, currents: Complexes) -> Scatterer:
    """Take the currents (driven segment, segment)."""
    (segments,), height = mesh.elements, mesh.model.heights_wl[0]
    wiring = Wiring(
        _expansion(mesh),
        uniform_currents(segments.ends_wl, lumped=True),
        height if mesh.model.ground else None,
    )
    resistances = segments.ohm_per_wl.real * segments.lengths_wl
    nominal = Scatterer.of(wiring, currents.T, segments.gaps, resistances)
    response, volts = response_from(segments.gaps @ currents, mesh)
    received = volts[:, None] * nominal.received
    return replace(nominal, impedance_ohm=response.impedance_ohm, received=received)


def _expansion(mesh: Mesh) -> Currents:
    """Return the current along the wires for one ampere at the centre of each segment alone."""
    (segments,) = mesh.elements
    count = len(segments)
    _, moments = current_moments(segments, np.eye(count, dtype=complex), -mesh.model.heights_wl[0])
    along = segments.steps_wl / segments.lengths_wl[:, None] ** 2
    weighted = np.einsum("kngc,nc->ngk", moments.reshape(count, count, -1, 3), along)
    terms = weighted.shape[1]
    series = (legvander(leggauss(terms)[0], terms - 1) * (2 * np.arange(terms) + 1)).T @ weighted
    return Currents(segments.ends_wl, series)

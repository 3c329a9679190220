"""The steps of the adapter, for one excitation of equal, lossless dipoles in free space."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Complexes, decibels
from solver_adapters.errors import InputError
from solver_adapters.excitation import EXCITATION, Excitation, only_excitation
from solver_adapters.model import Model
from solver_adapters.openems.assembly import assemble, check_box
from solver_adapters.openems.band import SubBand, off_centre
from solver_adapters.openems.estimates import approximations
from solver_adapters.openems.one_excitation.outputs import excited_state, read_array
from solver_adapters.openems.one_excitation.plan import choose_options, plan_runs
from solver_adapters.openems.one_excitation.single_mode import embedded
from solver_adapters.openems.outputs import read_domain, read_runs
from solver_adapters.openems.plan import Domain
from solver_adapters.openems.propagation import correction_limit, in_free_space
from solver_adapters.openems.scene import Scene, build_scene, excited_scene
from solver_adapters.response import PortResponse
from solver_adapters.solution import Approximation, Solution

_BYTES_PER_MOMENT = 16 * 8  # in the single-mode model, and in an alternative while it is made
# The model is tried only on the simulated currents, and what it supplies is rougher than those.
_LEAST_MODEL_ERROR = 0.1
_MOST_SUPPLIED = 0.3  # of the port currents; past this, the result would not be openEMS's
_NOTE = (
    "solver.one_excitation solved only this excitation, so there are no S-parameters, embedded "
    "element patterns or other scan angles"
)


def plan(model: Model, settings: Settings) -> list[Domain]:
    return list(plan_runs(model, settings))


def most_cells(model: Model, settings: Settings) -> int:
    return plan_runs(model, settings)[0].mesh.cells


def currents(model: Model, settings: Settings) -> int:
    """Return how many currents a response holds for each port."""
    return len(plan_runs(model, settings)[0].mesh.nodes_wl)


def coupling_bytes(model: Model, settings: Settings) -> float:
    """Estimate the memory in which the runs are put together."""
    return _BYTES_PER_MOMENT * currents(model, settings) * model.ports**2


def dumped_hz(band: SubBand) -> tuple[float, ...]:
    return ()


def scenes(band: SubBand) -> dict[str, Scene]:
    hertz, periods = band.model.frequency_hz, choose_options(band.model, band.settings).periods
    array, lone = plan_runs(band.model, band.settings)
    return {
        name: excited_scene(
            array.mesh, f"part{run + 1}", array.amplitudes[run], array.port_ohm, hertz, periods
        )
        for name, run in array.runs().items()
    } | dict.fromkeys(lone.runs(), build_scene(lone.mesh, 0, hertz, periods))


def read_outputs(solver: str, band: SubBand, folders: Mapping[str, Path]) -> Iterator[Solution]:
    """Yield the solution at each of the sub-band's frequencies."""
    options = choose_options(band.model, band.settings)
    array, lone = plan_runs(band.model, band.settings)
    runs = list(read_array(band, options, array, folders))
    lone_runs = read_runs(band, options, lone, folders)
    counts = {"domains": 1, "runs": len(runs) + 1, "largest_domain_cells": array.mesh.cells}
    for index in range(len(band.frequencies_hz)):
        model, scale = band.model_at(index), band.scale(index)
        domains, there = [array.scaled(scale), lone.scaled(scale)], options.scaled(scale)
        mesh, alone = domains[0].mesh, read_domain(model, there, domains[1], lone_runs, index)
        if not index:
            check_box(lone.mesh, alone)
        corrected = in_free_space(model, domains[1:], [alone], there)
        state = excited_state(model, mesh, array, runs, index)
        whole, model_error = embedded(model, mesh, state, alone, correction_limit(there))
        tail_db = max(run.tails_db[index] for run in runs)
        solved = [replace(whole, tail_db=tail_db, periods=runs[0].periods), *corrected]
        assembly = assemble(model, there, domains, solved)

        excitation, response = band.settings[EXCITATION], assembly.response()
        only = partial(_only, excitation, index, alone.impedance_ohm[0, 0])
        found = [
            replace(each, alternative=each.alternative and only(each.alternative))
            for each in approximations(assembly, there, domains, solved)
        ]
        wanted = excitation.currents_a(response, index)[array.copies[0].elements, 0]
        found.append(_supplied(state.currents_a, wanted, model_error))
        yield Solution(
            model,
            only(response),
            solver,
            runs[0].version,
            mesh.wire.cell_wl,
            asdict(options) | counts | {"one_excitation": True},
            (*found, *off_centre(scale, mesh.wire.cell_wl, model.length_wl / 2)),
            (_NOTE,),
        )


def _only(
    excitation: Excitation, index: int, lone_ohm: complex, response: PortResponse
) -> PortResponse:
    """Keep the excitation alone, since for any other the matrix is not the simulation's."""
    dense = response.matrix()
    return only_excitation(dense, excitation.currents_a(dense, index), lone_ohm)


def _supplied(simulated_a: Complexes, wanted_a: Complexes, model_error: float) -> Approximation:
    """Estimate the error from the port currents that are no multiple of the simulated ones."""
    factor = np.vdot(simulated_a, wanted_a) / np.vdot(simulated_a, simulated_a)
    share = float(np.linalg.norm(wanted_a - factor * simulated_a) / np.linalg.norm(wanted_a))
    if share > _MOST_SUPPLIED:
        raise InputError(
            f"solver.one_excitation puts one resistance at every port, whose currents are then "
            f"{share:.0%} from those of this feed; the limit is {_MOST_SUPPLIED:.0%}. Leave that "
            "key out, or use voltage drive with one real feed.impedance_ohm"
        )
    error = max(model_error, _LEAST_MODEL_ERROR)
    return Approximation(
        "one excitation",
        f"all ports are driven at once, and a single-mode model supplies the {100 * share:.1f} % "
        f"by which their currents miss the feed's; estimated as {100 * error:.0f} % of that",
        size_db=decibels(share * error),
    )

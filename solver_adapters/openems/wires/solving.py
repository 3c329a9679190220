"""The steps of the adapter, for models of any wires."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.errors import InputError, RerunNeededError
from solver_adapters.model import Model
from solver_adapters.openems.band import SubBand, off_centre
from solver_adapters.openems.plan import Options
from solver_adapters.openems.scene import Scene
from solver_adapters.openems.wires.assembly import Assembly, assemble
from solver_adapters.openems.wires.estimates import approximations
from solver_adapters.openems.wires.outputs import check_box, read_domain, read_runs
from solver_adapters.openems.wires.plan import Domain, choose_options, plan_domains
from solver_adapters.openems.wires.scene import build_scene
from solver_adapters.solution import Response, Solution

_BYTES_PER_PAIR_OF_LINKS = 100.0  # measured on 150 dipoles
_WORST_BALANCE = 0.025  # for one port: half of what a verdict accepts for any excitation
_WORST_BALANCE_IN_BAND = 0.039  # what that error grows to at the top of a sub-band


def plan(model: Model, settings: Settings) -> list[Domain]:
    return plan_domains(model, choose_options(model, settings))


def most_cells(model: Model, settings: Settings) -> int:
    return max(domain.cells for domain in plan(model, settings))


def currents(model: Model, settings: Settings) -> int:
    """Return how many currents a response holds for each port."""
    return sum(len(each.refined.parents) * len(each.copies) for each in plan(model, settings))


def coupling_bytes(model: Model, settings: Settings) -> float:
    """Estimate the memory in which the runs are put together."""
    return _BYTES_PER_PAIR_OF_LINKS * currents(model, settings) ** 2


def dumped_hz(band: SubBand) -> tuple[float, ...]:
    return band.dumped_hz(needed=choose_options(band.model, band.settings).far_field == "box")


def scenes(band: SubBand) -> dict[str, Scene]:
    periods, dumped = choose_options(band.model, band.settings).periods, dumped_hz(band)
    return {
        name: build_scene(domain, port, band.model.frequency_hz, periods, dumped)
        for domain in plan(band.model, band.settings)
        for name, port in domain.runs().items()
    }


def read_outputs(solver: str, band: SubBand, folders: Mapping[str, Path]) -> Iterator[Solution]:
    """Yield the solution at each of the sub-band's frequencies."""
    settings = band.settings
    options, domains = choose_options(band.model, settings), plan(band.model, settings)
    runs = [read_runs(band, options, domain, folders) for domain in domains]
    counts = {
        "domains": sum(len(domain.copies) for domain in domains),
        "runs": sum(len(domain.runs()) for domain in domains),
        "largest_domain_cells": most_cells(band.model, settings),
    }
    from_boxes = options.far_field == "box"
    for index in range(len(band.frequencies_hz)):
        model, scale = band.model_at(index), band.scale(index)
        solved = [
            read_domain(band, options, domain, own, index)
            for domain, own in zip(domains, runs, strict=True)
        ]
        if not (from_boxes or index):
            for domain, result in zip(domains, solved, strict=True):
                check_box(domain, result)
        array = assemble(model, domains, solved, scale, from_boxes=from_boxes)
        response = array.response()
        if "cells_per_wavelength" not in settings and not from_boxes:
            _ask_for_balance(array, response, band, index)
        there = options.scaled(scale)
        cell_wl = scale * max(domain.staircase.grid.cell_wl for domain in domains)
        found = approximations(array, there, domains, solved, scale)
        reach_wl = max(element.diameter_wl for element in model.distinct_elements) / 2
        yield Solution(
            model,
            response,
            solver,
            solved[0].version,
            cell_wl,
            asdict(options) | counts,
            (*found, *off_centre(scale, cell_wl, reach_wl)),
        )


def _ask_for_balance(array: Assembly, response: Response, band: SubBand, index: int) -> None:
    """Ask for a finer mesh if some port's currents do not spend the power that it accepts."""
    currents = array.currents_a + array.scattered_a
    spent = np.diag(currents.conj().T @ array.link_ohm.real @ currents).real
    error = np.abs(spent / np.diag(response.impedance_ohm).real - 1).max()
    if error <= (_WORST_BALANCE_IN_BAND if index else _WORST_BALANCE):
        return
    finer: dict[str, object] = {"cells_per_wavelength": 1.5 * Options.cells_per_wavelength}
    try:
        plan(band.model, {**band.settings, **finer})
    except InputError:
        return  # no finer mesh can be made, so the verdict judges this one
    raise RerunNeededError(
        f"openEMS's power balance is {error:.0%} out on the default mesh. "
        f"Set solver.cells_per_wavelength = {finer['cells_per_wavelength']:g}",
        finer,
    )

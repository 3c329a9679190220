"""The steps of the adapter, for models of any wires."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from solver_adapters.adapter import ExportedFiles, Settings
from solver_adapters.errors import InputError, RerunNeededError
from solver_adapters.model import Model
from solver_adapters.openems.export import export_scenes
from solver_adapters.openems.plan import Options
from solver_adapters.openems.scene import Scene
from solver_adapters.openems.wires.assembly import Assembly, assemble
from solver_adapters.openems.wires.estimates import approximations
from solver_adapters.openems.wires.network import refined
from solver_adapters.openems.wires.outputs import check_box, read_domain
from solver_adapters.openems.wires.plan import Domain, choose_options, plan_domains
from solver_adapters.openems.wires.scene import build_scene
from solver_adapters.solution import Response, Solution

FEATURES = frozenset({"wires", "loss", "ground", "finite ground"})
_BYTES_PER_PAIR_OF_LINKS = 100.0  # measured on 150 dipoles
_WORST_BALANCE = 0.025  # for one port: half of what a verdict accepts for any excitation


def plan(model: Model, settings: Settings) -> list[Domain]:
    return plan_domains(model, choose_options(model, settings))


def most_cells(model: Model, settings: Settings) -> int:
    return max(domain.cells for domain in plan(model, settings))


def coupling_bytes(model: Model, settings: Settings) -> float:
    """Estimate the memory in which the runs are put together."""
    domains = plan(model, settings)
    links = sum(len(refined(each.staircase.wires).parents) * len(each.copies) for each in domains)
    return _BYTES_PER_PAIR_OF_LINKS * links**2


def export(model: Model, settings: Settings, format: str) -> ExportedFiles:
    return export_scenes(format, plan(model, settings), scenes(model, settings))


def scenes(model: Model, settings: Settings) -> dict[str, Scene]:
    periods = choose_options(model, settings).periods
    return {
        name: build_scene(domain, port, model.frequency_hz, periods)
        for domain in plan(model, settings)
        for name, port in domain.runs().items()
    }


def read_outputs(
    solver: str, model: Model, settings: Settings, folders: Mapping[str, Path]
) -> Solution:
    options, domains = choose_options(model, settings), plan(model, settings)
    solved = [read_domain(model, options, domain, folders) for domain in domains]
    if options.far_field == "currents":
        for domain, result in zip(domains, solved, strict=True):
            check_box(domain, result)
    array = assemble(model, domains, solved, from_boxes=options.far_field == "box")
    response = array.response()
    if "cells_per_wavelength" not in settings and options.far_field == "currents":
        _ask_for_balance(array, response, settings)
    counts = {
        "domains": len(array.boxes),
        "runs": sum(len(domain.runs()) for domain in domains),
        "largest_domain_cells": most_cells(model, settings),
    }
    return Solution(
        model,
        response,
        solver,
        solved[0].version,
        max(domain.staircase.grid.cell_wl for domain in domains),
        asdict(options) | counts,
        tuple(approximations(array, options, domains, solved)),
    )


def _ask_for_balance(array: Assembly, response: Response, settings: Settings) -> None:
    """Ask for a finer mesh if some port's currents do not spend the power that it accepts."""
    currents = array.currents_a + array.scattered_a
    spent = np.diag(currents.conj().T @ array.link_ohm.real @ currents).real
    error = np.abs(spent / np.diag(response.impedance_ohm).real - 1).max()
    if error <= _WORST_BALANCE:
        return
    finer: dict[str, object] = {"cells_per_wavelength": 1.5 * Options.cells_per_wavelength}
    try:
        plan(array.model, {**settings, **finer})
    except InputError:
        return  # no finer mesh can be made, so the verdict judges this one
    raise RerunNeededError(
        f"openEMS's power balance is {error:.0%} out on the default mesh. "
        f"Set solver.cells_per_wavelength = {finer['cells_per_wavelength']:g}",
        finer,
    )

"""The steps of the adapter, for equal, lossless dipoles in free space."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path

from solver_adapters.adapter import Settings
from solver_adapters.model import Model
from solver_adapters.openems.assembly import assemble, check_box
from solver_adapters.openems.band import SubBand, off_centre
from solver_adapters.openems.estimates import approximations
from solver_adapters.openems.outputs import read_domain, read_runs
from solver_adapters.openems.plan import Domain, Options, plan_domains
from solver_adapters.openems.propagation import in_free_space
from solver_adapters.openems.scene import Scene, build_scene
from solver_adapters.solution import Solution


def plan(model: Model, settings: Settings) -> list[Domain]:
    return plan_domains(model, Options.choose(model, settings))


def most_cells(model: Model, settings: Settings) -> int:
    return max(domain.mesh.cells for domain in plan(model, settings))


def currents(model: Model, settings: Settings) -> int:
    """Return how many currents a response holds for each port."""
    return model.ports * max(len(domain.mesh.nodes_wl) for domain in plan(model, settings))


def dumped_hz(band: SubBand) -> tuple[float, ...]:
    return band.dumped_hz(needed=not Options.choose(band.model, band.settings).corrected)


def scenes(band: SubBand) -> dict[str, Scene]:
    model, options = band.model, Options.choose(band.model, band.settings)
    dumped = dumped_hz(band)
    return {
        name: build_scene(domain.mesh, port, model.frequency_hz, options.periods, dumped)
        for domain in plan_domains(model, options)
        for name, port in domain.runs().items()
    }


def read_outputs(solver: str, band: SubBand, folders: Mapping[str, Path]) -> Iterator[Solution]:
    """Yield the solution at each of the sub-band's frequencies."""
    options = Options.choose(band.model, band.settings)
    meshed = plan_domains(band.model, options)
    runs = [read_runs(band, options, domain, folders) for domain in meshed]
    counts = {
        "domains": sum(len(domain.copies) for domain in meshed),
        "runs": sum(len(domain.runs()) for domain in meshed),
        "largest_domain_cells": max(domain.mesh.cells for domain in meshed),
    }
    for index in range(len(band.frequencies_hz)):
        model, scale = band.model_at(index), band.scale(index)
        domains = [domain.scaled(scale) for domain in meshed]
        there = options.scaled(scale)
        solved = [
            read_domain(model, there, domain, own, index)
            for domain, own in zip(domains, runs, strict=True)
        ]
        if options.far_field == "currents" and not index:
            for domain, result in zip(domains, solved, strict=True):
                check_box(domain.mesh, result)
        if options.corrected:
            solved = in_free_space(model, domains, solved, there)
        array, cell_wl = assemble(model, there, domains, solved), domains[0].mesh.wire.cell_wl
        found = approximations(array, there, domains, solved)
        yield Solution(
            model,
            array.response(),
            solver,
            solved[0].version,
            cell_wl,
            asdict(options) | counts,
            (*found, *off_centre(scale, cell_wl, model.length_wl / 2)),
        )

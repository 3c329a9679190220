"""The bridge to openEMS, a finite-difference time-domain solver."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

from solver_adapters.adapter import (
    Adapter,
    Control,
    Deck,
    ExportedFiles,
    ExportRequest,
    Installation,
    Settings,
)
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.openems.assembly import assemble, check_box
from solver_adapters.openems.estimates import approximations
from solver_adapters.openems.export import SCRIPT, XML, export_scenes
from solver_adapters.openems.locate import locate_openems
from solver_adapters.openems.outputs import read_domain
from solver_adapters.openems.plan import REVISION, Options, plan_domains
from solver_adapters.openems.probes import check_log, share_done
from solver_adapters.openems.propagation import in_free_space
from solver_adapters.openems.run_checks import missing_logs
from solver_adapters.openems.scene import Scene, build_scene
from solver_adapters.openems.wires import solving as wires
from solver_adapters.openems.xml_deck import DECK_NAME, scene_xml
from solver_adapters.running.process import LOG_NAME, run_program
from solver_adapters.solution import Solution

# Measured on one core with version 0.0.35; they need only be right to a factor of two or three.
_STEP_S_PER_CELL = 2.7e-8
_SETUP_S_PER_CELL_AND_PART = 1.5e-7
_BYTES_PER_CELL = 200
_BYTES_AT_REST = 60e6


class OpenEMS(Adapter):
    name = "openems"
    revision = REVISION
    formats = (XML, SCRIPT)
    features = wires.FEATURES
    reading_settings = ("far_field",)

    def locate(self) -> Installation:
        return locate_openems()

    def memory_bytes(self, model: Model, settings: Settings) -> float:
        if model.features & wires.FEATURES:
            in_a_run = _BYTES_PER_CELL * wires.most_cells(model, settings)
            return _BYTES_AT_REST + max(in_a_run, wires.coupling_bytes(model, settings))
        domains = plan_domains(model, Options.choose(model, settings))
        return _BYTES_AT_REST + _BYTES_PER_CELL * max(domain.mesh.cells for domain in domains)

    def write_decks(self, model: Model, settings: Settings) -> list[Deck]:
        return [_deck(name, scene) for name, scene in scenes(model, settings).items()]

    def run_deck(self, solver: Installation, deck: Deck, folder: Path, control: Control) -> None:
        command = [*solver.command, DECK_NAME, f"--numThreads={control.threads}"]
        check_log(run_program(command, folder, control, progress=share_done), folder)

    def read_outputs(
        self, model: Model, settings: Settings, folders: Mapping[str, Path]
    ) -> Solution:
        if model.features & wires.FEATURES:
            return wires.read_outputs(self.name, model, settings, folders)
        options = Options.choose(model, settings)
        domains = plan_domains(model, options)
        solved = [read_domain(model, options, domain, folders) for domain in domains]
        if options.far_field == "currents":
            for domain, result in zip(domains, solved, strict=True):
                check_box(domain.mesh, result)
        if options.corrected:
            solved = in_free_space(model, domains, solved, options)
        array = assemble(model, options, domains, solved)
        counts = {
            "domains": len(array.placed),
            "runs": sum(len(domain.runs()) for domain in domains),
            "largest_domain_cells": max(domain.mesh.cells for domain in domains),
        }
        return Solution(
            model,
            array.response(),
            self.name,
            solved[0].version,
            domains[0].mesh.wire.cell_wl,
            asdict(options) | counts,
            tuple(approximations(array, options, domains, solved)),
        )

    def refinements(self, model: Model, settings: Settings) -> list[Settings]:
        """Refine by 1.5 twice, starting coarser where the wire would outgrow the finest cell."""
        base = Options.choose(model, settings).cells_per_wavelength

        def three(coarsest: float) -> list[Settings]:
            meshes = [{**settings, "cells_per_wavelength": coarsest * 1.5**n} for n in range(3)]
            self.memory_bytes(model, meshes[-1])  # refuses a mesh that cannot be made
            return list(meshes)

        try:
            return three(base)
        except InputError:
            return three(base / 1.5)

    def export(self, model: Model, settings: Settings, request: ExportRequest) -> ExportedFiles:
        if model.features & wires.FEATURES:
            return wires.export(model, settings, request.format)
        domains = plan_domains(model, Options.choose(model, settings))
        return export_scenes(request.format, domains, scenes(model, settings))

    def read_exported(
        self, model: Model, settings: Settings, request: ExportRequest, folder: Path
    ) -> Solution:
        folders = {name: folder / name for name in scenes(model, settings)}
        for run in folders.values():
            if not (any(run.glob("deck_*")) or (run / LOG_NAME).exists()):
                raise InputError(f"{run} has not been run; {folder / 'README.txt'} says how")
        if model.features & wires.FEATURES:  # naming the mesh keeps it from being refined
            settings = {"cells_per_wavelength": Options.cells_per_wavelength, **settings}
        solution = self.read_outputs(model, settings, folders)
        return replace(solution, warnings=solution.warnings + missing_logs([*folders.values()]))


def scenes(model: Model, settings: Settings) -> dict[str, Scene]:
    """Return each run's scene, by the run's name."""
    if model.features & wires.FEATURES:
        return wires.scenes(model, settings)
    options = Options.choose(model, settings)
    return {
        name: build_scene(domain.mesh, port, model.frequency_hz, options.periods)
        for domain in plan_domains(model, options)
        for name, port in domain.runs().items()
    }


def _deck(name: str, scene: Scene) -> Deck:
    x, y, z = map(len, scene.lines_wl)
    per_cell = scene.steps * _STEP_S_PER_CELL + len(scene.parts) * _SETUP_S_PER_CELL_AND_PART
    return Deck(
        name,
        {DECK_NAME: scene_xml(scene)},
        seconds=0.1 + x * y * z * per_cell,
    )

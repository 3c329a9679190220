"""The bridge to NEC-2, a thin-wire method of moments, through PyNEC or the nec2c program."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np

from solver_adapters.adapter import (
    Adapter,
    Control,
    Deck,
    ExportedFiles,
    ExportRequest,
    Installation,
    Settings,
)
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError, SolverFailedError, SolverMissingError
from solver_adapters.model import Model
from solver_adapters.nec2.cards import TURNING, write_cards
from solver_adapters.nec2.currents import read_printed
from solver_adapters.nec2.estimates import MAIN, approximations, coarser, finer, meshes
from solver_adapters.nec2.mesh import Mesh, check_limits, fits, notes
from solver_adapters.nec2.response import cramped_ports, response_from
from solver_adapters.running.process import LOG_NAME, ask_program, run_program
from solver_adapters.solution import Response, Solution

PROGRAM_VARIABLE = "FRACTALARRAY_NEC2C"
_CARDS, _PRINTED, _SAVED, _ENGINE = "model.nec", "model.out", "currents.npy", "engine.txt"


class Nec2(Adapter):
    name = "nec2"
    formats = ("nec",)
    features = frozenset({"wires", "loss", "ground", "finite ground", "band"})

    def locate(self) -> Installation:
        """Return the nec2c named in the environment, else PyNEC, else the nec2c on PATH."""
        named = os.environ.get(PROGRAM_VARIABLE)
        if not named:
            try:
                version = metadata.version("PyNEC")
            except metadata.PackageNotFoundError:
                pass
            else:
                worker = (sys.executable, "-P", str(Path(__file__).with_name("worker.py")))
                return Installation(f"PyNEC {version}", "built in", worker)
        program = shutil.which(named or "nec2c")
        found = re.search(r"nec2c \S+", ask_program([program, "-v"])) if program else None
        if not (program and found):
            raise SolverMissingError(
                f"{PROGRAM_VARIABLE} names {named}, which does not start as nec2c. "
                "Correct or unset it"
                if named
                else "NEC-2 was not found. Run `pip install PyNEC`, or where that has no wheel "
                "(Linux on ARM), `sudo apt-get install nec2c`"
            )
        program = str(Path(program).absolute())
        return Installation(found[0], program, (program,))

    def memory_bytes(self, model: Model, settings: Settings) -> float:
        return (
            50e6 + 48 * max(mesh.total for mesh in meshes(_checked(model, settings)).values()) ** 2
        )

    def write_decks(self, model: Model, settings: Settings) -> list[Deck]:
        band = [
            replace(deck, name=f"{index}-{deck.name}")
            for index, hertz in enumerate(model.band_hz)
            for deck in self.write_decks(model.at_frequency(hertz), settings)
        ]
        return band + [
            Deck(
                name,
                {_CARDS: write_cards(mesh)},
                seconds=0.3 + 1e-6 * mesh.total**2 + 2e-9 * mesh.total**3,
            )
            for name, mesh in meshes(_checked(model, settings)).items()
        ]

    def run_deck(self, solver: Installation, deck: Deck, folder: Path, control: Control) -> None:
        built_in = solver.version.startswith("PyNEC")
        arguments = [_CARDS, _SAVED] if built_in else ["-i", _CARDS, "-o", _PRINTED]
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(control.threads))
        run_program([*solver.command, *arguments], folder, control, environment=threads)
        (folder / _ENGINE).write_text(solver.version)

    def read_outputs(
        self, model: Model, settings: Settings, folders: Mapping[str, Path]
    ) -> Solution:
        """Read the runs' folders. The main deck's may be a printed output instead."""
        main, place = _checked(model, settings), folders[MAIN]
        solved = meshes(main)
        read = {name: _read(folders[name], solved[name]) for name in solved if name in folders}
        response, volts = read[MAIN]
        found, unsized = approximations(solved, {name: read[name][0] for name in read}, volts)
        version = (place / _ENGINE).read_text() if place.is_dir() else "printed output"
        return Solution(
            model,
            response,
            self.name,
            version,
            main.step_wl,
            {"segments": main.count},
            tuple(found),
            (*notes(main), *unsized),
            tuple(
                self.read_outputs(
                    model.at_frequency(hertz),
                    settings,
                    {
                        name.partition("-")[2]: folder
                        for name, folder in folders.items()
                        if name.startswith(f"{index}-")
                    },
                )
                for index, hertz in enumerate(model.band_hz)
            ),
        )

    def refinements(self, model: Model, settings: Settings) -> list[Settings]:
        """Refine twice, starting coarser where the finest segments would be too short."""
        mesh = Mesh.of(model, settings)
        middle, fine = mesh.count, finer(mesh.count)
        for counts in ([middle, fine, finer(fine)], [coarser(middle), middle, fine]):
            three = [mesh.at(count) for count in counts]
            if all(map(fits, three)) and len({each.total for each in three}) == 3:
                return [{**settings, "segments": count} for count in counts]
        raise InputError(
            "no three segment counts fit NEC-2's thin-wire limits and its size; "
            "use a smaller element.radius, or a smaller model"
        )

    def export(self, model: Model, settings: Settings, request: ExportRequest) -> ExportedFiles:
        mesh = _checked(model, settings)
        found = notes(mesh)
        if cramped_ports(mesh):
            found.append(
                "with a joint near the feed or a step in radius, the impedance and the gain that "
                "NEC-2 prints are off; comparing the whole folder corrects them"
            )
        instructions = f"Run the deck in this folder:\n\n    {_command(request)}"
        if mesh.over_plane:
            instructions += "\n\n" + "\n".join(TURNING)
        deck = {f"{request.stem}.nec": write_cards(mesh, request)}
        return ExportedFiles(deck, instructions, tuple(found))

    def read_exported(
        self, model: Model, settings: Settings, request: ExportRequest, folder: Path
    ) -> Solution:
        printed = folder / f"{request.stem}.out"
        if not printed.is_file():
            raise InputError(f"{printed} is missing; run `{_command(request)}` in {folder}")
        return self.read_outputs(model, settings, {MAIN: printed})


def _command(request: ExportRequest) -> str:
    return f"nec2c -i {request.stem}.nec -o {request.stem}.out"


def _checked(model: Model, settings: Settings) -> Mesh:
    mesh = Mesh.of(model, settings)
    check_limits(mesh)
    return mesh


def _read(place: Path, mesh: Mesh) -> tuple[Response, Reals]:
    evidence = f"Log: {place / LOG_NAME}" if place.is_dir() else f"See {place}"
    try:
        if (place / _SAVED).exists():
            currents = np.load(place / _SAVED)
        else:
            currents = read_printed(place / _PRINTED if place.is_dir() else place, mesh)
        if not np.isfinite(currents).all():
            raise SolverFailedError(f"NEC-2 gave currents that are not finite. {evidence}")
        return response_from(currents, mesh)
    except InputError as error:
        if not place.is_dir():
            raise
        raise SolverFailedError(f"NEC-2 did not run the deck. {evidence}") from error
    except (OSError, EOFError, ValueError) as error:
        raise SolverFailedError(f"NEC-2 left no usable currents ({error}). {evidence}") from error

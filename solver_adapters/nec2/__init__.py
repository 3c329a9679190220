"""The bridge to NEC-2, a thin-wire method of moments, through PyNEC or the nec2c program."""

import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from solver_adapters.adapter import (
    Adapter,
    Control,
    Deck,
    ExportedFiles,
    ExportRequest,
    Installation,
    Runs,
    Settings,
    Sketch,
)
from solver_adapters.band import naming_frequency, with_band
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError, SolverFailedError, SolverMissingError
from solver_adapters.model import LOADED_WIRES, MULTI_PORT, SOIL, TOUCHING, Model
from solver_adapters.nec2.as_written import as_written, written_mesh
from solver_adapters.nec2.authored import COARSER
from solver_adapters.nec2.band import batches, fill_band, plan_band, solving_s
from solver_adapters.nec2.cards import TURNING, read_printed, read_saved, write_cards
from solver_adapters.nec2.estimates import MAIN, approximations, coarser, finer, meshes_to_solve
from solver_adapters.nec2.mesh import REVISION, Mesh, check_limits, fits, notes
from solver_adapters.nec2.response import response_from, unbalanced_ports
from solver_adapters.nec2.soil import NO_SOIL, soil_error
from solver_adapters.running.process import LOG_NAME, ask_program, run_program
from solver_adapters.solution import Approximation, Method, Solution

if TYPE_CHECKING:
    from solver_adapters.characterised import Characterised

PROGRAM_VARIABLE = "FRACTALARRAY_NEC2C"
_CARDS, _PRINTED, _SAVED, _ENGINE = "model.nec", "model.out", "currents.npy", "engine.txt"
_BYTES_AT_REST, _BYTES_PER_PAIR_OF_SEGMENTS = 50e6, 48
_CORRECTED, _INTERPOLATED = "feed voltage correction", "interpolation in frequency"
_PRINTED_BYTES = 100  # for each segment's current
_LARGE_OUTPUT_BYTES = 2e8
_CLEARLY_LONGER = 1.2
_ABOUT_BAND = """\
The first structure is at the design frequency, and prints the pattern. Each frequency of the
band follows after an NX card, with its own segments. A viewer may show only the first."""


class Nec2(Adapter):
    name = "nec2"
    formats = ("nec",)
    features = frozenset({"wires", "loss", "ground", "finite ground", "band", MULTI_PORT, SOIL})
    features |= {LOADED_WIRES, TOUCHING}
    revision = REVISION
    checked_elements = 12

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
        if not (program := _nec2c(named or "nec2c")):
            raise SolverMissingError(
                f"{PROGRAM_VARIABLE} names {named}, which does not start as nec2c. "
                "Correct or unset it"
                if named
                else "NEC-2 was not found. Run `pip install PyNEC`, or where that has no wheel "
                "(Linux on ARM), `sudo apt-get install nec2c`"
            )
        return program

    def memory_bytes(self, model: Model, settings: Settings) -> float:
        largest = max(mesh.total for run in _runs(model, settings).values() for mesh in run)
        held = plan_band(model, settings).held_bytes
        return _BYTES_AT_REST + max(_BYTES_PER_PAIR_OF_SEGMENTS * largest**2, held)

    def write_decks(self, model: Model, settings: Settings) -> list[Deck]:
        return [_deck(name, run) for name, run in _runs(model, settings).items()]

    def run_deck(self, solver: Installation, deck: Deck, folder: Path, control: Control) -> None:
        built_in = solver.version.startswith("PyNEC")
        arguments = [_CARDS, _SAVED] if built_in else ["-i", _CARDS, "-o", _PRINTED]
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(control.threads))
        run_program([*solver.command, *arguments], folder, control, environment=threads)
        (folder / _ENGINE).write_text(solver.version)
        if built_in and not (folder / _SAVED).exists():
            if not (program := _nec2c("nec2c")):
                raise SolverFailedError(
                    "PyNEC refuses these wires, as it does if the centre of a segment lies inside "
                    "another. Move them apart, or install nec2c, which then takes such a deck"
                )
            self.run_deck(program, deck, folder, control)

    def read_outputs(
        self, model: Model, settings: Settings, folders: Mapping[str, Path]
    ) -> Solution:
        own, band = _own_meshes(model, settings), plan_band(model, settings)
        currents = _read_runs(folders, {name: [mesh] for name, mesh in own.items()} | band.runs)
        version = (folders[MAIN] / _ENGINE).read_text()
        filled, errors = fill_band(band, settings, currents)
        return _solution(model, [own, *band.meshes], currents | filled, errors, version)

    def prefers_modal(self, model: Model, settings: Settings) -> bool:
        """Close wires may need more segments than a direct solve of all the elements can take."""
        direct = Mesh.of(model, settings)
        if settings.get("segments") or direct.split or direct.count >= direct.count_for_gaps:
            return False
        alone = (Mesh.of(model.isolated(first), settings) for first, *_ in direct.copies.values())
        return any(mesh.count > direct.count for mesh in alone)

    def characterise(
        self, lones: Sequence[Model], settings: Settings, runs: Runs
    ) -> list[list[Characterised]]:
        from solver_adapters.nec2 import isolated

        plan = isolated.plan_elements(lones, settings)
        every = [mesh for elements in plan for named in elements for mesh in named.values()]
        planned = {f"isolated{n}": run for n, run in enumerate(batches(every), 1)}

        def read(folders: Mapping[str, Path]) -> list[list[Characterised]]:
            currents = _read_runs(folders, planned)
            version = (folders["isolated1"] / _ENGINE).read_text()
            at_port = {mesh: mesh.elements[0].gaps @ each for mesh, each in currents.items()}

            def one(named: dict[str, Mesh]) -> Characterised:
                solution = _solution(named[MAIN].model, [named], at_port, {}, version)
                return isolated.characterised(solution, named, currents)

            return [list(map(one, elements)) for elements in plan]

        return runs.read([_deck(name, run) for name, run in planned.items()], read)

    def sketch(self, models: Sequence[Model], settings: Settings) -> Sketch:
        every = [_checked(model, settings) for model in models]
        planned = {f"sketch{n}": run for n, run in enumerate(batches(every), 1)}

        def read(folders: Mapping[str, Path]) -> list[Solution]:
            solved = _read_runs(folders, planned).items()
            found = (_solution(m.model, [{MAIN: m}], {m: each}, {}, "") for m, each in solved)
            return [replace(solution, approximations=()) for solution in found]

        return Sketch([_deck(name, run) for name, run in planned.items()], read)

    def refinements(self, model: Model, settings: Settings) -> list[Settings]:
        """Refine twice, starting coarser where the finest segments would be too short."""
        mesh = Mesh.of(model, settings)
        if mesh.split:
            return _splits(mesh, settings)
        middle, fine = mesh.count, finer(mesh.count)
        edges = [model.at_frequency(each) for each in model.band_hz[:1] + model.band_hz[-1:]]
        for counts in ([middle, fine, finer(fine)], [coarser(middle), middle, fine]):
            chosen: list[Settings] = [{**settings, "segments": count} for count in counts]
            three = [Mesh.of(model, each) for each in chosen]
            in_band = [Mesh.of(edge, each) for edge in edges for each in chosen]
            if all(map(fits, three + in_band)) and len({each.total for each in three}) == 3:
                return chosen
        raise InputError(
            "no three segment counts fit NEC-2's thin-wire limits and its size; "
            "use a smaller element.radius, or a smaller model"
        )

    def export(self, model: Model, settings: Settings, request: ExportRequest) -> ExportedFiles:
        mesh, *band = _exported(model, settings)
        found = notes(mesh)
        if unbalanced_ports(mesh):
            found.append(
                "with a joint near the feed or a step in radius, the impedance and the gain that "
                "NEC-2 prints are off; comparing the whole folder corrects them"
            )
        if SOIL in model.features:
            found.append(
                "over real soil, nec2c 1.3 is far off between low wires a wavelength apart"
            )
        instructions = f"Run the deck in this folder:\n\n    {_command(request)}"
        if mesh.over_plane:
            instructions += "\n\n" + "\n".join(TURNING)
        if band:
            instructions += f"\n\n{_ABOUT_BAND}"
            size = _PRINTED_BYTES * model.ports * sum(each.total for each in band)
            if size > _LARGE_OUTPUT_BYTES:
                found.append(f"NEC-2 will print about {size / 1e9:.1f} GB for the band")
        deck = {f"{request.stem}.nec": write_cards(mesh, request, band)}
        return ExportedFiles(deck, instructions, tuple(found))

    def read_exported(
        self, model: Model, settings: Settings, request: ExportRequest, folder: Path
    ) -> Solution:
        printed = folder / f"{request.stem}.out"
        if not printed.is_file():
            raise InputError(f"{printed} is missing; run `{_command(request)}` in {folder}")
        run = _exported(model, settings)
        named = [{MAIN: mesh} for mesh in run]
        return _solution(model, named, _read(printed, run), {}, "printed output", exported=True)


def _nec2c(name: str) -> Installation | None:
    program = shutil.which(name)
    found = re.search(r"nec2c \S+", ask_program([program, "-v"])) if program else None
    if not (program and found):
        return None
    program = str(Path(program).absolute())
    return Installation(found[0], program, (program,))


def _splits(mesh: Mesh, settings: Settings) -> list[Settings]:
    """Return three cuts of a deck's segments; the first merges them if they cannot be cut twice."""
    for splits in ((1, 2, 4), (1, 2, 3), (1, 3, 5), (COARSER, 1, 2)):
        three = [replace(mesh, split=each) for each in splits]
        shrink = all(a.step_wl > _CLEARLY_LONGER * b.step_wl for a, b in pairwise(three))
        if shrink and all(map(fits, three)):
            return [{**settings, "split": each} for each in splits]
    raise InputError(
        "the deck's segments are too thick, too short or too many to be cut on three meshes; set "
        "solver.segments to study a mesh of our own"
    )


def _deck(name: str, run: Sequence[Mesh]) -> Deck:
    return Deck(name, {_CARDS: write_cards(run[0], band=run[1:])}, 0.3 + sum(map(solving_s, run)))


def _command(request: ExportRequest) -> str:
    return f"nec2c -i {request.stem}.nec -o {request.stem}.out"


def _checked(model: Model, settings: Settings) -> Mesh:
    mesh = Mesh.of(model, settings)
    check_limits(mesh)
    return mesh


def _own_meshes(model: Model, settings: Settings) -> dict[str, Mesh]:
    main = _checked(model, settings)
    return meshes_to_solve(main) | written_mesh(main)


def _runs(model: Model, settings: Settings) -> dict[str, list[Mesh]]:
    """Return the meshes that each run solves. The model's own runs are the same with any band."""
    own = {name: [mesh] for name, mesh in _own_meshes(model, settings).items()}
    return own | plan_band(model, settings).runs


def _exported(model: Model, settings: Settings) -> list[Mesh]:
    band = plan_band(model, settings).meshes
    return [_checked(model, settings), *(named[MAIN] for named in band)]


def _read_runs(
    folders: Mapping[str, Path], runs: Mapping[str, list[Mesh]]
) -> dict[Mesh, Complexes]:
    return {m: each for name, run in runs.items() for m, each in _read(folders[name], run).items()}


def _read(path: Path, run: Sequence[Mesh]) -> dict[Mesh, Complexes]:
    """Return the currents on each mesh, from a run's folder or a printed output."""
    evidence = f"Log: {path / LOG_NAME}" if path.is_dir() else f"See {path}"
    try:
        if (path / _SAVED).exists():
            currents = read_saved(path / _SAVED, run)
        else:
            currents = read_printed(path / _PRINTED if path.is_dir() else path, run)
    except InputError as error:
        if not path.is_dir():
            raise
        raise SolverFailedError(f"NEC-2 did not run the deck. {evidence}") from error
    except (OSError, EOFError, ValueError) as error:
        raise SolverFailedError(f"NEC-2 left no usable currents ({error}). {evidence}") from error
    if not all(np.isfinite(each).all() for each in currents):
        raise SolverFailedError(f"NEC-2 gave currents that are not finite. {evidence}")
    if not all(each.any(axis=1).all() for each in currents):
        raise SolverFailedError(f"NEC-2 left no usable currents (a port has none). {evidence}")
    return dict(zip(run, currents, strict=True))


def _solution(
    model: Model,
    solved: list[dict[str, Mesh]],
    currents: Mapping[Mesh, Complexes],
    interpolations: Mapping[Mesh, Approximation],
    version: str,
    *,
    exported: bool = False,
) -> Solution:
    """`solved` has the named meshes of each frequency, the model's own first."""
    solutions = []
    for named in solved:
        main = named[MAIN]
        with naming_frequency(model, main.model.frequency_hz):
            try:
                read = {name: response_from(currents[mesh], mesh) for name, mesh in named.items()}
            except np.linalg.LinAlgError as error:
                raise SolverFailedError(f"NEC-2 left no usable currents ({error})") from error
        response, volts = read[MAIN]
        responses = {name: each for name, (each, _) in read.items()}
        found, warnings = approximations(named, responses, volts, exported)
        if SOIL in main.model.features:
            soil = soil_error(main, named.get(NO_SOIL), currents, response, version)
            found.append(soil)
            warnings += [] if soil.alternative else [soil.description]
        found += [interpolations[main]] if main in interpolations else []
        steps = {_CORRECTED: (volts != 1).any(), _INTERPOLATED: main in interpolations}
        ours = tuple(step for step, taken in steps.items() if taken)
        source = "interpolated method of moments" if _INTERPOLATED in ours else "method of moments"
        solutions.append(
            Solution(
                main.model,
                response,
                Nec2.name,
                version,
                main.step_wl,
                {"split": main.split} if main.split else {"segments": main.count},
                tuple(found),
                (*notes(main), *warnings),
                method=Method(source, "solved as one model", ours),
                authored=main.is_deck,
                as_written=as_written(named, responses, volts),
                mesh=main.counts,
            )
        )
    return with_band(solutions[0], solutions[1:])

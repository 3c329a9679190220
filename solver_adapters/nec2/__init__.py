"""The bridge to NEC-2, a thin-wire method of moments, through PyNEC or the nec2c program."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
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
from solver_adapters.errors import InputError, SolverFailedError, SolverMissingError
from solver_adapters.model import Model
from solver_adapters.nec2.cards import check_limits, fits, segment_count, write_cards
from solver_adapters.nec2.currents import read_printed, response_from
from solver_adapters.running.process import LOG_NAME, ask_program, run_program
from solver_adapters.solution import Approximation, Response, Solution

PROGRAM_VARIABLE = "FRACTALARRAY_NEC2C"
_MAIN_DECK = "ports"
_COARSE_DECK = "coarse"
_CARDS, _PRINTED, _SAVED, _ENGINE = "model.nec", "model.out", "currents.npy", "engine.txt"


class Nec2(Adapter):
    name = "nec2"
    formats = ("nec",)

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
        segments = segment_count(model, settings)
        check_limits(model, segments)
        return 50e6 + 48 * (model.ports * segments) ** 2

    def write_decks(self, model: Model, settings: Settings) -> list[Deck]:
        segments = segment_count(model, settings)
        check_limits(model, segments)
        counts = {_MAIN_DECK: segments, _COARSE_DECK: _coarser(segments)}
        return [
            Deck(
                name,
                {_CARDS: write_cards(model, count)},
                seconds=0.3 + 1e-6 * (model.ports * count) ** 2 + 2e-9 * (model.ports * count) ** 3,
            )
            for name, count in counts.items()
            if count == segments or fits(model, count)
            if name == _MAIN_DECK or count < segments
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
        segments, place = segment_count(model, settings), folders[_MAIN_DECK]
        approximations, warnings = [], check_limits(model, segments)
        if _COARSE_DECK in folders:
            coarse = _coarser(segments)
            approximations.append(
                Approximation(
                    "segments",
                    f"{segments} segments a dipole; estimated by the change from {coarse}",
                    alternative=_read(folders[_COARSE_DECK], model, coarse),
                    cell_ratio=segments / coarse,
                )
            )
        else:
            warnings.append(
                "the error from the segment length is not estimated; `converge` measures it"
            )
        response = _read(place, model, segments)
        version = (place / _ENGINE).read_text() if place.is_dir() else "printed output"
        return Solution(
            model,
            response,
            self.name,
            version,
            model.length_wl / segments,
            {"segments": segments},
            tuple(approximations),
            tuple(warnings),
        )

    def refinements(self, model: Model, settings: Settings) -> list[Settings]:
        """Refine twice, starting coarser where the finest segments would be too short."""
        middle = segment_count(model, settings)
        finer = int(1.5 * middle) | 1
        for counts in ([middle, finer, int(1.5 * finer) | 1], [_coarser(middle), middle, finer]):
            if len(set(counts)) == 3 and all(fits(model, count) for count in counts):
                return [{**settings, "segments": count} for count in counts]
        raise InputError(
            "no three segment counts fit NEC-2's thin-wire limits; use a smaller element.radius"
        )

    def export(self, model: Model, settings: Settings, request: ExportRequest) -> ExportedFiles:
        segments = segment_count(model, settings)
        notes = tuple(check_limits(model, segments))
        return ExportedFiles(
            {f"{request.stem}.nec": write_cards(model, segments, request)},
            f"Run the deck in this folder:\n\n    {_command(request)}",
            notes,
        )

    def read_exported(
        self, model: Model, settings: Settings, request: ExportRequest, folder: Path
    ) -> Solution:
        printed = folder / f"{request.stem}.out"
        if not printed.is_file():
            raise InputError(f"{printed} is missing; run `{_command(request)}` in {folder}")
        return self.read_outputs(model, settings, {_MAIN_DECK: printed})


def _command(request: ExportRequest) -> str:
    return f"nec2c -i {request.stem}.nec -o {request.stem}.out"


def _coarser(segments: int) -> int:
    return max(3, (2 * segments // 3 - 1) | 1)


def _read(place: Path, model: Model, segments: int) -> Response:
    evidence = f"Log: {place / LOG_NAME}" if place.is_dir() else f"See {place}"
    try:
        if (place / _SAVED).exists():
            currents = np.load(place / _SAVED)
        else:
            currents = read_printed(place / _PRINTED if place.is_dir() else place, model, segments)
        if not np.isfinite(currents).all():
            raise SolverFailedError(f"NEC-2 gave currents that are not finite. {evidence}")
        return response_from(currents, model, segments)
    except InputError as error:
        if not place.is_dir():
            raise
        raise SolverFailedError(f"NEC-2 did not run the deck. {evidence}") from error
    except (OSError, EOFError, ValueError) as error:
        raise SolverFailedError(f"NEC-2 left no usable currents ({error}). {evidence}") from error

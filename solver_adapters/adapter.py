"""What a solver bridge provides, and how bridges are found."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.model import Model
from solver_adapters.running.process import Control
from solver_adapters.solution import Solution

ENTRY_POINT_GROUP = "fractalarray.solvers"
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Installation:
    """A solver that was found: its version, where it is, and the command that starts it."""

    version: str
    location: str
    command: tuple[str, ...] = ()


@dataclass(frozen=True)
class Deck:
    """The input files of one solver run, by name, and a rough estimate of its time on one core."""

    name: str
    files: Mapping[str, str]
    seconds: float = 1.0

    def digest(self) -> str:
        """Return a hash of the files: decks with equal content are one run."""
        return hashlib.sha256(json.dumps(dict(self.files), sort_keys=True).encode()).hexdigest()

    def write(self, folder: Path) -> list[Path]:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.files.items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
        return [folder / name for name in self.files]


class Adapter(ABC):
    """A bridge to one solver. Only `locate` and `run_deck` need the solver itself.

    `settings` holds the keys of a case's [solver] table; an adapter passes over those of others.
    """

    name: str

    @abstractmethod
    def locate(self) -> Installation:
        """Find the solver, or raise SolverMissingError saying how to get it."""

    @abstractmethod
    def write_decks(self, model: Model, settings: Settings) -> list[Deck]:
        """Return the runs that solve the model, the same text for the same input."""

    @abstractmethod
    def run_deck(self, solver: Installation, deck: Deck, folder: Path, control: Control) -> None:
        """Run the deck already written to `folder`; raise SolverFailedError if it fails."""

    @abstractmethod
    def read_outputs(
        self, model: Model, settings: Settings, folders: Mapping[str, Path]
    ) -> Solution:
        """Build the solution from the folder of each deck, by the deck's name."""

    def memory_bytes(self, model: Model, settings: Settings) -> float:
        """Estimate the memory of the largest run, quickly: it is asked before decks are written."""
        return 0.0

    def refinements(self, model: Model, settings: Settings) -> list[Settings]:
        """Return the settings of three meshes, coarse to fine, for a convergence study."""
        raise InputError(f"the solver {self.name} has no mesh to refine; use openems or nec2")


def adapter_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def load_adapter(name: str) -> Adapter:
    """Return the adapter registered under `name`."""
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            adapter: Adapter = entry.load()()
        except Exception as error:  # an outside package can fail in any way
            raise SolverMissingError(
                f"the adapter {name!r} ({entry.value}) does not load: {error}. "
                "Reinstall its package"
            ) from error
        return adapter
    raise InputError(f"unknown solver {name!r}; choose one of {', '.join(adapter_names())}")

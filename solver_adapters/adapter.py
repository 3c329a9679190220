"""What a solver bridge provides, and how bridges are found."""

import hashlib
import json
import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.excitation import EXCITATION, not_solved
from solver_adapters.loaded import closed
from solver_adapters.model import LUMPED, MULTI_PORT, Model
from solver_adapters.network.netlist import bare_model
from solver_adapters.solution import Solution

if TYPE_CHECKING:
    from solver_adapters.characterised import Characterised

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


@dataclass(frozen=True)
class Control:
    """What the runner allows one run: threads and time. `report` takes the share done, 0 to 1."""

    threads: int = 1
    timeout_s: float = 3600.0
    report: Callable[[float], None] = lambda share: None
    cancelled: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True, eq=False)
class ExportRequest:
    """One of an adapter's `formats`, a `stem` that is safe in file names, and the case's feed.

    The `weights` (N,) are generator volts behind `source_ohm` or, if that is None, port currents.
    That is a resistance, or else an impedance for each port, (N,).
    """

    format: str
    stem: str
    weights: Complexes
    source_ohm: float | Complexes | None = None
    phi_deg: float = 90.0  # a plane that a printed pattern must hold
    left_out: str = ""  # what the case has beside this feed, which a printed pattern so lacks


@dataclass(frozen=True)
class ExportedFiles:
    """Texts by their path in the folder, how to run them, and what the solver will find hard."""

    files: Mapping[str, str]
    instructions: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sketch:
    """The runs that solve many models at once, and what reads one solution a model from them."""

    decks: Sequence[Deck]
    read: Callable[[Mapping[str, Path]], list[Solution]]


class Runs(Protocol):
    """The runner, with its cache and its cluster, as an adapter may use it."""

    def solve(self, model: Model, settings: Settings) -> Solution:
        """Solve a model directly."""

    def read[Read](
        self, decks: Sequence[Deck], reader: Callable[[Mapping[str, Path]], Read]
    ) -> Read:
        """Run some decks, and return what the reader makes of their folders, by name."""


class Adapter(ABC):
    """A bridge to one solver. Only `locate` and `run_deck` need the solver itself.

    `settings` holds the keys of a case's [solver] table; an adapter ignores those of others. Where
    `settings["revision"]` is given, it must model by that earlier revision of its rules.
    Its models have no loads or lines: the site of each is a further port.
    """

    name: str
    features: frozenset[str] = frozenset()  # those of `Model.features` that it models
    revision: int = 1  # of its modelling rules; raise it with any change that moves results
    reading_settings: tuple[str, ...] = ()  # keys that change no deck, only how outputs are read
    checked_elements: int = 4  # how many are solved directly, to check a modal solve

    @property
    def formats(self) -> tuple[str, ...]:
        """The names under which `export` offers its decks."""
        return (self.name,)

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

    def modal_obstacle(self, settings: Settings) -> str | None:
        """Return why `characterise` cannot serve with these settings, or None if it can."""
        if type(self).characterise is Adapter.characterise:
            return f"the adapter of {self.name} does not characterise an isolated element"
        return None

    def prefers_modal(self, model: Model, settings: Settings) -> bool:
        """Tell whether the isolated elements would get a better mesh than the whole array."""
        return False

    def characterise(
        self, lones: Sequence[Model], settings: Settings, runs: Runs
    ) -> list[list[Characterised]]:
        """Characterise isolated elements: all at their own frequency, then at each other one."""
        raise NotImplementedError

    def sketch(self, models: Sequence[Model], settings: Settings) -> Sketch:
        """Plan to solve models that have no band, with no error estimates, to steer a search."""
        raise NotImplementedError

    def refinements(self, model: Model, settings: Settings) -> list[Settings]:
        """Return the settings of three meshes, coarse to fine, for a convergence study."""
        raise InputError(f"the solver {self.name} has no mesh to refine; use openems or nec2")

    def export(self, model: Model, settings: Settings, request: ExportRequest) -> ExportedFiles:
        """Return the files with which to solve the model elsewhere: by default, a folder a deck."""
        decks = self.write_decks(model, settings)
        files = {f"{deck.name}/{name}": text for deck in decks for name, text in deck.files.items()}
        return ExportedFiles(files, f"Run {self.name} on the files of each folder, inside it.")

    def read_exported(
        self, model: Model, settings: Settings, request: ExportRequest, folder: Path
    ) -> Solution:
        """Build the solution from a folder that `export` filled, and that was then run."""
        folders = {deck.name: folder / deck.name for deck in self.write_decks(model, settings)}
        return self.read_outputs(model, settings, folders)


def check_supported(adapter: Adapter, model: Model, settings: Settings) -> None:
    """Refuse what the adapter would otherwise solve as something else, in silence."""
    if LUMPED in model.features and EXCITATION in settings:
        raise not_solved("an element with loads or lines")
    needed = bare_model(model).features
    if lacking := sorted(needed - adapter.features):
        if MULTI_PORT in lacking and MULTI_PORT not in model.features:
            lacking[lacking.index(MULTI_PORT)] = f"{LUMPED} away from the port"
        able = [each.name for each in adapters_by_format().values() if needed <= each.features]
        raise InputError(
            f"the solver {adapter.name} does not model this case's {' and '.join(lacking)}; "
            + (f"choose {able[0]}, which does" if able else "no installed solver models all of it")
        )
    if not 1 <= (revision := settings.get("revision", 1)) <= adapter.revision:
        raise InputError(
            f"revision {revision} of the rules of {adapter.name} is asked for, and the newest here "
            f"is {adapter.revision}. Upgrade fractalarray, or that solver's adapter"
        )


def sketch_of(adapter: Adapter, models: Sequence[Model], settings: Settings) -> Sketch:
    """Return the adapter's sketch of models that may have loads and lines."""
    bare = adapter.sketch(list(map(bare_model, models)), settings)
    return Sketch(bare.decks, lambda runs: [*map(closed, bare.read(runs), models, strict=True)])


def _entries() -> EntryPoints:
    """Search the installed packages again only if a folder of them has changed."""
    folders = filter(os.path.exists, sys.path)
    return _search(tuple((each, Path(each).stat().st_mtime_ns) for each in folders))


@lru_cache(maxsize=1)
def _search(state: object) -> EntryPoints:
    return entry_points(group=ENTRY_POINT_GROUP)


def adapter_names() -> list[str]:
    return sorted(_entries().names)


def load_adapter(name: str) -> Adapter:
    """Return the adapter registered under `name`."""
    for entry in _entries().select(name=name):
        try:
            adapter: Adapter = entry.load()()
        except Exception as error:  # an outside package can fail in any way
            raise SolverMissingError(
                f"the adapter {name!r} ({entry.value}) does not load: {error}. "
                "Reinstall its package"
            ) from error
        return adapter
    raise InputError(f"unknown solver {name!r}; choose one of {', '.join(adapter_names())}")


def adapters_by_format() -> dict[str, Adapter]:
    """Return the adapter that exports each format. One that does not load offers none."""
    found: dict[str, Adapter] = {}
    for name in adapter_names():
        with suppress(SolverMissingError):
            adapter = load_adapter(name)
            found |= dict.fromkeys(adapter.formats, adapter)
    return found

"""Solving a model: write its decks, run those not yet finished, and read the outputs."""

import shutil
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from errno import ENOSPC
from pathlib import Path

from solver_adapters.adapter import (
    Adapter,
    Control,
    Deck,
    Installation,
    Settings,
    check_supported,
)
from solver_adapters.band import naming_frequency
from solver_adapters.coupling.choice import (
    DIRECT,
    MODAL,
    TooCloseError,
    element_types,
    is_modal,
    one_of_each,
    part_of,
)
from solver_adapters.errors import InputError, RerunNeededError, SolverError, SolverFailedError
from solver_adapters.health import check_ports
from solver_adapters.held_files import remedy
from solver_adapters.loaded import closed
from solver_adapters.model import LUMPED, Model
from solver_adapters.network.netlist import bare_model
from solver_adapters.running.backends import Cluster, Local
from solver_adapters.running.cache import FOLDER_VARIABLE, Cache, run_key
from solver_adapters.running.workers import Workers
from solver_adapters.solution import Solution

Progress = Callable[[float, float], None]  # estimated seconds of solver work: done, and in all

_EXTENSIONS = 3
_LOW_DISK_BYTES = 5e6
_THREADED_FROM_S = 5.0  # shorter runs lose more to their threads' barriers than they gain


def accepted(solution: Solution, adapter: Adapter, settings: Settings) -> Solution:
    """Check the health of a solution, and record the coupling and the revision that made it."""
    check_ports(solution)
    band = []
    for each in solution.band:
        with naming_frequency(solution.model, each.model.frequency_hz):
            band.append(accepted(each, adapter, settings))
    revision = settings.get("revision", adapter.revision)
    recorded = {"coupling": DIRECT, "revision": revision, **solution.settings}
    return replace(solution, settings=recorded, band=tuple(band))


class Runner:
    """Solves models. Without `cache` it reuses only the runs that it made itself."""

    def __init__(
        self,
        *,
        cache: bool = True,
        jobs: int | None = None,
        scheduler: str | None = None,
        timeout_s: float | None = None,
    ) -> None:
        if (jobs is not None and jobs < 1) or (timeout_s is not None and not timeout_s > 0):
            raise InputError("`jobs` and `timeout_s` must be above 0")
        self._backend: Cluster | Local = Cluster(scheduler) if scheduler else Local()
        self._cache = (
            Cache.default() if cache else Cache(Path(tempfile.mkdtemp(prefix="fractalarray-")))
        )
        self._temporary = not cache
        self._jobs, self._timeout_s = jobs or self._backend.slots, timeout_s
        self.workers = Workers(min(self._jobs, Local().slots), scheduler)
        self._found: dict[str, Installation] = {}
        # Each is done once, when the runs leave a core free.
        self.spare_work: list[Callable[[], object]] = []

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._backend.close()
        if self._temporary:
            shutil.rmtree(self._cache.root, ignore_errors=True)

    @property
    def cache(self) -> Cache:
        return self._cache

    def locate(self, adapter: Adapter) -> Installation:
        if adapter.name not in self._found:
            self._found[adapter.name] = self._backend.locate(adapter)
        return self._found[adapter.name]

    def solve(
        self, adapter: Adapter, model: Model, settings: Settings, progress: Progress | None = None
    ) -> Solution:
        """Return the solution, by the coupling that the settings ask for or that suits it."""
        check_supported(adapter, model, settings)
        if LUMPED in model.features:
            return closed(self.solve(adapter, bare_model(model), settings, progress), model)
        try:
            if self._is_modal(adapter, model, settings):
                return self._solve_modal(adapter, model, settings, progress)
            return self.solve_directly(adapter, model, settings, progress)
        except (SolverFailedError, OSError) as error:
            self._temporary = False  # the message points to a log in there
            root = self._cache.root
            if isinstance(error, OSError) or (
                root.exists() and shutil.disk_usage(root).free < _LOW_DISK_BYTES
            ):
                cause = error if isinstance(error, OSError) else OSError(ENOSPC, "the disk is full")
                otherwise = f"name another folder in {FOLDER_VARIABLE}"
                raise SolverFailedError(
                    f"cannot keep solver runs in {root}: {remedy(cause, otherwise)}. "
                    "`fractalarray cache clear` empties it"
                ) from error
            raise

    def refinements(self, adapter: Adapter, model: Model, settings: Settings) -> list[Settings]:
        """Return the adapter's three meshes, all with the coupling that the settings lead to."""
        model = bare_model(model)
        coupling = MODAL if self._is_modal(adapter, model, settings) else DIRECT
        meshed = part_of(model, one_of_each(element_types(model))) if coupling == MODAL else model
        return [{**each, "coupling": coupling} for each in adapter.refinements(meshed, settings)]

    def solve_directly(
        self, adapter: Adapter, model: Model, settings: Settings, progress: Progress | None
    ) -> Solution:
        """Solve the whole model in the solver, again and for longer where the adapter asks."""
        for _ in range(_EXTENSIONS):
            try:
                return self._solve_once(adapter, model, settings, progress)
            except RerunNeededError as request:
                settings = {**settings, **request.settings}
        return self._solve_once(adapter, model, settings, progress)

    def _solve_modal(
        self, adapter: Adapter, model: Model, settings: Settings, progress: Progress | None
    ) -> Solution:
        from solver_adapters.coupling.responses import Resources, unreported
        from solver_adapters.coupling.solving import solve_modal

        # The elements are coupled on this machine, wherever the solver runs.
        resources = Resources(self.workers.threads, Local().memory_bytes(), progress or unreported)
        try:
            found = solve_modal(adapter, model, settings, _Runs(self, adapter, progress), resources)
            return accepted(found, adapter, settings)
        except TooCloseError as error:
            if self._refusal(adapter, model, settings):
                raise InputError(
                    f"some elements are too close for modal coupling: {error}. The array is too "
                    "large for a direct solve; space them wider, or use fewer"
                ) from None
            note = f"solved directly, since some elements are too close for their modes: {error}"
        direct = self.solve_directly(adapter, model, settings, progress)
        return replace(direct, warnings=(*direct.warnings, note))

    def _is_modal(self, adapter: Adapter, model: Model, settings: Settings) -> bool:
        return is_modal(adapter, model, settings, lambda: self._refusal(adapter, model, settings))

    def _refusal(self, adapter: Adapter, model: Model, settings: Settings) -> str | None:
        """Return why the model cannot be solved directly, if it cannot."""
        try:
            self._jobs_that_fit(adapter, model, settings)
        except InputError as error:
            return str(error)
        return None

    def _solve_once(
        self, adapter: Adapter, model: Model, settings: Settings, progress: Progress | None
    ) -> Solution:
        def solution(folders: Mapping[str, Path]) -> Solution:
            return accepted(adapter.read_outputs(model, settings, folders), adapter, settings)

        jobs = self._jobs_that_fit(adapter, model, settings)
        return self.read(adapter, adapter.write_decks(model, settings), solution, progress, jobs)

    def read[Read](
        self,
        adapter: Adapter,
        decks: Sequence[Deck],
        reader: Callable[[Mapping[str, Path]], Read],
        progress: Progress | None,
        jobs: int | None = None,
    ) -> Read:
        """Run the decks that are not cached, and read them all. Faulty runs are not reused."""
        solver = self.locate(adapter)
        keys = {deck.name: run_key(adapter.name, solver.version, deck) for deck in decks}
        missing = {keys[deck.name]: deck for deck in decks if not self._cache.find(keys[deck.name])}
        for deck in missing.values():
            self._backend.admit(deck)
        if missing:
            self._run_all(adapter, solver, missing, jobs or self._jobs, progress)
        try:
            return reader({name: self._cache.root / key for name, key in keys.items()})
        except SolverError as error:
            if not isinstance(error, RerunNeededError):  # a short run is sound, as far as it goes
                for key in keys.values():
                    self._cache.disown(key)
            raise

    def _jobs_that_fit(self, adapter: Adapter, model: Model, settings: Settings) -> int:
        needed, free = adapter.memory_bytes(model, settings), self._backend.memory_bytes()
        if needed > free:
            raise InputError(
                f"the model is too large for this machine: one {adapter.name} run needs about "
                f"{needed / 1e9:.1f} GB and {free / 1e9:.1f} GB is free. Use fewer elements, "
                "fewer frequencies, or a coarser mesh: lower solver.segments for NEC-2, and "
                "solver.cells_per_wavelength or solver.split_gap for openEMS"
            )
        fitting = free / max(needed, 1) if self._backend.pooled_memory else self._jobs
        return int(min(self._jobs, fitting))

    def _run_all(
        self,
        adapter: Adapter,
        solver: Installation,
        decks: dict[str, Deck],
        jobs: int,
        progress: Progress | None,
    ) -> None:
        jobs = min(jobs, len(decks))
        threads = max(1, self._jobs // jobs)
        shares, cancelled = dict.fromkeys(decks, 0.0), threading.Event()
        total = sum(deck.seconds for deck in decks.values())

        def report(key: str, share: float) -> None:
            shares[key] = share
            if progress:
                progress(sum(shares[key] * deck.seconds for key, deck in decks.items()), total)

        def run(key: str, deck: Deck) -> None:
            control = Control(
                threads=threads if deck.seconds > _THREADED_FROM_S else 1,
                timeout_s=self._timeout_s or 300 + 30 * deck.seconds,
                report=lambda share: report(key, share),
                cancelled=cancelled,
            )
            report(key, 0.0)
            with self._cache.locked(key, cancelled):
                if not self._cache.find(key):  # another process may have finished it meanwhile
                    self._backend.run(adapter, solver, deck, self._cache.begin(key), control)
                    self._cache.finish(key, f"{adapter.name} {solver.version}")
            report(key, 1.0)

        pool = ThreadPoolExecutor(jobs)
        try:
            longest_first = sorted(decks.items(), key=lambda item: -item[1].seconds)
            pending = {pool.submit(run, *item) for item in longest_first}
            while pending:
                while self.spare_work and len(pending) * threads < self._jobs:
                    self.spare_work.pop(0)()
                done, pending = wait(pending, return_when=FIRST_COMPLETED)
                for future in done:
                    future.result()
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class _Runs:
    runner: Runner
    adapter: Adapter
    progress: Progress | None

    def solve(self, model: Model, settings: Settings) -> Solution:
        return self.runner.solve_directly(self.adapter, model, settings, self.progress)

    def read[Read](
        self, decks: Sequence[Deck], reader: Callable[[Mapping[str, Path]], Read]
    ) -> Read:
        return self.runner.read(self.adapter, decks, reader, self.progress)

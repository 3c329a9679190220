"""Where decks run: on this machine, within its limits, or on the workers of a Dask cluster."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from solver_adapters.adapter import Adapter, Control, Deck, Installation, load_adapter
from solver_adapters.errors import InputError, SolverError, SolverFailedError, SolverMissingError

_CONNECT_S = 10
_WORKER_WAIT_S = 600  # batch systems start workers late
# The standard streams, openEMS's two excitation files, a dump, and some to spare.
OTHER_OPEN_FILES = 16
_WINDOWS_STREAMS = 512  # the C runtime's limit, which only the program itself can raise


class Local:
    """This machine, which can run `slots` decks at once. `Cluster` has the same members."""

    pooled_memory = True  # runs at one time all draw on `memory_bytes`

    def __init__(self) -> None:
        self.slots = os.process_cpu_count() or 1

    def memory_bytes(self) -> float:
        import psutil

        return min(float(psutil.virtual_memory().available), allowed_memory_bytes())

    def locate(self, adapter: Adapter) -> Installation:
        return adapter.locate()

    def admit(self, deck: Deck) -> None:
        """Refuse, before any run starts, a deck that is known not to fit."""
        allow_open_files(deck)

    def run(
        self, adapter: Adapter, solver: Installation, deck: Deck, folder: Path, control: Control
    ) -> None:
        self.admit(deck)
        deck.write(folder)
        adapter.run_deck(solver, deck, folder, control)

    def close(self) -> None:
        pass


class Cluster:
    """Decks travel to the workers and outputs travel back, so no file system is shared."""

    slots = 256  # the scheduler queues what the workers cannot take yet
    pooled_memory = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise SolverMissingError(
                "`scheduler` needs Dask: install fractalarray with its `cluster` extra"
            ) from error
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"`scheduler` {address}: {error}. Write tcp://HOST:PORT") from error
        except OSError as error:
            raise SolverMissingError(
                f"no Dask scheduler answers at {address}. Check the address, "
                "or start `dask scheduler`"
            ) from error

    def memory_bytes(self) -> float:
        """Return as much as one worker has; the scheduler decides how many runs share it."""
        return self.call(Control(), Local().memory_bytes)

    def locate(self, adapter: Adapter) -> Installation:
        return self.call(Control(), _locate_on_worker, adapter.name)

    def admit(self, deck: Deck) -> None:
        """Only the worker that takes the deck knows its own limits."""

    def run(
        self, adapter: Adapter, solver: Installation, deck: Deck, folder: Path, control: Control
    ) -> None:
        files, failure = self.call(
            control, _run_on_worker, adapter.name, solver.version, deck, control.timeout_s
        )
        for name, content in files.items():
            target = (folder / name).resolve()
            if not target.is_relative_to(folder.resolve()):
                raise SolverFailedError(f"a worker sent a file outside its run: {name!r}")
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
        if failure:
            raise SolverFailedError(failure.replace(_HERE, str(folder)))

    def close(self) -> None:
        self._client.close()

    def call(self, control: Control, function: Any, *arguments: Any) -> Any:
        """Return the result of a task. The scheduler reruns it if its worker dies."""
        try:
            future = self._client.submit(function, *arguments, pure=False)
            staffed = time.monotonic()
            while not future.done():
                if control.cancelled.wait(0.05):
                    future.cancel()
                    raise CancelledError
                if time.monotonic() - staffed > 5 and self._client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > min(_WORKER_WAIT_S, max(control.timeout_s, 10)):
                    raise SolverFailedError(
                        "the Dask cluster has no workers. Start some, and run again"
                    )
            return future.result()
        except SolverError, InputError:
            raise
        except Exception as error:  # Dask reports lost workers and schedulers in many types
            if control.cancelled.is_set():
                raise CancelledError from error
            raise SolverFailedError(
                f"the Dask cluster failed: {error!r}. Check that its workers have this version of "
                "fractalarray, then run again; finished runs are kept"
            ) from error


_HERE = "\0folder"


def _locate_on_worker(name: str) -> Installation:
    return load_adapter(name).locate()


def _run_on_worker(
    name: str, version: str, deck: Deck, timeout_s: float
) -> tuple[dict[str, bytes], str]:
    """Return the run's files and, if it failed, why: the log is wanted most in that case."""
    from distributed import get_worker

    adapter, local, worker = load_adapter(name), Local(), get_worker()
    solver = adapter.locate()
    if solver.version != version:
        raise SolverFailedError(
            f"workers have different versions of {name}: {version} and {solver.version}. "
            "Install one"
        )
    key = worker.get_current_task()

    def stop_if_unwanted(share: float = 0.0) -> None:
        task = worker.state.tasks.get(key)
        if task is None or task.state in ("cancelled", "released"):
            control.cancelled.set()

    control = Control(timeout_s=timeout_s, report=stop_if_unwanted)
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as work:
        folder, failure = Path(work), ""
        try:
            local.run(adapter, solver, deck, folder, control)
        except SolverFailedError as error:
            failure = str(error).replace(work, _HERE)
        paths = [path for path in folder.rglob("*") if path.is_file()]
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}, failure


def allowed_memory_bytes(root: Path = Path("/"), environ: Mapping[str, str] = os.environ) -> float:
    """Return the least of the limits of Slurm and of the control groups; infinity with none."""
    limits = [float("inf"), *_slurm_limits(environ)]
    for file in _cgroup_files(root):
        with suppress(OSError, ValueError):  # it is absent, or reads "max"
            limits.append(float(file.read_text()))
    return min(limit for limit in limits if limit > 0)  # Slurm's 0 is the whole node


def _slurm_limits(environ: Mapping[str, str]) -> Iterator[float]:
    """Slurm may enforce these by polling, with no control group. They are in MiB."""
    with suppress(KeyError, ValueError):
        yield float(environ["SLURM_MEM_PER_NODE"]) * 2**20
    with suppress(KeyError, ValueError):
        yield float(environ["SLURM_MEM_PER_CPU"]) * float(environ["SLURM_CPUS_ON_NODE"]) * 2**20


def _cgroup_files(root: Path) -> Iterator[Path]:
    """Yield the limit of this process's group and of each above it, in versions 2 and 1."""
    groups: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(groups.get(controller, "").lstrip("/"))
        for group in (own, *own.parents):
            yield root / "sys/fs/cgroup" / controller / group / name


def allow_open_files(deck: Deck) -> None:
    """Raise the limit that solvers inherit to what the deck needs, or refuse the deck.

    openEMS holds a file open for each probe. Past the limit it runs on, and exits with status 0.
    """
    needed = OTHER_OPEN_FILES + sum(text.count("<ProbeBox") for text in deck.files.values())
    if sys.platform == "win32":
        allowed, fix = _WINDOWS_STREAMS, "Run it under WSL"
    else:
        allowed, fix = _raise_soft_limit(needed), "Have the hard limit raised (`ulimit -Hn`)"
    if needed > allowed:
        raise InputError(
            f"the run {deck.name} needs {needed} open files, one for each probe, and this system "
            f"allows {allowed}. {fix}, use fewer elements in a domain (solver.split_gap), or, "
            "unless they are printed, use the solver nec2"
        )


if sys.platform != "win32":
    import resource

    _RAISING = threading.Lock()  # runs start side by side, and one must not undo another's limit

    def _raise_soft_limit(needed: int) -> int:
        """Return `needed` if so many files may now be open, and otherwise the limit."""
        with _RAISING:
            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            try:
                if soft != resource.RLIM_INFINITY and soft < needed:
                    resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
            except ValueError, OSError:  # macOS has a ceiling below its hard limit
                return hard if 0 <= hard < needed else soft
        return needed

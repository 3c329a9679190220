"""What this process is allowed, which may be less than the machine has."""

import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from solver_adapters.adapter import Deck
from solver_adapters.errors import InputError

# The standard streams, openEMS's two excitation files, a dump, and some to spare.
OTHER_OPEN_FILES = 16
_WINDOWS_STREAMS = 512  # the C runtime's limit, which only the program itself can raise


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
            f"allows {allowed}. {fix}, use fewer elements in a domain (solver.split_gap), or use "
            "the solver nec2"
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

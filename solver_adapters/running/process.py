"""One solver process: logged, timed out, stopped on request, and never left behind."""

import os
import subprocess
import sys
import threading
import time
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path

from solver_adapters.adapter import Control
from solver_adapters.errors import SolverFailedError

LOG_NAME = "solver.log"
_GUARD = Path(__file__).with_name("guard.py")
_POLL_S = 0.2


def run_program(
    command: Sequence[str],
    folder: Path,
    control: Control,
    *,
    environment: Mapping[str, str] | None = None,
    progress: Callable[[str], float] | None = None,
) -> str:
    """Run `command` in `folder` and return its output, which is also kept there as solver.log.

    `progress` reads the share done from the output so far.
    """
    log = folder / LOG_NAME
    deadline = time.monotonic() + control.timeout_s
    with (
        log.open("wb") as output,
        # Leaving this block closes the guard's pipe, which ends the solver, and waits for it.
        subprocess.Popen(
            [sys.executable, "-I", "-S", str(_GUARD), *command],
            cwd=folder,
            env={**os.environ, **(environment or {})},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as guard,
        _ending_descendants(guard),
    ):
        waiter = threading.Thread(target=guard.wait, daemon=True)  # wakes at once, unlike polling
        waiter.start()
        while waiter.is_alive():
            if control.cancelled.is_set():
                raise CancelledError
            if time.monotonic() > deadline:
                raise SolverFailedError(
                    f"the solver seems to hang: it was stopped after {control.timeout_s:g} s. "
                    f"If it is only slow, raise `timeout_s`. Log: {log}"
                )
            control.report(progress(read_log(log)) if progress else 0.0)
            waiter.join(_POLL_S)
    text = read_log(log)
    if guard.returncode:
        last = text.strip().rpartition("\n")[2][-200:]
        raise SolverFailedError(
            f"the solver ended with status {guard.returncode}"
            f"{f' ({last})' if last else ''}. Log: {log}"
        )
    return text


@contextmanager
def _ending_descendants(guard: subprocess.Popen[bytes]) -> Iterator[None]:
    """If the run is given up, also kill what a launcher started outside the guard's group."""
    try:
        yield
    except BaseException:
        import psutil

        with suppress(psutil.Error):
            for process in psutil.Process(guard.pid).children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
        raise


def read_log(path: Path) -> str:
    """Return a solver's output. Without its zero bytes, ASCII in UTF-16 is ASCII again."""
    data = path.read_bytes().removeprefix(BOM_UTF16_LE).removeprefix(BOM_UTF16_BE)
    return data.replace(b"\0", b"").decode("utf-8-sig", "replace")


def ask_program(command: Sequence[str]) -> str:
    """Return what a quick command prints, or nothing if it does not start or does not end."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=20, check=False
        )
    except OSError, subprocess.TimeoutExpired:
        return ""
    return (done.stdout + done.stderr).decode("utf-8", "replace")

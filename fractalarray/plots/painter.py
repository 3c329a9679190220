"""pattern.png, drawn in a second process.

Loading matplotlib and drawing take as long as all the rest of a cached run, and need not wait
for it. The process writes no file and ends with its input, so it cannot outlive a killed run.

A ProcessPoolExecutor would not do: its worker outlives a killed parent, and spawning it starts a
third interpreter to track resources, which takes a core from the solver.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from fractalarray.plots.pattern_data import PatternData
    from fractalarray.results.result import Result


class Painter:
    """Start it before any slow import. Unless `enabled`, it draws nothing."""

    def __init__(self, *, enabled: bool) -> None:
        self._waiter = ThreadPoolExecutor(1)
        self._process: subprocess.Popen[bytes] | None = None
        if enabled:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},  # this very code
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if process := self._process:
            process.terminate()
            self._waiter.shutdown()
            with suppress(OSError):
                process.communicate()
            self._process = None

    def paint(self, result: Result) -> Future[bytes]:
        """Promise the PNG. It is empty after any fault, which drawing it oneself will then show."""
        from fractalarray.plots.pattern_data import pattern_data

        return self._waiter.submit(self._ask, pattern_data([result]))

    def _ask(self, data: PatternData) -> bytes:
        process = self._process
        if not (process and process.stdin and process.stdout):
            return b""
        with suppress(OSError, ValueError):
            pickle.dump(data, process.stdin)
            process.stdin.flush()
            if (line := process.stdout.readline()).endswith(b".\n"):
                return bytes.fromhex(line[:-2].decode())
        # Its answers may be out of step from here on.
        process.kill()
        process.wait()
        process.stdout.close()
        return b""


def _serve() -> None:
    # Unwinding releases the lock that matplotlib holds while it first lists the fonts.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(200_000)
    import matplotlib.artist

    # Listing each artist's properties in its docstring is a quarter of matplotlib's import.
    matplotlib.artist.kwdoc = lambda artist: ""
    from fractalarray.plots.canvas import picture_bytes
    from fractalarray.plots.pattern import blank_figure, draw_pattern

    with suppress(EOFError, KeyboardInterrupt):
        while True:
            blank = blank_figure()  # while the solver is still at work
            png = picture_bytes(draw_pattern(blank, pickle.load(sys.stdin.buffer)))
            sys.stdout.buffer.write(f"{png.hex()}.\n".encode())
            sys.stdout.buffer.flush()
    os._exit(0)  # taking the interpreter apart would keep the run waiting


if __name__ == "__main__":
    _serve()

"""Progress on standard error: a bar with the time left, or now and then a line for a log."""

import math
import sys
import threading
import time
from typing import Any

from fractalarray.cli.code_pages import printable

_LOG_EVERY_S = 10
_QUIET_S = 1  # shorter work is not worth a line in a log


class ProgressDisplay:
    """The `progress` of the library's functions. It starts anew after each finished solve."""

    def __init__(self) -> None:
        self._started: float | None = None
        self._logged = -math.inf
        self._bar: Any = None
        self._lock = threading.Lock()  # each run reports from a thread of its own

    def __call__(self, label: str, done_s: float, total_s: float) -> None:
        with self._lock:
            if done_s >= total_s:
                if self._bar:
                    self._bar.stop()
                self._started, self._logged, self._bar = None, -math.inf, None
            else:
                self._show(printable(label), done_s, total_s)

    def _show(self, label: str, done_s: float, total_s: float) -> None:
        now = time.monotonic()
        self._started = self._started or now
        left = _time_left(now - self._started, done_s, total_s)
        if sys.stderr.isatty():
            self._bar = self._bar or _started_bar(label)
            self._bar.update(0, completed=done_s, total=total_s, left=left)
        elif total_s > _QUIET_S and now - self._logged > _LOG_EVERY_S:
            self._logged = now
            print(f"{label}: {done_s / total_s:.0%} solved, {left}", file=sys.stderr)


def _time_left(elapsed_s: float, done_s: float, total_s: float) -> str:
    # The estimate is for one core; once work is done, the pace seen so far is better.
    paced = done_s > 0.02 * total_s
    left = elapsed_s * (total_s - done_s) / done_s if paced else max(total_s - elapsed_s, 1)
    return f"about {left / 60:.0f} min left" if left > 150 else f"about {left:.0f} s left"


def _started_bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    left = TextColumn("{task.fields[left]}")
    bar = Progress(*columns, left, console=Console(stderr=True), transient=True)
    bar.add_task(label, left="")
    bar.start()
    return bar

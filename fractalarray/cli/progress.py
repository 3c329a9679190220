"""Progress on standard error: a bar with the time left, or now and then a line for a log."""

import math
import sys
import threading
import time
from typing import Any

from fractalarray.cli.code_pages import printable

_LOG_EVERY_S = 10
_PACED_SHARE, _PACED_S = 0.02, 5  # before either, starting up is too much of the time taken
_QUIET_S = 1  # shorter work is not worth a line in a log


class ProgressDisplay:
    """The `progress` of the library's functions. It starts anew for each new piece of work."""

    def __init__(self) -> None:
        self._label, self._started, self._done_at_start_s = "", 0.0, 0.0
        self._logged = -math.inf
        self._bar: Any = None
        self._lock = threading.Lock()  # each run reports from a thread of its own

    def __call__(self, label: str, done_s: float, total_s: float) -> None:
        with self._lock:
            if done_s >= total_s or label != self._label:
                if self._bar:
                    self._bar.stop()
                self._label, self._logged, self._bar = "", -math.inf, None
            if done_s < total_s:
                if not self._label:
                    self._label, self._started = label, time.monotonic()
                    self._done_at_start_s = done_s
                self._show(printable(label), done_s, total_s)

    def _show(self, label: str, done_s: float, total_s: float) -> None:
        now = time.monotonic()
        elapsed_s, before_s = now - self._started, self._done_at_start_s
        left = time_left(elapsed_s, done_s - before_s, total_s - before_s)
        if sys.stderr.isatty():
            self._bar = self._bar or _started_bar(label)
            self._bar.update(0, completed=done_s, total=total_s, left=left)
        elif (total_s > _QUIET_S or elapsed_s > _LOG_EVERY_S) and now - self._logged > _LOG_EVERY_S:
            self._logged = now
            print(f"{label}: {done_s / total_s:.0%} done, {left}", file=sys.stderr)


def time_left(elapsed_s: float, done_s: float, total_s: float) -> str:
    """The work is in estimated seconds. Once some is done, the pace seen so far is better."""
    if done_s > _PACED_SHARE * total_s or (done_s > 0 and elapsed_s > _PACED_S):
        left_s = elapsed_s * (total_s - done_s) / done_s
    elif (left_s := total_s - elapsed_s) < 0:
        return "taking longer than expected"
    for name, seconds in (("days", 86_400), ("hours", 3600), ("min", 60)):
        if left_s > 2.5 * seconds:
            return f"about {left_s / seconds:,.0f} {name} left"
    return f"about {max(left_s, 1):.0f} s left"


def _started_bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    left = TextColumn("{task.fields[left]}")
    bar = Progress(*columns, left, console=Console(stderr=True), transient=True)
    bar.add_task(label, left="")
    bar.start()
    return bar

"""The phasors of openEMS's probes, and the checks that openEMS itself does not make.

It exits with status 0 after diverging, after ignoring part of the model, and with a silent port.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from email.utils import parsedate
from functools import lru_cache
from pathlib import Path

import numpy as np

from solver_adapters.constants import Complexes, Reals, decibels
from solver_adapters.errors import SolverFailedError
from solver_adapters.openems.scene import PULSE_PERIODS, STAMP_PREFIX
from solver_adapters.running.process import LOG_NAME, read_log

# What is left of the signals when the run ends is about the error of every phasor. This keeps it
# below the mesh's own error, near -55 dB.
DECAY_DB = -60.0
_GROWING_DB = -3.0
_HALF_STEP_PERIODS = 0.05  # currents are sampled half a step after voltages; no step is this long
_PLANNED_STEPS = re.compile(r"Max\. number of timesteps: (\d+)")
_HARMFUL = re.compile(
    r"^.*(unused primitive|no excitation|forced timestep|set to PEC|resetting to PEC|skipping"
    r"|cutting to max|invalid primitive).*$".replace(" ", r"\s+"),  # PowerShell wraps long lines
    re.IGNORECASE | re.MULTILINE,
)
# These serve the matrix pencil, which continues signals that still ring.
_SKIPPED = 0.35  # the share of a long record that is left to the pulse and its first echoes
_SHORTER = 0.85
_NOISE = 1e-5  # weaker modes are left out: openEMS computes in single precision
_MOST_ROWS = 600
_FEWEST_SAMPLES = 8


@dataclass(frozen=True)
class Signal:
    """A probe's phasors, its largest value, and that of its last period at the first frequency."""

    phasors: Complexes
    peak: float
    tail: float
    periods: float


def evidence(folder: Path) -> str:
    """Return the end of an error message: where to look."""
    log = folder / LOG_NAME
    return f"Log: {log}" if log.exists() else f"See what openEMS printed when it ran in {folder}"


def check_log(text: str, folder: Path) -> None:
    """Fail on a warning that means another model was solved, or on a run that ended early."""
    if unopened := re.search(r"Can't\s+open\s+file.*|Too many open files", text):
        raise SolverFailedError(
            f"openEMS could not write all its probes ({unopened[0].strip()}). It holds a file open "
            f"for each: raise the limit with `ulimit -n`, and run it again. {evidence(folder)}"
        )
    if warning := _HARMFUL.search(text):
        raise SolverFailedError(
            f"openEMS did not solve the model as written: {warning[0].strip()} {evidence(folder)}"
        )
    planned = _PLANNED_STEPS.search(text)
    done = re.search(r"Time for (\d+) iterations", text)
    if not (planned and done and int(done[1]) >= int(planned[1])):
        raise SolverFailedError(f"openEMS stopped before its last time step. {evidence(folder)}")


def check_saved_log(folder: Path) -> None:
    """Check a run's log, which may have been made elsewhere, and that it has standard error."""
    check_log(text := read_log(folder / LOG_NAME), folder)
    # Every run goes to its last step, and warns there that it did not reach its end criterion.
    if not re.search(r"RunFDTD:\s+Warning|end-criteria", text):
        raise SolverFailedError(
            "the log lacks openEMS's standard error, so it cannot show whether part of the model "
            f"was ignored. Run `openEMS model.xml > {LOG_NAME} 2>&1` in its folder, or delete it "
            f"to go without that check. {evidence(folder)}"
        )


def share_done(log: str) -> float:
    planned = _PLANNED_STEPS.search(log)
    reached = re.findall(r"Timestep: +(\d+)", log[-1000:])
    return int(reached[-1]) / int(planned[1]) if planned and reached else 0.0


def read_signal(path: Path, *frequencies_hz: float) -> Signal:
    """Transform a probe as openEMS transforms its dumps, on the probe's own time column."""
    try:
        text = path.read_text("ascii", "replace")
        values = [line.split() for line in text.splitlines() if not line.startswith("%")]
        time, signal = np.array(values, float).T
        step = time[1] - time[0]
    except (OSError, ValueError, IndexError) as error:
        raise SolverFailedError(
            f"{path} is missing, empty or cut off. Run the deck again. {evidence(path.parent)}"
        ) from error
    if not np.isfinite(signal).all():
        raise SolverFailedError(
            f"openEMS diverged: {path.name} is not finite. {evidence(path.parent)}"
        )
    cycles = time * frequencies_hz[0]
    return Signal(
        phasors=2 * step * signal @ _turns(time.tobytes(), frequencies_hz),
        peak=float(np.abs(signal).max()),
        tail=float(np.abs(signal[cycles > cycles[-1] - 1]).max()),
        periods=float(cycles[-1]),
    )


@lru_cache(maxsize=2)  # a run's voltages share one time column, and its currents another
def _turns(times_s: bytes, frequencies_hz: tuple[float, ...]) -> Complexes:
    return np.exp(-2j * np.pi * np.outer(np.frombuffer(times_s), frequencies_hz))


def written_by(path: Path) -> str:
    """Return the openEMS version in a probe file's header."""
    found = re.search(r"openEMS v?(\S+)", _header(path))
    return found[1] if found else "unknown"


def written_at(path: Path) -> tuple[int, ...]:
    """Return when a probe's run began, from the year to the second; empty if it does not say.

    A file's own time would not survive copying.
    """
    return (parsedate(_header(path).partition("@")[2]) or ())[:6]


def _header(path: Path) -> str:
    return path.read_text("ascii", "replace").partition("\n")[0]


def check_was_run(folder: Path, stamp: str) -> None:
    """`stamp` is the file that only this deck writes. A later deck overwrites all but that."""
    if (folder / LOG_NAME).exists():
        check_saved_log(folder)
    if not (folder / stamp).exists():
        raise SolverFailedError(
            f"{folder} holds no output of its deck. Run `openEMS model.xml` inside that folder"
        )
    others = (path for path in folder.glob(f"{STAMP_PREFIX}*") if path.name != stamp)
    if any(written_at(other) > written_at(folder / stamp) for other in others):
        raise SolverFailedError(
            f"{folder} no longer holds the output of its deck, since another deck was run there "
            "later. Run `openEMS model.xml` inside that folder, or export to an empty one"
        )


def missing_logs(runs: list[Path]) -> tuple[str, ...]:
    """Return a warning if any run that was made elsewhere has no log."""
    if not (names := sorted(run.name for run in runs if not (run / LOG_NAME).exists())):
        return ()
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return (
        f"there is no {LOG_NAME} in {names[0]}{more}, so openEMS's warnings of an ignored part "
        f"were not checked; run it with `> {LOG_NAME} 2>&1`",
    )


def checked_tail_db(
    kinds: list[list[Signal]], folder: Path, driven: Sequence[Signal] = ()
) -> float:
    """Return how far sound voltages and currents have fallen by their last period."""
    lengths = [signal.periods for signals in kinds for signal in signals]
    if np.ptp(lengths) > _HALF_STEP_PERIODS:
        raise SolverFailedError(f"a probe file in {folder} is cut off. Run the deck again")
    tails, peaks = np.transpose([np.max([(s.tail, s.peak) for s in kind], 0) for kind in kinds])
    if not (peaks.all() and all(signal.peak for signal in driven)):
        raise SolverFailedError(f"the driven port stayed silent in openEMS. {evidence(folder)}")
    tail_db = decibels((tails / peaks).max())
    if tail_db > _GROWING_DB and lengths[0] > 1.5 * PULSE_PERIODS:
        raise SolverFailedError(f"openEMS diverged: the port signals grow. {evidence(folder)}")
    return tail_db


def missing_phasors(paths: list[Path], *frequencies_hz: float) -> tuple[Complexes, Complexes]:
    """Return what the phasors (probe, frequency) lack, by the whole run and by a shorter one.

    The first frequency is the pulse's. A Yagi's directors ring for a hundred periods or more. Once
    the pulse has passed, all probes are sums of the same few decaying modes, so their last samples
    predict the rest: the matrix pencil of Hua and Sarkar, IEEE Trans. ASSP 38 (1990).
    """
    records = [np.loadtxt(path, comments="%", encoding="latin-1") for path in paths]
    count = min(map(len, records))
    times, signals = np.transpose([record[:count] for record in records], (2, 0, 1))
    step, rates = times[0, 1] - times[0, 0], -2j * np.pi * np.array(frequencies_hz)
    start = round(max(PULSE_PERIODS / frequencies_hz[0] / step, _SKIPPED * count))

    def missing(end: int) -> Complexes:
        fitted = signals[:, min(start, end - _FEWEST_SAMPLES) : end]
        rest = np.exp(times[:, end - 1, None] * rates) * _continued(fitted, np.exp(step * rates))
        recorded = [each[end:, 1] @ np.exp(each[end:, :1] * rates) for each in records]
        return np.asarray(2 * step * (rest - recorded), complex)

    return missing(count), missing(round(_SHORTER * count))


def _continued(signals: Reals, turns: Complexes) -> Complexes:
    """Return Σ x[last + m] tᵐ over all m ≥ 1, for each row x of `signals` and each t of `turns`.

    Each column of the Hankel matrix is a state s. With s' = A s the sum is (1 − tA)⁻¹ tA s.
    """
    scales = np.abs(signals).max(axis=1, keepdims=True) + 1e-300
    delays = max(2, min(signals.shape[1] // 3, _MOST_ROWS // len(signals)))
    windows = np.lib.stride_tricks.sliding_window_view(signals / scales, delays, axis=1)
    hankel = windows.transpose(2, 0, 1).reshape(-1, windows.shape[1])
    shapes, sizes, _ = np.linalg.svd(hankel[:, :-1], full_matrices=False)
    shapes = shapes[:, sizes > _NOISE * sizes[0]]
    states = shapes.T @ hankel
    advance = np.linalg.lstsq(states[:, :-1].T, states[:, 1:].T, rcond=None)[0].T
    following, same = advance @ states[:, -1], np.eye(len(advance))
    summed = np.column_stack([np.linalg.solve(same - t * advance, t * following) for t in turns])
    return scales * (shapes[-len(signals) :] @ summed)

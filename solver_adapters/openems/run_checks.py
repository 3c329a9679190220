"""Whether a folder holds a whole and sound run of its deck."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solver_adapters.constants import decibels
from solver_adapters.errors import SolverFailedError
from solver_adapters.openems.probes import Signal, check_saved_log, evidence, written_at
from solver_adapters.openems.scene import PULSE_PERIODS, STAMP_PREFIX
from solver_adapters.running.process import LOG_NAME

# What is left of the signals when the run ends is about the error of every phasor. This keeps it
# below the mesh's own error, near -55 dB.
DECAY_DB = -60.0
_GROWING_DB = -3.0
_HALF_STEP_PERIODS = 0.05  # currents are sampled half a step after voltages; no step is this long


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

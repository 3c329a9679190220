"""What signals that still ring when their run ends would go on to add to their phasors.

A Yagi's directors ring for a hundred periods or more. Once the pulse has passed, all probes are
sums of the same few decaying modes, so their last samples predict the rest: the matrix pencil of
Hua and Sarkar, IEEE Trans. ASSP 38 (1990).
"""

from pathlib import Path

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.openems.scene import PULSE_PERIODS

_SKIPPED = 0.35  # the share of a long record that is left to the pulse and its first echoes
_SHORTER = 0.85
_NOISE = 1e-5  # weaker modes are left out: openEMS computes in single precision
_MOST_ROWS = 600
_FEWEST_SAMPLES = 8


def missing_phasors(paths: list[Path], *frequencies_hz: float) -> tuple[Complexes, Complexes]:
    """Return what the phasors (probe, frequency) lack, by the whole run and by a shorter one.

    The first frequency is the pulse's.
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

"""The twin peaks on either side of a difference pattern's null."""

from collections.abc import Callable

import numpy as np

from solver_adapters.constants import Reals

_DEEPEST_SUM = 10 ** (-15 / 20)  # a dip that is shallower than this is ripple on one beam
_WEAKEST_TWIN = 0.5  # of the strongest lobe; a null between side lobes is no difference pattern
_LOPSIDED = 0.5  # one twin may be three times as far from the null as the other
_SAMPLES = 64  # per λ/aperture, which finds a peak to a thousandth of a decibel
_MOST_SAMPLES = 200_000


def twin_peaks(
    level: Callable[[Reals], Reals], null: Reals, tangents: Reals, axes: Reals, extent_wl: float
) -> Reals | None:
    """Return two unit vectors, if `null` lies between the strongest lobes on some great circle.

    `level` gives the field's magnitude toward unit vectors; the circles leave along `tangents`.
    The array spans `axes`. Seen along them, a beam and its own image are not on either side.
    """
    count = min(int(np.pi * _SAMPLES * max(extent_wl, 4)), _MOST_SAMPLES)
    turn = np.linspace(0, np.pi, count)[:, None]
    found = []
    for tangent in tangents:
        halves = [np.cos(turn) * null + np.sin(turn) * side * tangent for side in (-1, 1)]
        levels = [level(half) for half in halves]
        strongest, tops = max(each.max() for each in levels), [*map(_first_lobe, levels)]
        weaker = min(each[top] for each, top in zip(levels, tops, strict=True))
        twins = np.array([half[top] for half, top in zip(halves, tops, strict=True)])
        first, second = (twins - null) @ axes.T
        between = np.linalg.norm(first + second) < _LOPSIDED * np.linalg.norm(first - second)
        if between and weaker > _WEAKEST_TWIN * strongest and levels[0][0] < _DEEPEST_SUM * weaker:
            found.append((weaker, twins))
    return max(found, key=lambda each: each[0])[1] if found else None


def _first_lobe(level: Reals) -> int:
    """Return the first peak that stands clear of the start, which may be beside the very null."""
    falling = (np.diff(level) < 0) & (level[:-1] > level[0])
    return int(falling.argmax())

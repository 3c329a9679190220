"""What was measured over a band and a scan: all that its plots, tables and baselines need."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fractalarray.theory.array_factor import angles
from fractalarray.verdict.survey.snapshots import NamedPoint, Snapshots
from solver_adapters.constants import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Survey:
    """F frequencies and B beams, of which the first is the case's own.

    offsets_deg:   (B, 1 or 2), from broadside: toward a line's axis, or toward z and toward x
    beams:         (B, 3), the same as unit vectors
    values:        by metric's key, (F, B)
    worst:         by metric's key, (F,), over the scan and between its beams
    cut_theta_deg: (T,), on the result's cut
    cut_dbi:       (F, T), the realised gain there, of the case's own beam
    reflections:   (F, N), each port's active reflection for that beam, or None if unknown
    impedance_ohm: (F, N, N), or None if unknown or too large to keep
    snapshots:     what the report's controls step through; a baseline has none
    points:        the case's own and each requirement's worst; a baseline has none
    """

    frequencies_hz: Reals
    offsets_deg: Reals
    beams: Reals
    values: Mapping[str, Reals]
    worst: Mapping[str, Reals]
    cut_theta_deg: Reals
    cut_dbi: Reals
    reflections: Complexes | None = None
    impedance_ohm: Complexes | None = None
    snapshots: Snapshots | None = None
    points: tuple[NamedPoint, ...] = ()

    def point(self, name: str) -> NamedPoint | None:
        return next((each for each in self.points if name in each.names), None)

    @property
    def has_band(self) -> bool:
        return len(self.frequencies_hz) > 1

    @property
    def has_scan(self) -> bool:
        return len(self.beams) > 1

    def rows(self) -> Iterator[dict[str, float]]:
        """Yield one row for each frequency and beam."""
        located = [beam_angles(*each) for each in zip(self.offsets_deg, self.beams, strict=True)]
        for row, frequency_hz in enumerate(self.frequencies_hz.tolist()):
            table = np.column_stack([each[row] for each in self.values.values()]).tolist()
            for where, values in zip(located, table, strict=True):
                measured = dict(zip(self.values, values, strict=True))
                yield {"frequency_hz": frequency_hz, **where, **measured}

    def to_dict(self) -> dict[str, Any]:
        """Return a list by frequency of each metric: for the case's own beam, and at its worst."""
        return {
            "frequencies_hz": self.frequencies_hz.tolist(),
            "beams": len(self.beams),
            "own_beam": {key: each[:, 0].tolist() for key, each in self.values.items()},
            "worst": {key: each.tolist() for key, each in self.worst.items()},
        }


def beam_angles(offset_deg: Reals, beam: Reals) -> dict[str, float]:
    """Return a beam's scan angle, which on a line has a sign, and its direction."""
    scan_deg = offset_deg[0] if len(offset_deg) == 1 else np.linalg.norm(offset_deg)
    found = np.round([scan_deg, *np.degrees(angles(beam))], 9) + 0.0
    return dict(zip(("scan_deg", "theta_deg", "phi_deg"), found.tolist(), strict=True))

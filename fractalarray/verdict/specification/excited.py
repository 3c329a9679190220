"""The solution at one frequency, steered to many beams at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field, field_along
from fractalarray.verdict.measuring import PER_WATT, directivity_dbi
from fractalarray.verdict.metrics import EFFICIENCY, REALISED_GAIN, VSWR, Measured
from fractalarray.verdict.ports import Ports
from solver_adapters.constants import WAVENUMBER, Complexes, Reals, squared
from solver_adapters.radiation.radiators import Radiators, field_toward
from solver_adapters.solution import Solution

POWERS = frozenset(
    {REALISED_GAIN, VSWR, EFFICIENCY}
)  # the metrics that need no search of the pattern
_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Tuned:
    """The case's `design`, and its `solution` at one frequency of the band."""

    design: Design
    feed: Feed
    solution: Solution

    @property
    def frequency_hz(self) -> float:
        return self.solution.shape.frequency_hz

    @cached_property
    def scaled(self) -> Design:
        """The same metal and beam, in wavelengths of this frequency."""
        return self.design.at_frequency(self.frequency_hz)

    def excite(self, beams: Reals) -> Excited:
        """Steer to the unit vectors (B, 3)."""
        wanted = self.scaled.unrounded * self.scaled.slopes(beams)
        excitations = self.scaled.feeding.rounded(wanted)
        return Excited(
            self, beams, excitations, Ports.driven(self.solution, excitations, self.feed)
        )

    def aims(self, beams: Reals) -> Reals:
        return aims_of(self.design, self.scaled, beams)


def aims_of(design: Design, scaled: Design, beams: Reals) -> Reals:
    """Return where the phases for each beam point, squint included, (B, 1 or 2, 3).

    Phases that are set at f0 for the direction cosine u0 point to u0 f0 / f.
    """
    scale = scaled.feeding.scale
    own = (design.aims + (scale - 1) * design.is_delayed * design.beam) / scale
    shifts = (beams - design.beam) / (scale if design.feeding.steering == "phase" else 1)
    spanned = design.symmetry.spanned
    along = (own + shifts[:, None]) @ spanned.T @ spanned
    size = np.linalg.norm(along, axis=-1, keepdims=True)
    if len(spanned) == 3:
        return along / size
    # What the array does not span, its phases cannot move.
    across = (beams - beams @ spanned.T @ spanned)[:, None]
    across = across / np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-300)
    return along / np.maximum(size, 1) + np.sqrt(np.maximum(1 - size**2, 0)) * across


@dataclass(frozen=True, eq=False)
class Excited:
    """One row of `excitations` (B, N), and of the ports' currents, for each of the `beams`."""

    tuned: Tuned
    beams: Reals
    excitations: Complexes
    ports: Ports

    @cached_property
    def field(self) -> Field:
        return self.tuned.solution.response.driven(self.ports.currents_a.T)

    @cached_property
    def reflections(self) -> Reals:
        """Each port's |Γ| (B, N), which is 0 where it is idle."""
        return np.nan_to_num(np.abs(self.ports.active()[1]))

    def levels(self, directions: Reals) -> Reals:
        """Return each beam's |r·E| toward directions of its own, (B, K, 3)."""
        field = sum(_own_directions(group, directions) for group in self.field)
        seen = self.tuned.design.environment.visible(*angles(directions))
        return np.sqrt(squared(np.asarray(field)).sum(axis=-1)) * seen

    def radiated_w(self) -> Reals:
        """Return the power in each beam's far field, (B,)."""
        shape, frame = self.tuned.scaled.shape, self.tuned.design.cut_frame

        def field(theta_rad: Reals, phi_rad: Reals) -> Complexes:
            return field_along(self.field, *frame.outer(theta_rad[:, None], phi_rad)).swapaxes(0, 1)

        return shape.environment.radiated_w(field, shape.sphere(frame.axes), len(self.beams))

    def gain_dbi(self, levels: Reals) -> Reals:
        """Return the realised gain of each beam's levels (B, K)."""
        return directivity_dbi(levels**2, PER_WATT * self.ports.available_w[:, None])

    def powers(self) -> Measured:
        """Return the realised gain toward each beam, the worst reflection and the efficiency."""
        beams = self.beams[:, None]
        if len(self.tuned.design.aims) > 1:  # a difference pattern has its null toward the beam
            beams = self.tuned.aims(self.beams)
        strength = np.sqrt(np.mean(self.levels(beams) ** 2, axis=1, keepdims=True))
        return {
            REALISED_GAIN: self.gain_dbi(strength)[:, 0],
            VSWR: self.reflections.max(axis=1),
            EFFICIENCY: 100 * (1 - self.ports.dissipated_w / self.ports.accepted_w),
        }


def _own_directions(group: Radiators, directions: Reals) -> Complexes:
    """Return (E_theta, E_phi) of each of B drives toward its own directions, (B, K, 2)."""
    places, modes, _ = group.amplitudes.shape
    each_mode = replace(
        group, centres_wl=np.zeros((1, 3)), amplitudes=np.eye(modes, dtype=complex)[None]
    )
    field = np.empty((*directions.shape[:2], 2), complex)
    rows = max(1, _BLOCK_VALUES // (directions.shape[1] * max(places, 2 * modes)))
    for start in range(0, len(directions), rows):
        some = slice(start, start + rows)
        toward = directions[some]
        local = field_toward([each_mode], *angles(toward.reshape(-1, 3)))
        phases = np.exp(1j * WAVENUMBER * (toward @ group.centres_wl.T))
        strengths = phases @ np.moveaxis(group.amplitudes[..., some], 2, 0)
        field[some] = np.einsum("bkm,mpbk->bkp", strengths, local.reshape(-1, 2, *toward.shape[:2]))
    return field

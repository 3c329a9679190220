"""The one type that every reader returns.

θ is measured from +z and φ from +x towards +y. Time goes as exp(+jωt), so a source at d
contributes exp(+jk r̂·d), and the factor exp(−jkr)/r is left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fractalarray.patterns.rings import label_gaps
from fractalarray.patterns.sample_grid import SampleGrid, shared_grid
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.units import spell_hertz
from solver_adapters.constants import Complexes, Reals, squared

Quantity = Literal["field", "directivity", "gain", "realized gain", "level"]
_MOST_LISTED = 12


class OriginNote(str):
    """The note that gives `origin_m`. An import allows for that origin, and drops the note."""


class AssumedPhiNote(str):
    """The note that φ is assumed. `compare` takes the case's own plane, and drops the note."""


@dataclass(frozen=True, eq=False)
class TurnedGrid:
    """Samples that lie on rings about another pole than +z.

    `pattern` has the same samples in a frame whose x, y and z are the rows of `axes`.
    """

    axes: Reals
    pattern: FarField


@dataclass(frozen=True, eq=False, kw_only=True)
class FarField:
    """One pattern at one frequency. Arrays are read-only, shape (M,), in the file's order.

    A direction that the file gives twice (a pole, a doubled seam) is here twice.
    """

    format: str
    path: Path = Path()  # the file that it was read from
    frequency_hz: float | None
    theta_deg: Reals  # 0 to 180
    phi_deg: Reals  # 0 up to, but not including, 360
    file_theta_deg: Reals  # as the file labels it
    file_phi_deg: Reals
    # Linear and power-like: |rE|² for a field (peak V² if absolute), otherwise a power ratio.
    power: Reals
    quantity: Quantity
    absolute: bool
    # Both or neither, along the unit vectors at (theta_deg, phi_deg), on the scale of √power.
    e_theta: Complexes | None = None
    e_phi: Complexes | None = None
    # A single level with a phase, as written. Its polarisation is unknown, so folding keeps it.
    scalar: Complexes | None = None
    # The solver's own value for the strongest sample, which needs no integral.
    stated_directivity_dbi: float | None = None
    # The powers that the file states, under "incident", "accepted" and "radiated".
    stated_w: tuple[tuple[str, float], ...] = ()
    # The field is r·E of a pulse's spectrum, on the scale of the port powers of the same run.
    of_a_pulse: bool = False
    origin_m: tuple[float, ...] = (0.0, 0.0, 0.0)  # where the file places its phase reference
    all_polarisations: bool = True  # False where `power` is that of one component alone
    plane_known: bool = True  # False where the file has one angle, and the other is assumed
    over_ground: bool = False  # the file says that nothing radiates below the horizon
    label: str = ""  # tells apart patterns of one frequency
    notes: tuple[str, ...] = ()
    turned_grid: TurnedGrid | None = None  # where the file's angles are not θ and φ

    def __post_init__(self) -> None:
        for array in _arrays(self).values():
            if array.shape != self.power.shape or array.ndim != 1:
                raise ValueError(f"expected flat arrays of {self.power.size}, got {array.shape}")
            array.flags.writeable = False

    @property
    def has_phase(self) -> bool:
        return self.e_theta is not None or self.scalar is not None

    @property
    def folded(self) -> NDArray[np.bool_]:
        """Where the file's θ lay beyond a pole, so that its θ̂ and φ̂ are the negatives of ours."""
        return self.file_theta_deg % 360 > 180

    @property
    def grid(self) -> TurnedGrid:
        """The pattern in the frame of the file's own two angles, whichever they are."""
        return self.turned_grid or TurnedGrid(np.eye(3), self)

    @cached_property
    def sample_grid(self) -> SampleGrid:
        axes, own = self.grid.axes, self.grid.pattern
        steps_deg = np.append(label_gaps(own.file_theta_deg), label_gaps(own.file_phi_deg))
        return shared_grid(axes, own.theta_deg, own.phi_deg, steps_deg)

    @property
    def is_scalar(self) -> bool:
        """Whether the file gives no polarisation."""
        return self.e_theta is None

    @property
    def one_component(self) -> bool:
        """Whether the values are one component of the field, and the file does not say which."""
        return self.is_scalar and (self.has_phase or not self.all_polarisations)

    @property
    def lacks_phi(self) -> bool:
        """Whether the file is a cut in θ that does not name its plane."""
        return not self.plane_known and bool(np.ptp(self.file_theta_deg))

    @property
    def components(self) -> Complexes:
        """(E_theta, E_phi) in the frame of `grid`, shape (2, M). A scalar stands in for E_theta."""
        own = self.grid.pattern
        if own.e_theta is not None:
            return np.array([own.e_theta, own.e_phi])
        level = np.sqrt(own.power) if own.scalar is None else own.scalar
        return np.array([level, np.zeros(len(level))], complex)

    @property
    def directions(self) -> Reals:
        """Unit vectors, shape (M, 3)."""
        return unit_vectors(np.radians(self.theta_deg), np.radians(self.phi_deg))


def as_labelled(
    theta_deg: Reals,
    phi_deg: Reals,
    *,
    components: tuple[Complexes, Complexes] | None = None,
    power: Reals | None = None,
    **rest: Any,
) -> FarField:
    """Build a FarField from a file's own angles and its (Eθ, Eφ), its power, or both.

    (−θ, φ) is the direction (θ, φ + 180°). Solvers let the components run smoothly through the
    pole, so both change sign on folding.
    """
    turned = theta_deg % 360
    beyond = turned > 180
    if components is not None:
        rest["e_theta"], rest["e_phi"] = (np.where(beyond, -each, each) for each in components)
        if power is None:
            power = squared(components[0]) + squared(components[1])
    if power is None:
        raise ValueError("give components or power")
    return FarField(
        theta_deg=np.where(beyond, -theta_deg % 360, turned),
        # Twice, because a tiny negative angle modulo 360 rounds to 360.
        phi_deg=(phi_deg + 180 * beyond) % 360 % 360,
        file_theta_deg=np.array(theta_deg),
        file_phi_deg=np.array(phi_deg),
        power=power,
        **rest,
    )


def joined(parts: Sequence[FarField]) -> FarField:
    """Return one pattern with the samples of all `parts`, which must share their scale."""
    if len(parts) == 1:
        return parts[0]
    arrays: dict[str, Any] = {}
    for name in _arrays(parts[0]):
        pieces = [getattr(part, name) for part in parts]
        arrays[name] = None if any(piece is None for piece in pieces) else np.concatenate(pieces)
    strongest = max(parts, key=lambda part: part.power.max())
    return replace(
        parts[0],
        stated_directivity_dbi=strongest.stated_directivity_dbi,
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        **arrays,
    )


def sharing_angles(pattern: FarField, other: FarField) -> FarField:
    """Return `pattern` with those of the `other`'s angles that equal its own, to save memory."""
    angles: dict[str, Any] = {
        name: array
        for name, array in _arrays(other).items()
        if name.endswith("_deg") and np.array_equal(array, getattr(pattern, name))
    }
    return replace(pattern, **angles)


def _arrays(pattern: FarField) -> dict[str, NDArray[Any]]:
    values = {field.name: getattr(pattern, field.name) for field in fields(pattern)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def pattern_name(frequency_hz: float | None, label: str) -> str:
    """Return what a person would call a pattern: "2.372 GHz, set 2"; "" if it has neither."""
    return ", ".join(filter(None, [spell_hertz(frequency_hz) if frequency_hz else "", label]))


def numbered_names(patterns: Sequence[FarField], numbers: Sequence[int]) -> str:
    """List those of a file's patterns that have these numbers, from 1: "1: 2 GHz; 2: 3 GHz"."""
    shown = [(number, patterns[number - 1]) for number in numbers[:_MOST_LISTED]]
    names = [f"{n}: {pattern_name(p.frequency_hz, p.label) or 'unnamed'}" for n, p in shown]
    if len(numbers) > _MOST_LISTED:
        names.append(f"… ({len(numbers)} in all)")
    return "; ".join(names)

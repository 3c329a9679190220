"""What every kind of array provides. Linear arrays lie on z; planar ones in the x-z plane."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from fractalarray.text.keys import Section, Wavelengths
from fractalarray.theory.turning import about_y, tilts_to
from solver_adapters.constants import Complexes, Indices, Reals

MOST_ELEMENTS = 300_000
LARGEST_VALUE = 1e30


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions (N, 3) and weights (N,), in any order.

    `steered` weights hold their beam's phases already. `stages` is the product form of an array
    that has one. `facts` are derived values that `design` prints. `labels` are the user's own
    names for the elements. `own` has, for each, the keys of [element] that it sets for itself.
    Each element is turned about y by `turns_deg` (N,), and then tilted so that its y lies along its
    unit vector of `normals` (N, 3). `shares` (P,) split each weight among its element's P ports,
    where the layout says how.
    """

    positions_wl: Reals
    weights: Complexes
    steered: bool = False
    stages: tuple[Reals, ...] = ()
    facts: dict[str, object] = field(default_factory=dict)
    labels: tuple[str, ...] = ()
    own: tuple[dict[str, Any], ...] = ()
    turns_deg: Reals | None = None
    normals: Reals | None = None
    shares: Complexes | None = None

    @property
    def rotations(self) -> Reals | None:
        """Each element's rotation matrix (N, 3, 3); None if none is turned."""
        if self.turns_deg is None and self.normals is None:
            return None
        turns = about_y(np.zeros(len(self.weights)) if self.turns_deg is None else self.turns_deg)
        return turns if self.normals is None else tilts_to(self.normals) @ turns

    @property
    def port_order(self) -> Indices:
        """The rows by rising z, then y, then x."""
        return np.lexsort(self.positions_wl.T)


class ArrayKind(Section):
    """The [array] table of a case. Mistakes that span several keys raise ValueError."""

    kind: str

    @abstractmethod
    def layout(self) -> Layout: ...

    def port_labels(self) -> tuple[str, ...]:
        """Return the user's own name for each port, if there are any."""
        return ()


class OnLattice(ArrayKind):
    """A kind of array on a lattice, whose step is given as such or by the aperture."""

    spacing: Wavelengths | None = 0.5
    """The step of the lattice."""
    aperture: Wavelengths | None = None
    """The distance along z between the outermost elements, in place of `spacing`."""

    @abstractmethod
    def steps_along_z(self) -> float:
        """Return how many steps lie between the outermost elements."""

    @property
    def step_wl(self) -> float:
        return self.spacing or (self.aperture or 0.0) / self.steps_along_z()

    @model_validator(mode="after")
    def _one_size(self, info: ValidationInfo) -> Self:
        is_spaced = "spacing" in self.model_fields_set and self.spacing is not None
        if info.context and not is_spaced:  # so that an edit may give the aperture
            info.context["as_given"][type(self)]["spacing"] = None
        if self.aperture is None:
            if self.spacing is None:
                raise ValueError("spacing is None; give a spacing or an aperture")
            return self
        if is_spaced:
            raise ValueError("spacing and aperture each follow from the other; give one of them")
        if not self.steps_along_z():
            raise ValueError("the array has one element along z; give spacing, and no aperture")
        return self.model_copy(update={"spacing": None})


def equal_elements(x: Reals | float, z: Reals) -> Layout:
    positions = np.column_stack(np.broadcast_arrays(x, 0.0, z))
    return Layout(positions, np.ones(len(positions), complex))


def check_amplitudes(weights: Complexes | Reals) -> None:
    if not 1 / LARGEST_VALUE < np.abs(weights).max() <= LARGEST_VALUE:
        raise ValueError("the amplitudes are all zero or out of range; make the largest near 1")


def check_count(count: int) -> None:
    if count > MOST_ELEMENTS:
        shown = f"{count:,}" if count < 1e12 else "over 1e12"
        raise ValueError(f"this makes {shown} elements; the limit is {MOST_ELEMENTS:,}. Use fewer")

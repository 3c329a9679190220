"""An array's wires and ground in space, for the report's 3-D view and the drawing of a design."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.imported.model import PatternModel
from solver_adapters.constants import Indices, Reals

_GROUND_MARGIN = 0.15  # of the array's size; an endless ground is drawn so far past the wires


@dataclass(frozen=True, eq=False)
class Scene:
    """Port n has the pieces `shapes[shape_of[n]]` (S, 2, 3) about `positions[n]`, in wavelengths.

    An element from a pattern file has no wires; its one piece lies along its polarisation.
    `ground` has four corners, and `up` is its normal or else the array's broadside.
    """

    positions: Reals
    shapes: tuple[Reals, ...]
    shape_feeds: Reals
    shape_of: Indices
    ground: Reals | None
    is_endless: bool
    has_wires: bool
    up: Reals

    @classmethod
    def of(cls, design: Design) -> Self:
        model, has_wires = design.model, not isinstance(design.model, PatternModel)
        numbers = {element: n for n, element in enumerate(model.distinct_elements)}
        feeds = [each.topology.feed_wl if has_wires else np.zeros(3) for each in numbers]
        return cls(
            model.positions_wl,
            tuple(each.topology.ends_wl if has_wires else each.points_wl[None] for each in numbers),
            np.array(feeds),
            np.array([numbers[element] for element in model.elements]),
            _ground(design) if model.ground and has_wires else None,
            design.has_endless_ground,
            has_wires,
            design.up if model.ground else np.array(design.broadside),
        )

    @property
    def feeds(self) -> Reals:
        return self.positions + self.shape_feeds[self.shape_of]

    @property
    def pieces(self) -> Reals:
        """Every straight piece of wire, (S, 2, 3)."""
        return np.concatenate(
            [
                (self.positions[self.shape_of == n, None, None] + shape).reshape(-1, 2, 3)
                for n, shape in enumerate(self.shapes)
            ]
        )


def _ground(design: Design) -> Reals:
    model = design.model
    if (plate := model.plate_wl) is None:
        low, high = model.bounds_wl.min(axis=(0, 1)), model.bounds_wl.max(axis=(0, 1))
        margin = _GROUND_MARGIN * max(*(high - low), 2)
        plate = np.array([low - margin, high + margin])
    (x0, _, z0), (x1, _, z1) = plate
    y = -model.ground.height_wl if model.ground else 0
    return np.array([[x0, y, z0], [x1, y, z0], [x1, y, z1], [x0, y, z1]])

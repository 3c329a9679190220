"""An array's wires and ground in space, for the report's 3-D view and the drawing of a design."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fractalarray.case.design import Design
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
        up = design.up if design.has_ground else np.array(design.broadside)
        positions, endless = design.positions_wl, design.environment.endless
        if not design.has_wires:
            strokes, first = (design.element_points_wl[None],), np.zeros(len(positions), int)
            return cls(positions, strokes, np.zeros((1, 3)), first, None, endless, False, up)
        model = design.model
        numbers = {element: n for n, element in enumerate(model.distinct_elements)}
        return cls(
            positions,
            tuple(each.topology.ends_wl for each in numbers),
            np.array([each.topology.feed_wl for each in numbers]),
            np.array([numbers[element] for element in model.elements]),
            _ground(design) if model.ground else None,
            endless,
            True,
            up,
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

"""The first element and its ground, seen along each axis, as the coordinates of small SVGs."""

from typing import Any

import numpy as np

from solver_adapters.model import Model

SIZE = 200  # pixels, square
_FILL = 0.8
_VIEWS = ((0, 1), (2, 1), (0, 2))  # the axes to the right and upward


def element_views(model: Model) -> list[dict[str, Any]]:
    """Return no view of equal, perfect dipoles in free space."""
    if not model.features - {"loss"}:
        return []
    topology = model.elements[0].topology
    floor = model.ground and -model.ground.height_wl - model.positions_wl[0, 1]
    seen = topology.nodes_wl
    if floor is not None:
        seen = np.vstack([seen, [seen[0, 0], floor, seen[0, 2]]])
    middle, span = (seen.min(axis=0) + seen.max(axis=0)) / 2, np.ptp(seen, axis=0).max()

    def pixels(points: Any, axes: tuple[int, int]) -> Any:
        placed = (points - middle)[..., axes] * [1, -1] * _FILL / span
        return (SIZE * (0.5 + placed)).round(1)

    return [
        {
            "right": "xyz"[axes[0]],
            "up": "xyz"[axes[1]],
            "path": "".join(
                "M{} {}L{} {}".format(*ends.ravel()) for ends in pixels(topology.ends_wl, axes)
            ),
            "feed": pixels(topology.feed_wl, axes).tolist(),
            "ground": None
            if floor is None or axes[1] != 1
            else pixels(np.array([0, floor, 0]), axes)[1],
            "width_wl": span / _FILL,
        }
        for axes in _VIEWS
    ]

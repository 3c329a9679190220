"""The coordinates of small SVGs: the first element seen along each axis, and a whole board."""

from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.elements.printed import rectangle
from fractalarray.plots.scene import PAINTS, Face, Outline, Scene
from solver_adapters import polygons
from solver_adapters.model import BOARD, Model

SIZE = 200  # pixels, square
_FILL = 0.8
_BOARD_SIZE = np.array([920, 560])  # pixels, at most
_LEAST_ELEMENT, _MOST_ELEMENT = 14, 90  # pixels
_MOST_ON_A_BOARD = 256
_VIEWS = ((0, 1), (2, 1), (2, 0))  # the axes to the right and upward; the last is from above


def board_view(design: Design) -> dict[str, Any] | None:
    """Return printed elements from above.

    It is None for other elements, and where they would be too many or too small to see.
    """
    if not (design.has_wires and design.model.elements[0].is_printed):
        return None
    scene = Scene.of(design)
    if len(scene.positions) > _MOST_ON_A_BOARD:
        return None
    sheets = [face.points for face in scene.faces if face.material == "metal"]
    metal = np.concatenate(sheets) if sheets else np.zeros((0, 3))
    if not metal.size or np.ptp(metal[:, ::2], axis=0).min() == 0:  # it stands upright
        return None
    axes = _VIEWS[-1]
    faces = [*scene.board[-1:], *scene.faces]
    element_wl = np.ptp(scene.shapes[0].points[:, ::2], axis=0).max()
    seen = metal if scene.is_endless else np.concatenate([face.points for face in faces])
    low, high = seen.min(axis=0) - 0.5 * element_wl, seen.max(axis=0) + 0.5 * element_wl
    spans = (high - low)[list(axes)]
    per_wl = min(_BOARD_SIZE / spans)
    if element_wl * per_wl < _LEAST_ELEMENT:
        return None
    per_wl = min(per_wl, _MOST_ELEMENT / element_wl)

    def pixels(points: Any) -> Any:
        placed = (points.clip(low, high) - low)[..., axes] * per_wl
        return ([0, spans[1] * per_wl] + placed * [1, -1]).round(1)

    feeds = pixels(scene.feeds).tolist()
    return {
        "size": (spans * per_wl).round().tolist(),
        "metal_wl": np.ptp(metal, axis=0)[list(axes)].tolist(),
        "faces": [_polygon(face, pixels(face.points)) for face in faces],
        "feeds": feeds,
        "numbers": [(x + 4, y - 4, port) for port, (x, y) in enumerate(feeds, 1)],
    }


def _polygon(face: Face, corners: Any) -> dict[str, Any]:
    return {"paint": PAINTS[face.material], "points": " ".join(map(str, corners.ravel()))}


def element_views(model: Model) -> list[dict[str, Any]]:
    """Return no view of equal, perfect dipoles in free space."""
    if not model.features - {"loss"}:
        return []
    outline = Outline.of(model.elements[0])
    floor = -model.heights_wl[0] if model.ground else None
    seen, faces = outline.points, list(outline.faces)
    if floor is not None:
        seen = np.vstack([seen, [seen[0, 0], floor, seen[0, 2]]])
    middle, span = (seen.min(axis=0) + seen.max(axis=0)) / 2, np.ptp(seen, axis=0).max()

    if floor is not None and BOARD in model.features:  # it fills each view
        corners = rectangle(middle[::2] - span, middle[::2] + span)
        block = polygons.faces(np.insert(corners, 1, floor, axis=1), np.array([0, -floor, 0]))
        if (plate := model.plate_wl) is not None:
            low, high = plate[:, ::2] - model.positions_wl[0, ::2]
            block = [each.clip(np.insert(low, 1, floor), np.insert(high, 1, 0)) for each in block]
        faces = [*(Face("substrate", each) for each in block), *faces]

    def pixels(points: Any, axes: tuple[int, int]) -> Any:
        placed = (points - middle)[..., axes] * [1, -1] * _FILL / span
        return (SIZE * (0.5 + placed)).round(1)

    return [
        {
            "right": "xyz"[axes[0]],
            "up": "xyz"[axes[1]],
            "path": "".join(
                "M{} {}L{} {}".format(*ends.ravel()) for ends in pixels(outline.pieces, axes)
            ),
            "faces": [_polygon(face, pixels(face.points, axes)) for face in faces],
            "feeds": pixels(outline.feeds, axes).tolist(),
            "ground": None
            if floor is None or axes[1] != 1
            else pixels(np.array([0, floor, 0]), axes)[1],
            "width_wl": span / _FILL,
        }
        for axes in _VIEWS
    ]

"""A case's metal, ground, axes and ports, drawn before any solve."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from fractalarray.case.schema import Case
from fractalarray.case.written import length_unit
from fractalarray.elements.words import counted, element_words
from fractalarray.plots.canvas import literal, new_figure
from fractalarray.plots.charts import GRID, IDEAL, SOLVERS
from fractalarray.plots.scene import PAINTS, Scene
from fractalarray.units import spell_hertz
from solver_adapters.constants import Reals

_FEED, _ARROW, _MUTED = SOLVERS[0], SOLVERS[1], "#5f6368"
_AZIMUTH_RAD, _ELEVATION_RAD = np.radians([30, 25])
_MOST_NUMBERS = 150
_DIGIT = 0.016, 0.032  # a port number's digit: its width and height over the view's width
_SHAPE = 0.7  # of a view: its height over its width


def design_figure(case: Case) -> Figure:
    """Return the array in three views, each to scale, and the element of its first port."""
    design, figure = case.design, new_figure(11, 9.6)
    scene, shape = Scene.of(design), design.shape
    figure.suptitle(
        literal(f"{case.name}: {counted(case.element.kind, design.antenna)}")
        + f" at {spell_hertz(shape.frequency_hz)}, λ = {shape.wavelength_m:.4g} m",
        weight="bold",
    )
    words = element_words(case.element.kind, design.antenna, length_unit(case).name)
    if case.needs_tuning:
        words += " Sizes that the case leaves out are the formulas', until a run tunes them."
    figure.supxlabel(words, fontsize="medium", wrap=True)
    oblique, above, close, beside = figure.subplots(2, 2).flat
    up = int(np.abs(scene.up).argmax())
    right, depth = (0, 1) if up == 2 else (2, 1 - up)
    slanted = _slanted(scene.up)

    middle, reach = _draw(oblique, scene, slanted, 1.15, with_beam=design.beam)
    _triad(oblique, slanted, middle, reach)
    beam = f"beam toward θ = {design.theta_deg:g}°, φ = {design.phi_deg:g}°"
    oblique.set_title(f"The array, with its {beam}")

    for axes, upward in ((above, depth), (beside, up)):
        view = np.eye(3)[[right, upward]]
        reach = _draw(axes, scene, view, 1.1)[1]
        axes.set(xlabel=f"{'xyz'[right]} (λ)", ylabel=f"{'xyz'[upward]} (λ)")
        axes.grid(color=GRID, lw=0.6)
        axes.set_axisbelow(True)
        if axes is above:
            every = _number_ports(axes, scene.feeds @ view.T, 2 * reach)
            axes.set_title("Port numbers" if every else "Port numbers, where there is room")
    beside.set_title("From the side")

    middle, reach = _draw(close, _first_element(scene), slanted, 1.3)
    _triad(close, slanted, middle, reach)
    feed = slanted @ scene.feeds[0]
    _arrow(close, feed, feed + 0.25 * reach * slanted @ design.polarisation, _ARROW)
    title = "The polarisation of the elements' pattern"
    if scene.has_wires:
        arrow = "polarisation" if scene.shapes[0].faces else "positive current"
        title = f"The element of port 1: its feed and {arrow}"
    close.set_title(title)
    return figure


def _slanted(up: Reals) -> Reals:
    """Return the directions to the right and upward in a view from above and to one side."""
    back = np.cross(np.eye(3)[2 if abs(up[2]) < 0.9 else 0], up)
    back /= np.linalg.norm(back)
    level = np.cos(_AZIMUTH_RAD) * back + np.sin(_AZIMUTH_RAD) * np.cross(up, back)
    upward = np.cos(_ELEVATION_RAD) * up - np.sin(_ELEVATION_RAD) * level
    return np.array([np.cross(up, level), upward])


def _first_element(scene: Scene) -> Scene:
    """Return the scene of port 1, with the ground under it."""
    number = scene.shape_of[0]
    first = replace(
        scene,
        positions=scene.positions[:1],
        shapes=(scene.shapes[number],),
        shape_of=np.zeros(1, int),
    )
    if scene.ground is None:
        return first
    points = first.positions + first.shapes[0].points
    margin = 0.3 * np.ptp(points, axis=0).max()
    near = scene.ground.clip(points.min(axis=0) - margin, points.max(axis=0) + margin)
    return replace(first, ground=np.where([1, 0, 1], near, scene.ground), is_endless=True)


def _draw(
    axes: Axes, scene: Scene, view: Reals, room: float, with_beam: Reals | None = None
) -> tuple[Reals, float]:
    """Project the scene on the two rows of `view`. Return the view's middle and half its width."""
    pieces, feeds = scene.pieces @ view.T, scene.feeds @ view.T
    seen = [pieces.reshape(-1, 2)]
    fine = np.clip(12 / np.sqrt(len(feeds)), 0.2, 1.6)
    if scene.ground is not None:
        seen.append(scene.ground @ view.T)
        style = "--" if scene.is_endless else "-"
        axes.add_patch(Polygon(seen[-1], facecolor="#e8eaed", edgecolor=_MUTED, ls=style, lw=1.2))
    if faces := [*scene.board, *scene.faces]:
        outlines = [face.points @ view.T for face in faces]
        fills, edges = zip(*(PAINTS[face.material] for face in faces), strict=True)
        styles = ["--" if scene.is_endless else "-"] * len(scene.board)
        styles += ["-"] * (len(faces) - len(styles))
        paint: dict[str, Any] = {"facecolors": fills, "edgecolors": edges, "linestyles": styles}
        axes.add_collection(PolyCollection(outlines, linewidths=fine / 2, **paint))
        seen += outlines
    axes.add_collection(LineCollection(list(pieces), colors=IDEAL, linewidths=fine))
    end_on = pieces[(pieces[:, 0] == pieces[:, 1]).all(axis=1), 0]
    axes.plot(*end_on.T, "o", color=IDEAL, ms=2 * fine, mew=0)
    rim = fine / 2 if faces else 0  # so that a feed shows on copper
    axes.plot(*feeds.T, "o", color=_FEED, ms=2.8 * fine + rim, mew=rim, mec=IDEAL)
    if with_beam is not None:
        start, size = feeds.mean(axis=0), np.ptp(np.concatenate(seen), axis=0).max()
        size = size if faces else np.ptp(scene.pieces.reshape(-1, 3), axis=0).max()
        seen.append(np.array([start + 0.5 * size * view @ with_beam]))
        _arrow(axes, start, seen[-1][0], _ARROW, "beam")
    points = np.concatenate(seen)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = room * max(*np.ptp(points, axis=0) / [2, 2 * _SHAPE], 0.01)
    axes.set_xlim(middle[0] - reach, middle[0] + reach)
    axes.set_ylim(middle[1] - _SHAPE * reach, middle[1] + _SHAPE * reach)
    axes.set_aspect("equal")
    return middle, float(reach)


def _triad(axes: Axes, view: Reals, middle: Reals, reach: float) -> None:
    """Show the directions of x, y and z in the corner of a slanted view, which has no frame."""
    axes.set_axis_off()
    corner = middle - 0.88 * reach * np.array([1, _SHAPE])
    for name, direction in zip("xyz", view.T, strict=True):
        _arrow(axes, corner, corner + 0.2 * reach * direction, _MUTED, name)


def _arrow(axes: Axes, start: Reals, end: Reals, colour: str, text: str = "") -> None:
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(end), tuple(start), arrowprops=style, annotation_clip=False)
    past = 9 * (end - start) / (np.linalg.norm(end - start) or 1)
    options: dict[str, Any] = {"ha": "center", "va": "center", "annotation_clip": False}
    axes.annotate(
        text, tuple(end), tuple(past), textcoords="offset points", color=colour, **options
    )


def _number_ports(axes: Axes, feeds: Reals, width: float) -> bool:
    """Write each port's number unless it would cover another. Tell whether all were written."""
    count = len(feeds)
    needed = width * np.array(_DIGIT) * [len(str(count)) + 0.4, 1]
    if count > _MOST_NUMBERS:
        needed = needed.max() * np.array([2, 1.5])
    free, written = np.ones(count, bool), 0
    for port in dict.fromkeys([0, count - 1, *range(count)]):
        if free[port]:
            free &= (np.abs(feeds - feeds[port]) > needed).any(axis=1)
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}
            options: dict[str, Any] = {
                "textcoords": "offset points",
                "fontsize": "small",
                "bbox": box,
            }
            axes.annotate(str(port + 1), tuple(feeds[port]), (3, 3), color=_ARROW, **options)
            written += 1
    return written == count

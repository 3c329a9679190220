"""The drawing in docs/conventions.md. `python -m manual.conventions` draws it again."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fractalarray.plots.canvas import new_figure, picture_bytes
from manual.pages import DOCS
from solver_adapters.constants import Reals

X, Y, Z = np.eye(3)
ORIGIN = np.zeros(3)
# An oblique view: y to the right, z up, and x toward the reader.
_ON_PAPER = np.array([[-0.5, -0.42], [1, 0], [0, 1]])
_WIRE, _CUT, _ANGLE = "#c2570c", "#1f66b3", "#7a2ea0"


def _toward(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Reals:
    theta, phi = np.broadcast_arrays(
        np.radians(np.asarray(theta_deg)), np.radians(np.asarray(phi_deg))
    )
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def _line(axes: Axes, points: ArrayLike, colour: str = "k", **style: Any) -> None:
    axes.plot(*(np.array(points) @ _ON_PAPER).T, color=colour, **style)


def _arrow(axes: Axes, start: Reals, end: Reals, colour: str = "k") -> None:
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end @ _ON_PAPER, start @ _ON_PAPER, arrowprops=style)


def _text(axes: Axes, at: ArrayLike, text: str, colour: str = "k", ha: str = "center") -> None:
    across, up = np.array(at) @ _ON_PAPER
    axes.text(across, up, text, color=colour, ha=ha, va="center", fontsize=11)


def _arc(axes: Axes, points: Reals, colour: str) -> None:
    _line(axes, points[:-1], colour, linewidth=1.2)
    _arrow(axes, points[-3], points[-1], colour)


def _dipole(axes: Axes, centre: Reals, half: Reals) -> None:
    _line(axes, [centre - half, centre + half], _WIRE, linewidth=3)
    _line(axes, [centre], marker="o", markersize=4)


def _draw_line_array(axes: Axes) -> None:
    ground = np.array([[x, -1.7, z] for x, z in [(-1, -2), (1, -2), (1, 2), (-1, 2)]])
    axes.fill(*(ground @ _ON_PAPER).T, facecolor="0.88", edgecolor="0.55")
    _text(axes, (0, -1.7, 2.85), "ground\ny = −height", "0.3")
    _line(axes, [ORIGIN, -1.7 * Y], "0.4", linestyle=":")
    _text(axes, (0, -1.0, 0.15), "height", "0.3")
    cut = 2.7 * _toward(np.arange(181), 90)
    axes.fill(*(cut @ _ON_PAPER).T, facecolor="#e8f1fb", edgecolor=_CUT, linewidth=0.8)
    _text(axes, (0, 1.05, -1.95), "the cut\nφ = 90°", _CUT)
    for name, axis in (("x", 3.4 * X), ("y", 3.6 * Y), ("z", 3.1 * Z)):
        _arrow(axes, ORIGIN, axis)
        _text(axes, 1.07 * axis, f"${name}$")
    _text(axes, (0, 2.75, -0.38), "broadside\nθ = φ = 90°", ha="left")
    for port, z in enumerate((-1.8, -0.6, 0.6, 1.8), 1):
        _dipole(axes, z * Z, 0.5 * X)
        _text(axes, (0, -0.2, z + 0.17), str(port))

    beam = 3.3 * _toward(55, 90)
    _arrow(axes, ORIGIN, beam, _CUT)
    _text(axes, beam + 0.1 * Y, "beam", _CUT, "left")
    _arc(axes, 1.25 * _toward(np.linspace(0, 55, 30), 90), _ANGLE)
    _text(axes, 1.47 * _toward(28, 90), "θ", _ANGLE)
    _arc(axes, 1.45 * _toward(np.linspace(90, 55, 30), 90), _ANGLE)
    _text(axes, 2.02 * _toward(73, 90), "scan\nangle", _ANGLE)
    _arc(axes, 2.55 * _toward(90, np.linspace(0, 90, 40)), _ANGLE)
    _text(axes, 3.05 * _toward(90, 52), "φ", _ANGLE)


def _draw_orientations(axes: Axes) -> None:
    for name, half, y in (("parallel", X, 5.6), ("collinear", 0.6 * Z, 7.2)):
        for z in (1.35, 2.1):
            _dipole(axes, y * Y + z * Z, 0.5 * half)
        _text(axes, (0, y, 2.85), f'"{name}"')


def _draw_plane(axes: Axes) -> None:
    """It is seen face on, so its x runs along the paper's y."""
    corner = np.array([0, 5.1, -2.5])
    _text(axes, (0, 6.4, 0.1), "ports of a plane")
    for name, axis in (("x", 2.7 * Y), ("z", 1.9 * Z)):
        _arrow(axes, corner, corner + axis)
        _text(axes, corner + 1.09 * axis, f"${name}$")
    for port, (z, x) in enumerate(product((0.45, 1.25), (0.75, 1.85)), 1):
        _dipole(axes, corner + x * Y + z * Z, 0.35 * Y)
        _text(axes, corner + x * Y + (z + 0.24) * Z, str(port))


def main() -> None:
    figure = new_figure(9, 5.2, layout=None)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-2.6, 8.2), ylim=(-2.9, 3.5), aspect="equal")
    axes.set_axis_off()
    _draw_line_array(axes)
    _draw_orientations(axes)
    _draw_plane(axes)
    (DOCS / "images" / "conventions.png").write_bytes(picture_bytes(figure))


if __name__ == "__main__":
    main()

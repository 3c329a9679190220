"""Static fields on a graded Yee mesh in open space, with ε₀ = μ₀ = 1.

In the Lorenz gauge the mesh's Laplacian, for the potential and for each component of the vector
potential, is a sum of one operator for each axis. Its inverse is therefore ∫ Hx Hy Hz dt over the
three heat kernels H = exp(−t K) (Lynch, Rice and Thomas, Numer. Math. 6, 1964).
"""

from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import Indices, Reals

_GROWTH = 1.3
_FAR_WL = 100.0  # where the potentials are taken as zero
_LOG_STEP = 0.8  # the trapezoid rule in ln t is then right to exp(−π²/0.8), or 4e-6


@dataclass(frozen=True, eq=False)
class _Axis:
    """Heat kernels (t, n, n) between nodes and between edges; cell and dual cell widths (n,)."""

    nodes: Reals
    edges: Reals
    cells: Reals
    duals: Reals


class OpenMesh:
    """Some mesh lines, continued to infinity; with `ground`, the first y line is a conductor."""

    def __init__(self, lines_wl: list[Reals], ground: bool) -> None:
        smallest = min(np.diff(lines).min() for lines in lines_wl)
        self._times = np.exp(np.arange(np.log(1e-6 * smallest**2), np.log(_FAR_WL**2), _LOG_STEP))
        self._axes = [
            _axis(np.diff(lines), self._times, ground and n == 1)
            for n, lines in enumerate(lines_wl)
        ]

    def potentials(self, nodes: Indices) -> Reals:
        """Return the potential at each of `nodes` (n, 3) from a unit charge at each."""
        return self._integral([axis.nodes for axis in self._axes], nodes)

    def inductances(self, edges: Indices) -> Reals:
        """Return ∫ A·dl along each edge from a unit current in each.

        `edges` (n, 4) holds the lower node and the axis.
        """
        matrix = np.zeros((len(edges), len(edges)))
        for along in range(3):
            own = np.flatnonzero(edges[:, 3] == along)
            kernels = [
                axis.edges if n == along else axis.nodes for n, axis in enumerate(self._axes)
            ]
            matrix[np.ix_(own, own)] = self._integral(kernels, edges[own, :3])
        return matrix

    def capacitances(self, edges: Indices) -> Reals:
        """Return each edge's dual area over its length."""
        cells, duals = self._widths(edges)
        return np.where(np.eye(3)[edges[:, 3]], 1 / cells, duals).prod(axis=1)

    def reluctances(self, faces: Indices) -> Reals:
        """Return each face's dual length over its area. `faces` has the lowest node and normal."""
        cells, duals = self._widths(faces)
        return np.where(np.eye(3)[faces[:, 3]], duals, 1 / cells).prod(axis=1)

    def _widths(self, nodes: Indices) -> tuple[Reals, Reals]:
        cells = [axis.cells[nodes[:, n]] for n, axis in enumerate(self._axes)]
        duals = [axis.duals[nodes[:, n]] for n, axis in enumerate(self._axes)]
        return np.column_stack(cells), np.column_stack(duals)

    def _integral(self, kernels: list[Reals], nodes: Indices) -> Reals:
        total = np.zeros((len(nodes), len(nodes)))
        i, j, k = nodes.T
        for time, x, y, z in zip(self._times, *kernels, strict=True):
            total += time * _LOG_STEP * x[i][:, i] * y[j][:, j] * z[k][:, k]
        return total


def _axis(cells: Reals, times: Reals, grounded: bool) -> _Axis:
    def onward(cell: float) -> Reals:
        count = np.log(_FAR_WL * (_GROWTH - 1) / cell) / np.log(_GROWTH)
        return cell * _GROWTH ** np.arange(1, round(count))

    before = np.zeros(0) if grounded else onward(cells[0])[::-1]
    widths = np.concatenate([before, cells, onward(cells[-1])])
    duals = np.convolve(widths, [0.5, 0.5])
    inner = np.eye(len(duals))[:, 1:-1] / np.sqrt(duals[1:-1])  # both ends are at zero potential
    gradient = np.diff(inner, axis=0) / np.sqrt(widths)[:, None]
    on_edges, rates, on_nodes = np.linalg.svd(gradient)
    own = slice(len(before), len(before) + len(cells) + 1)

    def heat(modes: Reals, rates: Reals) -> Reals:
        return modes[own] * np.exp(-times[:, None, None] * rates**2) @ modes[own].T

    return _Axis(
        heat(inner @ on_nodes.T, rates),
        heat(np.sqrt(widths)[:, None] * on_edges, np.append(rates, 0)),
        widths[own],
        duals[own],
    )

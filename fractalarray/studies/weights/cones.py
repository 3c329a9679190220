"""A second-order cone programme with dense rows, by a primal-dual interior-point method.

Every row of a pattern depends on every port, so a solver for sparse matrices gains nothing here.
The normal equations are one matrix product. The scaling is Nesterov and Todd's, and each step
is Mehrotra's predictor and corrector.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import Indices, Reals

_MOST_ITERATIONS = 60
_GAP, _INFEASIBLE = 1e-7, 1e-8  # at which it stops
_USABLE = 1e-4  # for both, where rounding stops it first
_TO_THE_EDGE = 0.99  # of the longest step that stays in the cones


@dataclass(frozen=True, eq=False)
class _Cones:
    """Vectors hold one cone after another. Each starts with its head, which bounds its tail."""

    heads: Indices
    owners: Indices  # the cone of each entry
    signs: Reals  # 1 for a head and −1 for a tail, the diagonal of J

    @classmethod
    def of(cls, sizes: Indices) -> _Cones:
        heads, signs = np.cumsum(sizes) - sizes, np.full(sizes.sum(), -1.0)
        signs[heads] = 1
        return cls(heads, np.repeat(np.arange(len(sizes)), sizes), signs)

    def dot(self, first: Reals, second: Reals) -> Reals:
        return np.add.reduceat(first * second, self.heads)

    def size(self, vector: Reals) -> Reals:
        """Return √(head² − ‖tail‖²) of each cone."""
        return np.sqrt(self.dot(self.signs * vector, vector))

    def product(self, first: Reals, second: Reals) -> Reals:
        """Return the Jordan product."""
        own = self.heads[self.owners]
        found = first[own] * second + second[own] * first
        found[self.heads] = self.dot(first, second)
        return found

    def quotient(self, above: Reals, below: Reals) -> Reals:
        """Return the vector whose `product` with `below` is `above`."""
        heads = self.dot(self.signs * below, above) / self.size(below) ** 2
        found = (above - heads[self.owners] * below) / below[self.heads][self.owners]
        found[self.heads] = heads
        return found

    def longest_step(self, start: Reals, *moves: Reals) -> float:
        """Return how much of each move stays in the cones, up to a little more than all."""
        square, least = self.size(start) ** 2, _TO_THE_EDGE
        for move in moves:
            mixed = self.dot(self.signs * start, move)
            root = np.sqrt((mixed**2 - square * self.dot(self.signs * move, move)).clip(0))
            least = max(least, float(((root - mixed) / square).max()))
        return 1 / least


class _Scaling:
    """W, for which W⁻¹ `slack` = W `dual`. In each cone, W⁻¹ is (2 v vᵀ − J) / `stretch`."""

    def __init__(self, cones: _Cones, slack: Reals, dual: Reals) -> None:
        self._cones, owners = cones, cones.owners
        slack_size, dual_size = cones.size(slack)[owners], cones.size(dual)[owners]
        slack, dual = slack / slack_size, dual / dual_size
        middle = (cones.signs * slack + dual) / np.sqrt(2 + 2 * cones.dot(slack, dual))[owners]
        middle[cones.heads] += 1
        self._v = middle / np.sqrt(2 * middle[cones.heads])[owners]
        self._stretch = np.sqrt(slack_size / dual_size)

    def inverse(self, vector: Reals) -> Reals:
        along = self._cones.dot(self._v, vector)[self._cones.owners]
        return (2 * along * self._v - self._cones.signs * vector) / self._stretch

    def inverse_of_rows(self, blocks: Sequence[Reals]) -> Reals:
        """Return W⁻¹ times the matrix whose rows are in `blocks` (cones, rows, variables)."""
        found, start = np.empty((len(self._v), blocks[0].shape[2])), 0
        for block in blocks:
            count, size, _ = block.shape
            rows = slice(start, start := start + count * size)
            v = self._v[rows].reshape(count, size, 1)
            inverse = 2 * v * v.swapaxes(1, 2) - np.diag(self._cones.signs[rows][:size])
            inverse /= self._stretch[rows].reshape(count, size, 1)
            np.matmul(inverse, block, out=found[rows].reshape(block.shape))
        return found


def minimise(costs: Reals, blocks: Sequence[Reals]) -> Reals | None:
    """Return the z (n,) with the least `costs`·z that lies in every cone, or None if none is found.

    Each of the `blocks` (cones, rows, n + 1) acts on z with a 1 after it. The first row of a cone
    must then be at least the norm of its others.
    """
    from scipy.linalg import cho_solve, solve_triangular

    cones = _Cones.of(np.concatenate([np.full(len(each), each.shape[1]) for each in blocks]))
    rows = np.concatenate([each.reshape(-1, len(costs) + 1) for each in blocks])
    offsets = rows[:, -1].copy()
    # In variables that make the columns orthonormal, the rows of a deep null cost no digits.
    basis = solve_triangular(_factor(rows[:, :-1]), np.eye(len(costs)))
    matrix, costs = rows[:, :-1] @ basis, costs @ basis
    ends = np.cumsum([each.shape[0] * each.shape[1] for each in blocks])
    parts = zip(np.split(matrix, ends[:-1]), blocks, strict=True)
    blocks = [part.reshape(*block.shape[:2], -1) for part, block in parts]

    unit, scale = cones.signs.clip(0), np.linalg.norm(costs)
    point, slack, dual = np.zeros(len(costs)), offsets.copy(), unit * scale
    tails = np.sqrt(cones.dot(offsets * (1 - unit), offsets))
    slack[cones.heads] = np.maximum(offsets[cones.heads], tails) + 1
    best, least_error = None, _USABLE
    for _ in range(_MOST_ITERATIONS):
        unmet, unpriced = matrix @ point + offsets - slack, costs - dual @ matrix
        gap, infeasible = slack @ dual, max(abs(unmet).max(), abs(unpriced).max() / scale)
        if (error := max(gap, infeasible)) < least_error:
            best, least_error = point, error
        with np.errstate(invalid="ignore"):
            is_inside = (cones.size(slack) > 0).all() and (cones.size(dual) > 0).all()
        if not is_inside or (gap < _GAP and infeasible < _INFEASIBLE):
            break
        scaling = _Scaling(cones, slack, dual)
        scaled, centre = scaling.inverse_of_rows(blocks), scaling.inverse(slack)
        factor, scaled_unmet = _factor(scaled), scaling.inverse(unmet)
        wanted = -centre
        for is_predictor in (True, False):
            right = (wanted - scaled_unmet) @ scaled - unpriced
            move = cho_solve((factor, False), right, check_finite=False)
            slack_move = scaled @ move + scaled_unmet
            dual_move = wanted - slack_move
            length = _TO_THE_EDGE * cones.longest_step(centre, slack_move, dual_move)
            if is_predictor:
                aim = (1 - length) ** 3 * gap / len(cones.heads) * unit
                wanted += cones.quotient(aim - cones.product(slack_move, dual_move), centre)
        point = point + length * move
        slack = slack + length * (matrix @ move + unmet)
        dual = dual + length * scaling.inverse(dual_move)
    return None if best is None else basis @ best


def _factor(matrix: Reals) -> Reals:
    """Return the upper triangle R for which RᵀR is the matrix's transpose times itself."""
    try:
        return np.linalg.cholesky(matrix.T @ matrix, upper=True)
    except np.linalg.LinAlgError:  # the product has lost too many digits
        return np.linalg.qr(matrix, mode="r")

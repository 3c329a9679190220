"""One convex step: a second-order cone programme, solved by Clarabel.

‖A x‖ ≤ ε ‖B x‖ is not convex. With c the unit vector along B x₀ at the last waves, Re(cᴴ B x) is
at most ‖B x‖ and equals it at x₀, so ‖A x‖ ≤ ε Re(cᴴ B x) is a cone that lies inside the true
constraint: the convex-concave procedure (Yuille and Rangarajan, Neural Computation 15, 2003).
The worst ratio of each metric is lowered as in Crouzeix, Ferland and Schaible's form of
Dinkelbach's method (J. Optim. Theory Appl. 47, 1985).
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fractalarray.studies.weights.points import Waves
from fractalarray.studies.weights.ratios import Ratio, worst_of
from fractalarray.verdict.metrics import REALISED_GAIN, Metric
from solver_adapters.constants import Complexes, Reals


def step(
    ratios: Sequence[Ratio],
    waves: Waves,
    bounds: Mapping[Metric, float],
    prices: Mapping[Metric, float],
) -> Waves | None:
    """Return waves of unit power that lower each metric's worst ratio, but not past its bound.

    A relative change in that ratio is worth the metric's price. None means that Clarabel gave up.
    The variables are each wave's part in phase with its present value, the part in quadrature
    unless it is locked, and each metric's relative change.
    """
    import clarabel  # with SciPy's sparse matrices, slow to import
    from scipy import sparse

    ports, free = len(waves.values), ~waves.locked
    levels = {
        metric: max(worst, bounds[metric]) for metric, worst in worst_of(ratios, waves).items()
    }
    columns = {metric: ports + free.sum() + number for number, metric in enumerate(levels)}
    size, amplitudes = ports + free.sum() + len(levels), np.abs(waves.values)
    phases = {point: waves.phases_at(point) for point in {ratio.point for ratio in ratios}}

    def real_part(rows: Complexes) -> Reals:
        return np.hstack([rows.real, -rows.imag[:, free], np.zeros((len(rows), len(levels)))])

    blocks, scale = [], np.zeros((1, size))
    for ratio in ratios:
        above, below = ratio.above * phases[ratio.point], ratio.below * phases[ratio.point]
        present = below @ amplitudes
        strength = max(np.linalg.norm(present), 1e-6 * np.linalg.norm(below), 1e-30)
        along = present.conj() / strength if present.any() else np.eye(len(below))[0]
        axis = real_part(along[None] @ below / strength)
        scale += axis * (ratio.metric == REALISED_GAIN)
        axis[0, columns[ratio.metric]] = 1
        above = above / (strength * levels[ratio.metric])
        blocks.append(np.vstack([axis, real_part(above), real_part(-1j * above)]))

    # Ratios do not depend on the waves' scale, so the mean field toward the beams is held.
    signed = np.eye(size)[[*np.flatnonzero(waves.locked), *columns.values()]]
    room = [1 - bounds[metric] / level for metric, level in levels.items()]
    matrix = -np.vstack([scale / (scale[0, :ports] @ amplitudes), signed, *blocks])
    offsets = np.zeros(len(matrix))
    offsets[0], offsets[1 + len(signed) - len(room) : 1 + len(signed)] = -1, room
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(signed))]
    cones += [clarabel.SecondOrderConeT(len(block)) for block in blocks]
    costs = np.zeros(size)
    costs[list(columns.values())] = [prices[metric] for metric in columns]

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.iterative_refinement_enable = False  # a third of the time, for digits of no use here
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)), costs, sparse.csc_matrix(matrix), offsets, cones, settings
    ).solve()
    found = np.array(solution.x)
    values = found[:ports].astype(complex)
    values[free] += 1j * found[ports : size - len(levels)]
    values[waves.locked] = np.maximum(values[waves.locked].real, 1e-12)  # it must keep its phase
    if "Infeasible" in str(solution.status) or not 0 < np.linalg.norm(values) < np.inf:
        return None
    return Waves(waves.phases * values / np.linalg.norm(values), waves.locked)

"""A guess at the score of points that have not been solved, from those that have."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from fractalarray.studies.optimisation.estimating import Estimator
from fractalarray.studies.optimisation.margins import WIDEST_DB, scores
from fractalarray.studies.optimisation.ranges import Range, shares_of
from solver_adapters.constants import Reals, levels_db

_MOST_POINTS = 600
_LOWEST_DB = -30.0  # a deeper margin would make the interpolation ring
_SMOOTHING = 1e-8
_SAME = 1e-4  # of a range


class Forecast:
    """Cubic radial basis functions (Regis and Shoemaker, INFORMS J. Comput. 19, 2007).

    Each margin has its own, as an amplitude ratio, since that is far smoother than the worst.
    """

    def __init__(self, ranges: Sequence[Range], estimator: Estimator) -> None:
        known = list(estimator.known.values())
        places = np.array([shares_of(ranges, each.values) for each in known])
        self._tree, self._failed = KDTree(places), np.array([bool(each.error) for each in known])
        self._fits = []
        for name in dict.fromkeys(name for each in known for name in each.margins):
            rows = [n for n, each in enumerate(known) if name in each.margins][-_MOST_POINTS:]
            if np.linalg.matrix_rank(places[rows] - places[rows[0]], _SAME) == len(ranges):
                margins = np.array([known[row].margins[name] for row in rows])
                ratios = 10 ** (-(margins - estimator.reserves.get(name, 0)).clip(_LOWEST_DB) / 20)
                fit = RBFInterpolator(places[rows], ratios, smoothing=_SMOOTHING, kernel="cubic")
                self._fits.append(fit)

    def scores(self, shares: Reals, gap: float = 0.0) -> Reals:
        """Return a score for each of the points (P, K).

        It is low for one within `gap` of a known point, or beside one that could not be judged.
        """
        ratios = np.reshape([fit(shares) for fit in self._fits], (-1, len(shares)))
        distances, nearest = self._tree.query(shares)
        found = scores(-levels_db(ratios.clip(0))) - WIDEST_DB * self._failed[nearest]
        return np.asarray(np.where(distances > max(gap, _SAME), found, distances - 4 * WIDEST_DB))

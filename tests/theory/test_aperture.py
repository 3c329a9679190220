"""An array's size is the distance between its farthest two elements."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from fractalarray import make_case
from fractalarray.theory.geometry import greatest_distance


def test_a_ring_is_as_wide_as_its_diameter_and_not_its_box():
    rows = [[5, 0, 0, 1], [0, 0, 5, 1], [-5, 0, 0, 1], [0, 0, -5, 1]]
    assert make_case(frequency=1e9, array={"kind": "table", "rows": rows}).design.aperture_wl == 10


@pytest.mark.parametrize("count", [1, 2, 3, 40, 1500])
@pytest.mark.parametrize("on_sphere", [False, True])
def test_no_pair_is_farther_apart(count, on_sphere):
    points = np.random.default_rng(count).normal(size=(count, 3))
    points = 7 + points / (np.linalg.norm(points, axis=1, keepdims=True) if on_sphere else 1)
    assert greatest_distance(points) == pytest.approx(pdist(points).max(initial=0), rel=1e-12)

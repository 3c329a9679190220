"""The search for neighbours in large arrays, against all pairs."""

import numpy as np
import pytest
from wire_models import element

from solver_adapters.clearance import near_pairs
from solver_adapters.errors import InputError
from solver_adapters.model import Model


def lattice(side, spacing=0.6):
    x, z = np.divmod(np.arange(side**2), side)
    return spacing * np.column_stack([x, 0 * x, z])


@pytest.mark.parametrize("size", [[9, 0, 9], [0, 0, 90], [3, 3, 3], [9, 0.3, 9]])
def test_no_near_pair_is_missed(size):
    points, reach = np.random.default_rng(1).uniform(0, size, (400, 3)), np.array([0.5, 0.2, 0.1])
    near = (np.abs(points[:, None] - points) <= reach).all(axis=-1)
    found = {pair for batch in near_pairs(points, reach) for pair in zip(*batch, strict=True)}
    assert set(zip(*np.nonzero(np.triu(near, 1)), strict=True)) <= found
    assert all(first < second for first, second in found)
    assert len(found) < 20 * len(points)


@pytest.mark.parametrize("size", [[90, 0, 90], [0, 0, 9000], [9e4, 0, 0]])
def test_the_clearances_of_many_dipoles_are_the_least_of_all_pairs(size):
    points = np.random.default_rng(2).uniform(0, size, (150, 3))
    apart = (points[:, None] - points)[np.triu_indices(150, 1)]
    along, across = np.abs(apart[:, 0]), np.abs(apart[:, 2])
    sideways = across[along <= 0.4].min(initial=np.inf)
    tips = np.hypot(along - 0.4, across)[along > 0.4].min(initial=np.inf)
    assert Model(1e9, points, 0.4, 1e-5, 0).clearances_wl() == pytest.approx((sideways, tips))


@pytest.mark.parametrize("wires", [False, True], ids=["dipoles", "wires"])
def test_one_touching_pair_among_thousands_is_named(wires):
    bent = element([[-0.2, 0.1, 0], [-0.1, 0, 0], [0.1, 0, 0], [0.2, 0.1, 0]])
    keys = {"elements": (bent,)} if wires else {"length_wl": 0.47, "radius_wl": 1e-3, "axis": 0}
    positions = lattice(100)
    assert Model(1e9, positions, **keys).ports == 10_000
    positions[8765] = positions[1234] + [0.15, 0, 0.001]
    with pytest.raises(InputError, match="1235 and 8766 touch or overlap"):
        Model(1e9, positions, **keys)
    with pytest.raises(InputError, match="1 and 2 touch or overlap"):
        Model(1e9, 0 * positions, **keys)

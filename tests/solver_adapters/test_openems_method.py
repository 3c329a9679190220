"""What an openEMS solution says of its method, against what its numbers really depend on."""

from dataclasses import replace

import numpy as np
import pytest
from wire_models import HERTZ, element, model, rod

from solver_adapters import Ground, Model
from solver_adapters.openems import solving

PAIR = [[0, 0, 0], [0, 0, 0.5]]
DIPOLES = Model(HERTZ, PAIR, 0.475, 0.002, 0)
OVER_GROUND = model(element(rod(0.47)), PAIR, Ground(0.25))
PLAIN_FDTD = {"whole_array": True, "far_field": "box"}
BY_FDTD = "FDTD, solved as one model"
BY_REACTION = "FDTD currents, coupled by our reaction integral"


@pytest.mark.parametrize(
    ("antenna", "settings", "method"),
    [
        (DIPOLES, {}, BY_REACTION),
        (DIPOLES, {"whole_array": True}, BY_REACTION),
        (DIPOLES, PLAIN_FDTD, BY_FDTD),
        (DIPOLES, {"revision": 1}, BY_FDTD),
        (OVER_GROUND, {}, BY_FDTD),
    ],
)
def test_the_method_says_whether_the_mutual_impedance_is_the_simulated_one(
    runner, openems, monkeypatch, antenna, settings, method
):
    sound, solve = runner.solve(openems, antenna, settings), solving.solve_domain

    def weakened(*arguments):
        solved = solve(*arguments)
        own = np.eye(len(solved.voltages_v), dtype=bool)
        return replace(solved, voltages_v=solved.voltages_v * np.where(own, 1, 0.9))

    monkeypatch.setattr(solving, "solve_domain", weakened)
    changed = runner.solve(openems, antenna, settings)
    moved = abs(changed.response.impedance_ohm[0, 1] / sound.response.impedance_ohm[0, 1] - 1)
    assert str(sound.method) == method
    assert ("reaction integral" in sound.method.ours) == (method == BY_REACTION)
    # The reaction integral keeps under a tenth of a change in the simulated mutual impedance.
    assert moved == pytest.approx(0.1 if method == BY_FDTD else 0, abs=0.01)


@pytest.mark.parametrize(
    ("along_z", "method"),
    [
        ([0, 3], BY_REACTION),
        ([0, 0.5, 4], "FDTD, distant groups coupled by our reaction integral"),
    ],
)
def test_split_domains_are_named_even_where_the_box_is_the_far_field(
    runner, openems, along_z, method
):
    antenna = replace(DIPOLES, positions_wl=np.outer(along_z, [0, 0, 1]))
    found = runner.solve(openems, antenna, {"far_field": "box"}).method
    assert str(found) == method
    assert "open-circuit scattering" in found.ours


def test_revision_2_is_solved_by_the_rules_of_revision_3(runner, openems):
    apart = replace(DIPOLES, positions_wl=[[0, 0, 0], [0, 0, 3]])
    first, second, third = (runner.solve(openems, apart, {"revision": n}) for n in (1, 2, 3))
    np.testing.assert_array_equal(second.response.impedance_ohm, third.response.impedance_ohm)
    assert not np.allclose(first.response.impedance_ohm, third.response.impedance_ohm, rtol=1e-3)

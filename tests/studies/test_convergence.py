"""The grid convergence index, on a published example and on real meshes."""

import numpy as np
import pytest

from fractalarray import converge, make_case
from fractalarray.studies.convergence import grid_convergence
from solver_adapters.coupling import choice


def test_the_example_of_celik_et_al():
    found = grid_convergence(np.array([4500, 8000, 18000]) ** -0.5, [5.863, 5.972, 6.063])
    assert found.order == pytest.approx(1.534, abs=5e-4)
    assert found.extrapolated == pytest.approx(6.1685, abs=5e-5)
    assert found.gci_percent == pytest.approx(2.17, abs=5e-3)


@pytest.mark.parametrize("order", [0.5, 2, 4])
def test_a_power_law_gives_back_its_order_and_limit(order):
    cells = np.array([0.5, 0.37, 0.2])
    found = grid_convergence(cells, 3 - 2 * cells**order)
    assert (found.order, found.extrapolated) == pytest.approx((order, 3))


@pytest.mark.parametrize(
    ("values", "behaviour"),
    [
        ([1, 2, 1.5], "oscillates"),
        ([1, 2, 4], "diverges"),
        ([1, 2, 3], "diverges"),
        ([1, 1, 1], "stalls"),
        ([1, 2, 2.9], "creeps"),
        ([0, 32, 33], "jumps"),
    ],
)
def test_a_sequence_that_does_not_converge_gets_no_error_bar(values, behaviour):
    found = grid_convergence([4, 2, 1], values)
    assert (found.behaviour, found.error_bar, found.gci_percent, found.extrapolated) == (
        behaviour,
        None,
        None,
        None,
    )


def test_an_order_above_two_does_not_narrow_the_error_bar():
    assert grid_convergence([4, 2, 1], [0, 8, 9]).error_bar == pytest.approx(1.25 / 3)


def test_values_that_hardly_move_settle_with_a_bar_but_no_order_or_limit():
    found = grid_convergence([4, 2, 1], [100.1, 99.9, 100])
    assert (found.behaviour, found.order, found.extrapolated) == ("settles", None, None)
    assert found.error_bar == pytest.approx(0.6)
    assert grid_convergence([4, 2, 1], [100.2, 99.8, 100]).behaviour == "oscillates"


def test_an_end_fire_array_that_creeps_is_not_called_converged(nec2):
    array = {"kind": "uniform", "count": 10, "spacing": 0.25}
    case = make_case(frequency="300 MHz", array=array, beam={"theta_deg": 0})
    study = converge(case, solver="nec2")
    assert (study.directivity.behaviour, study.directivity.extrapolated) == ("creeps", None)
    assert not study.converged


def test_both_solvers_converge_to_one_directivity_within_their_error_bars(cli, openems, nec2):
    ours, other = (
        cli("converge", "dipole", "--solver", name, "--json").json for name in ("openems", "nec2")
    )
    assert ours["converged"]
    assert ours["resistance_ohm"]["order"] == pytest.approx(2, abs=0.5)  # the Yee scheme's
    apart = abs(ours["directivity"]["values"][-1] - other["directivity"]["extrapolated"])
    assert apart < ours["directivity"]["error_bar"] + other["directivity"]["error_bar"]
    # The cut through a dipole's waist is a circle on any mesh; the sphere shows the change.
    assert all(-90 < change < -55 for change in other["pattern_change_db"])


def test_the_command_says_when_there_is_no_convergence(cli, nec2):
    """NEC-2's feed gap shrinks with its segments, so its resistance creeps."""
    assert "does not converge" in cli("converge", "dipole", "--solver", "nec2").stdout


def test_all_three_meshes_keep_the_coupling_of_the_case(nec2, monkeypatch):
    """Left to itself, "auto" would turn to modal coupling once a finer mesh is too slow."""
    case = make_case(frequency="1 GHz", array={"kind": "uniform", "count": 17})
    seconds = sum(deck.seconds for deck in nec2.write_decks(case.design.model, {}))
    monkeypatch.setattr(choice, "MOST_DIRECT_S", seconds)
    auto, direct = (
        converge(each, solver="nec2") for each in (case, case.edit(solver={"coupling": "direct"}))
    )
    assert auto.resistance_ohm.values == direct.resistance_ohm.values

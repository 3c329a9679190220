"""Close wires, bends and stepped tubes in NEC-2, the beam's own bars, and bars that are unknown."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from fractalarray import load_case, make_case, run, solve
from fractalarray.results.solved import evaluate
from fractalarray.verdict import metrics
from solver_adapters.nec2 import Nec2, mesh
from solver_adapters.openems.isolated import thin_wires

FAULTS = Path(__file__).parents[1] / "data" / "faults"
ONE = {"kind": "uniform", "count": 1}


def wires(lines, radius, **tables):
    element = {"kind": "wires", "wires": lines, "radius": radius}
    return make_case(**{"frequency": "300 MHz", "array": ONE, "element": element, **tables})


def tubes(edges, radii, rods=((0, 1),)):
    """Each of the `rods` has a place along y, and a length over the first one's."""
    spans = [(-edges[0], edges[0])]
    spans += [(side * a, side * b) for side in (1, -1) for a, b in pairwise(edges)]
    lines = [[[size * x, y, 0] for x in span] for y, size in rods for span in spans]
    return wires(lines, [*radii, *radii[1:]] * len(rods))


def error_and_bar_ohm(result, true_ohm):
    found = result.ports.impedance_ohm.item()
    return abs(found - true_ohm), abs(found) * result.metrics[metrics.IMPEDANCE_BAR] / 100


def by_revision_1(runner, nec2, case):
    return runner.solve(nec2, case.design.model, {"revision": 1}).response.impedance_ohm.item()


# The right values are from separately written nec2c models with far more segments.
@pytest.mark.parametrize(
    ("name", "true_ohm", "within_ohm", "first_ohm"),
    [
        ("folded-centre", 32.0 - 3.5j, 1, 32.6 - 22.6j),
        ("stub-loaded-quad", 40 - 24j, 2.5, 119.8 - 7.1j),
    ],
)
def test_close_wires_get_the_segments_that_they_need(
    runner, nec2, name, true_ohm, within_ohm, first_ohm
):
    case = load_case(FAULTS / f"{name}.toml")
    result = run(case, solver="nec2")
    error, bar = error_and_bar_ohm(result, true_ohm)
    assert error < min(within_ohm, bar)
    assert by_revision_1(runner, nec2, case) == pytest.approx(first_ohm, abs=0.1)
    if name == "stub-loaded-quad":
        assert result.metrics[metrics.DIRECTIVITY] == pytest.approx(7.35, abs=0.03)


def test_segments_that_are_too_long_for_close_wires_have_no_bar(nec2):
    case = load_case(FAULTS / "folded-centre.toml")
    case = case.edit(solver={"segments": 11}, requirements={"min_realised_gain_dbi": -10})
    result = run(case, solver="nec2")
    (check,) = result.requirements
    assert (check.passed, check.marginal, check.to_dict()["error_bar"]) == (True, True, None)
    assert any("Set solver.segments = 95" in note for note in result.notes)


def test_an_array_with_too_many_such_segments_is_coupled_by_modes(nec2, monkeypatch):
    case = load_case(FAULTS / "folded-centre.toml").edit(array={"count": 3, "spacing": 0.5})
    direct = run(case, solver="nec2")
    monkeypatch.setattr(mesh, "_MOST_FOR_AN_ARRAY", 300)
    modal = run(case, solver="nec2")
    assert [each.settings["coupling"] for each in (direct, modal)] == ["direct", "modal"]
    assert modal.ports.impedance_ohm == pytest.approx(direct.ports.impedance_ohm, abs=0.1)


def test_a_plain_dipole_has_the_same_decks_in_both_revisions():
    model = load_case("quick").design.model
    assert Nec2().write_decks(model, {}) == Nec2().write_decks(model, {"revision": 1})


def test_stepped_tubes_fail_the_limit_that_they_break(nec2):
    (check,) = run(FAULTS / "stepped-radius-vswr.toml").requirements
    assert not check.passed
    # An exact kernel gives 1.73, and openEMS 1.70. The equivalent wire's resistance is 3 Ω low.
    assert abs(check.value - 1.73) < min(0.07, check.error_bar)


SINE, COSINE = 0.25 * np.sin(np.radians(15)), 0.25 * np.cos(np.radians(15))


@pytest.mark.parametrize(
    "case",
    [
        tubes([0.07, 0.13, 0.2, 0.245], [0.002, 0.0015, 0.001, 0.0005]),
        tubes([0.1, 0.23], [0.0005, 0.0012]),
        wires([[[-SINE, COSINE, 0], [0, 0, 0], [SINE, COSINE, 0]]], 0.002),
    ],
    ids=["tapered", "thick tips", "sharp vee"],
)
def test_steps_and_a_sharp_vee_agree_with_the_thin_wire_equation(runner, nec2, case):
    """That has mixed potentials and a tube's kernel, and so none of NEC-2's rules at a joint."""
    true_ohm = thin_wires(case.design.model).impedance_ohm
    error, bar = error_and_bar_ohm(run(case, solver="nec2"), true_ohm)
    assert error < min(7, bar)
    assert abs(by_revision_1(runner, nec2, case) - true_ohm) > 1.8 * error


@pytest.mark.parametrize("coupling", ["direct", "modal"])
def test_a_stepped_yagis_bar_holds_where_detuning_hardly_moves_its_impedance(nec2, coupling):
    rods = (0, 1), (-0.171, 1.063), (0.062, 0.947), (0.282, 0.909)
    case = tubes([0.1, 0.171, 0.243], [0.00061, 0.00053, 0.00045], rods)
    true_ohm = thin_wires(case.design.model).impedance_ohm.item()
    far_apart = case.edit(array={"count": 3, "spacing": 9.3}, solver={"coupling": coupling})
    result = run(far_apart, solver="nec2")
    error = 100 * abs(true_ohm / result.ports.impedance_ohm[1, 1] - 1)
    parts = {each.name: each.impedance_percent for each in result.estimates}
    assert np.hypot(parts["segments"], parts["steps in radius"]) < error
    assert error < result.metrics[metrics.IMPEDANCE_BAR] < 2 * error


def test_steps_with_no_equivalent_wire_are_covered_and_sent_to_openems(nec2):
    ends = [[[side * 0.13, 0, 0], [side * 0.13, 0, 0.13]] for side in (1, -1)]
    case = wires([[[-0.13, 0, 0], [0.13, 0, 0]], *ends], [0.002, 0.0007, 0.0007])
    result = run(case, solver="nec2")
    error, bar = error_and_bar_ohm(result, thin_wires(case.design.model).impedance_ohm)
    assert 10 < error < bar < 4 * error
    assert any("use openems" in note for note in result.notes)


@pytest.mark.parametrize("rows", [1, 3], ids=["line", "plane"])
def test_the_beams_bars_have_the_size_of_its_errors(nec2, rows):
    case = make_case(
        frequency="300 MHz",
        array={"kind": "uniform", "count": 5, "spacing": 0.55, "rows": rows, "row_spacing": 0.6},
        beam={"theta_deg": 65},
        feed={"drive": "voltage"},
        requirements={"max_side_lobe_db": 0, "max_beamwidth_deg": 90, "max_pointing_error_deg": 9},
    )
    usual, fine = (run(each, solver="nec2") for each in (case, case.edit(solver={"segments": 41})))
    for check, truth in zip(usual.requirements, fine.requirements, strict=True):
        error = abs(check.value - truth.value)
        assert error < check.error_bar < 5 * error + 0.01, check


def test_an_adapter_that_states_no_errors_passes_only_marginally(nec2):
    solved = solve("quick", solver="nec2")
    known = evaluate(solved.case, solved.solution)
    unknown = evaluate(solved.case, replace(solved.solution, approximations=()))
    assert (known.passed, known.marginal) == (True, False)
    assert all(check.passed and check.marginal for check in unknown.checks)
    assert set(unknown.figures["uncertainty"].values()) == {None}

"""A result says what computed it, and an agreement says what both sides share."""

from pathlib import Path

import pytest
from antennas import antenna

import fractalarray as fa
from solver_adapters.running.runner import Runner

RELEASE_2 = Path(__file__).parents[1] / "data" / "release-2"
LINE = """
frequency = "1 GHz"
array = { kind = "uniform", count = 5, spacing = 0.6 }
"""


def test_wires_that_openems_cannot_model_go_to_nec2_unless_it_is_named(nec2, openems, tmp_path):
    deck = tmp_path / "resistive.nec"
    deck.write_text("GW 1 11 -.07 0 0 .07 0 0 .0002\nGE 0\nLD 2 1 0 0 500\nEX 0 1 6 0 1\nEN\n")
    case = antenna(element={"kind": "wires", "file": str(deck)})
    assert fa.run(case).solver == "nec2"
    with pytest.raises(fa.InputError, match="loads along wires"):
        fa.run(case, solver="openems")


@pytest.mark.parametrize("coupling", ["direct", "modal"])
def test_an_agreement_names_our_coupling_only_where_both_sides_use_it(
    nec2, openems, cli, tmp_path, coupling
):
    (tmp_path / "line.toml").write_text(LINE + f'solver = {{ coupling = "{coupling}" }}')
    printed = cli("run", "line.toml", "--solver", "openems", "--solver", "nec2").stdout
    printed = " ".join(printed.split())
    results = {
        name: fa.load_result(tmp_path / "results/line" / name) for name in ("openems", "nec2")
    }
    for name, result in results.items():
        assert f"Method in {name}: {result.method}" in printed
        assert result.to_dict()["method"] == result.method
        assert result.method in (tmp_path / "results/line" / name / "report.html").read_text()
        assert ("modal coupling" in result.method) == (coupling == "modal")
    assert "FDTD" in results["openems"].method and "FDTD" not in results["nec2"].method
    shared = fa.diff(*results.values()).shared
    assert f"Shared by both: {shared}" in printed
    assert ("modal coupling" in shared) == (coupling == "modal")


def test_a_stored_result_shows_modal_coupling_and_claims_nothing_else():
    assert "modal coupling" in fa.load_result(RELEASE_2 / "baselines/modal.nec2.h5").method
    assert fa.load_result(RELEASE_2 / "baselines/wires.nec2.h5").method is None


def unlike_koch_pair(**tables):
    """Its ideal needs two solved elements, even to find the twin peaks at which it is aimed."""
    array = {"kind": "table", "rows": [[0, 0, 0, 1], [0, 0, 0.6, -1]], "lengths": [0.38, 0.39]}
    return antenna(array=array, element={"kind": "koch", "stages": 1}, **tables)


def test_reading_and_saving_a_result_start_no_solver(nec2, tmp_path, monkeypatch):
    result = fa.run(unlike_koch_pair(), solver="nec2")
    monkeypatch.setattr(Runner, "solve", lambda *_: pytest.fail("a solver started"))
    result.save(tmp_path)
    assert fa.load_result(tmp_path).design.directivity_dbi == result.design.directivity_dbi
    with pytest.raises(AssertionError, match="with_isolated"):
        unlike_koch_pair().design.uncoupled  # noqa: B018


def test_every_job_without_a_solver_of_its_own_gets_the_isolated_elements(nec2, cli, tmp_path):
    case = unlike_koch_pair(requirements={"min_realised_gain_dbi": 9, "max_side_lobe_db": -20})
    result = fa.run(case, solver="nec2")
    ideal_dbi = result.figures["directivity_dbi"]["ideal"]
    assert case.design.directivity_dbi["ideal"] == pytest.approx(ideal_dbi)
    assert result.advice
    swept = fa.sweep(case, theta_deg=[90], solver="nec2")
    assert swept.figures["ideal_dbi"].item() == pytest.approx(ideal_dbi)
    assert fa.tolerance(case, trials=100, ideal=True).trials == 100
    assert fa.tolerance(case, trials=100, solver="nec2").trials == 100
    found = fa.optimise(case, {"feed.impedance_ohm": (30, 80)}, budget=24, solver="nec2")
    found.save(tmp_path / "best")
    shown = cli("design", "best/best.toml", "--plot", "design.png", "--json").json
    assert shown["directivity_dbi"]["ideal"] == pytest.approx(ideal_dbi)
    assert fa.converge(case, solver="nec2").pattern_change_db

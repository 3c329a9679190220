"""Arrays that the bare mesh gets wrong, and wrong models that its correction must not hide."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest

from fractalarray import SolverFailedError, make_case, run
from fractalarray.results.solved import evaluate
from solver_adapters.openems import dumps, plans, solving
from solver_adapters.openems.dipoles import mesher
from solver_adapters.radiation.reaction import radiation_resistances


def line(count, spacing=0.5, theta_deg=90, **tables):
    array = {"kind": "uniform", "count": count, "spacing": spacing}
    return make_case(frequency="300 MHz", array=array, beam={"theta_deg": theta_deg}, **tables)


def binomial(count, spacing):
    """An end-fire array of alternating binomial weights, which all but cancel."""
    rows = [[0, 0, n * spacing, comb(count - 1, n), 180 * n] for n in range(count)]
    return make_case(
        frequency="300 MHz", array={"kind": "table", "rows": rows}, beam={"theta_deg": 0}
    )


def directivity(result):
    return result.figures["directivity_dbi"]["simulated"]


PAIR = line(2, 0.25, 0)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(line(12, 1.0), id="twelve at one wavelength"),
        pytest.param(line(1, element={"length": 0.3, "radius": 3e-5}), id="short and thin"),
        pytest.param(line(1, element={"length": 0.384, "radius": 8e-5}), id="thin"),
        pytest.param(line(4, 0.1, 0), id="tight end-fire"),
        pytest.param(line(2, 0.25, 0, element={"length": 0.7, "radius": 0.001}), id="long pair"),
        pytest.param(binomial(4, 0.1), id="superdirective"),
    ],
)
def test_an_ordinary_array_radiates_what_it_accepts_and_agrees_with_nec2(openems, nec2, case):
    ours, other = (run(case, solver=name) for name in ("openems", "nec2"))
    # The bare mesh is 2 to 8 % off on these, and what is left is under 0.3 %.
    assert ours.figures["power_balance"] == pytest.approx(1, abs=0.005)
    assert ours.figures["gain_dbi"] == pytest.approx(directivity(ours), abs=0.022)
    assert directivity(ours) == pytest.approx(directivity(other), abs=0.05)  # half the target


def test_revision_1_still_shows_the_bare_mesh(runner, openems):
    case = line(1, element={"length": 0.3, "radius": 3e-5})
    solution = runner.solve(openems, case.design.model, {"revision": 1})
    with pytest.raises(SolverFailedError, match=r"radiates 1\.076"):
        evaluate(case, solution)


@pytest.mark.parametrize("radius", [1e-4, 1e-3])
def test_the_gap_has_one_capacitance_on_every_mesh(runner, openems, radius):
    model = line(1, element={"length": 0.2, "radius": radius}).design.model

    def moved(revision):
        meshes = ({"revision": revision, "cells_per_wavelength": cells} for cells in (20, 40))
        coarse, fine = (runner.solve(openems, model, mesh).response for mesh in meshes)
        return abs(coarse.impedance_ohm[0, 0].imag / fine.impedance_ohm[0, 0].imag - 1)

    assert moved(3) < 0.003 < moved(1)  # the missing charge is 0.5 to 2 % of the reactance


def test_a_sinusoid_radiates_73_ohms():
    points = (np.arange(400) + 0.5) / 800 - 0.25
    moments = np.cos(2 * np.pi * points) / 800
    assert moments @ radiation_resistances(points) @ moments == pytest.approx(73.079, abs=0.002)


def test_thin_long_dipoles_need_no_second_run(runner, openems):
    model = line(2, 0.7, element={"length": 0.8, "radius": 5e-5}).design.model
    chosen = plans(model, {})[0].options.periods
    assert runner.solve(openems, model, {}).settings["periods"] == chosen
    assert runner.solve(openems, model, {"periods": 8}).settings["periods"] > 8


def test_a_wrong_wall_is_refused(openems, monkeypatch):
    """With metal in place of one absorber, the run is stable and its ports are sound."""
    build = mesher.build_scene

    def walled(mesh, *arguments):
        built = build(mesh, *arguments)
        if len(mesh.positions_wl) == 1:
            return built
        return replace(built, boundaries=(*built.boundaries[:3], "PEC", *built.boundaries[4:]))

    monkeypatch.setattr(mesher, "build_scene", walled)
    monkeypatch.setattr(
        dumps, "check_against_currents", lambda *_: None
    )  # which would refuse it first
    with pytest.raises(SolverFailedError, match="from that of its currents in free space"):
        run(PAIR, solver="openems", cache=False)


def test_a_wrong_scale_is_refused(openems, monkeypatch):
    monkeypatch.setattr(dumps, "check_against_currents", lambda *_: None)
    read = solving.solve_domain

    def misread(*arguments):
        solved = read(*arguments)
        return replace(solved, voltages_v=solved.voltages_v / 2)  # as at a wall

    monkeypatch.setattr(solving, "solve_domain", misread)
    with pytest.raises(SolverFailedError, match=r"accepts 0\.(49|50) times"):
        run(line(1), solver="openems", cache=False)


def test_the_power_balance_still_checks_the_corrected_solution(openems, monkeypatch):
    correct = mesher.in_free_space

    def uncoupled(*arguments):
        return [
            replace(each, voltages_v=np.diag(np.diag(each.voltages_v)))
            for each in correct(*arguments)
        ]

    monkeypatch.setattr(mesher, "in_free_space", uncoupled)
    with pytest.raises(SolverFailedError, match="times the power that its ports accept"):
        run(line(2, 0.25), solver="openems")

"""Weights that allow for coupling, against Dolph, closed forms, and the other solver."""

import csv

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import argrelmax
from synthetic_imports import HERTZ, imported_case, lattice

import fractalarray as fa
from fractalarray.arrays.uniform import chebyshev
from fractalarray.studies.weights import descent, mirrors
from fractalarray.studies.weights.cones import minimise

BAND = {"start": "0.96 GHz", "stop": "1.04 GHz", "points": 5}


def line(count, spacing=0.5, taper=None, **tables):
    array = {"kind": "uniform", "count": count, "spacing": spacing, "taper": taper}
    return fa.make_case(frequency=1e9, array=array, **tables)


def values(result):
    return {check.metric.survey.key: check.value for check in result.requirements}


def highest_side_lobe_db(levels):
    """Of a cut whose ends are mirrors, so that a lobe may peak there."""
    mirrored = np.concatenate([levels[1:2], levels, levels[-2:-1]])
    lobes = np.sort(mirrored[argrelmax(mirrored)])
    return 20 * np.log10(lobes[-2] / lobes[-1])


@pytest.fixture
def uncoupled(tmp_path):
    """A short dipole across the line, which has no coupling and is the same all along the cut."""
    path = tmp_path / "uncoupled.csv"
    theta, phi = np.radians(np.mgrid[0:181:10, 0:360:10].reshape(2, -1))
    rows = np.column_stack([np.degrees([theta, phi]).T.round(), np.sin(theta), np.zeros((684, 3))])
    header = "theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return {"kind": "pattern", "file": str(path), "orientation": "parallel"}


@pytest.mark.parametrize(("count", "level"), [(8, -25), (11, -30), (16, -30), (24, -45)])
def test_with_no_coupling_the_weights_are_dolphs(count, level, uncoupled):
    found = fa.weights(line(count, element=uncoupled, requirements={"max_side_lobe_db": level}))
    assert found.passed
    volts, dolph = found.voltages, chebyshev(count, level)
    gains_db = [10 * np.log10(abs(w.sum()) ** 2 / np.vdot(w, w).real) for w in (volts, dolph)]
    assert gains_db[0] == pytest.approx(gains_db[1], abs=0.02)
    factor = np.exp(1j * np.pi * np.outer(np.linspace(-1, 1, 20_001), np.arange(count))) @ volts
    assert level - 0.05 < highest_side_lobe_db(abs(factor)) < level
    np.testing.assert_allclose(20 * np.log10(abs(volts) / dolph), 0, atol=0.1)


def test_a_mask_that_cannot_be_met_is_reported_with_dolphs_level_for_that_beamwidth(uncoupled):
    u = np.linspace(0, 0.2, 20_001)
    factor = abs(np.exp(1j * np.pi * np.outer(u, np.arange(12))) @ chebyshev(12, -24))
    width_deg = 2 * np.degrees(np.arcsin(u[(factor < factor[0] / np.sqrt(2)).argmax()]))
    asked = {"max_side_lobe_db": -40, "max_beamwidth_deg": width_deg}
    found = fa.weights(line(12, element=uncoupled, requirements=asked))
    assert [check.passed for check in found.result.requirements] == [False, True]
    # The beam is kept 0.3 % narrower than its limit, which costs 0.15 dB.
    assert found.best_levels == {"peak_side_lobe_db": pytest.approx(-23.9, abs=0.1)}
    assert "meet max_side_lobe_db: the best side-lobe level is -23." in found.notes[0]


def test_tightly_coupled_dipoles_get_back_their_side_lobes_in_the_other_solver(nec2, openems):
    case = line(
        8,
        0.25,
        "chebyshev",
        beam={"theta_deg": 60},
        feed={"drive": "voltage", "impedance_ohm": 50},
        solver={"coupling": "direct"},
        requirements={"max_side_lobe_db": -30},
    )
    assert values(fa.run(case, solver="openems"))["peak_side_lobe_db"] > -27.5
    found = fa.weights(case, margin_db=0.5, solver="nec2")
    confirmed = fa.run(found.case, solver="openems")
    assert found.passed
    assert confirmed.passed
    cut = np.linalg.norm(confirmed.far_field(np.linspace(0, 180, 3601), 90), axis=0)
    assert highest_side_lobe_db(cut) < -30


def test_an_import_gets_the_gain_that_a_general_optimiser_finds_on_its_closed_form(tmp_path):
    array = lattice(6, spacing_wl=0.35, reference_ohm=np.array([50, 40, 50, 60, 50, 75]))
    null = {"theta_deg": 55, "phi_deg": 180, "max_db": -45}
    asked = {"max_active_vswr": 2, "nulls": [null]}
    case = imported_case(array.write(tmp_path), beam={"theta_deg": 20}, requirements=asked)
    found, unit = fa.weights(case), np.eye(6)
    assert found.passed
    beam, hole = (np.array([array.field(w, *at)[0] for w in unit]) for at in ((20, 0), (55, 180)))

    def room(parts):
        waves = parts.view(complex)
        reflections = abs(array.scattering() @ waves / waves)
        return [*(1 / 3 - reflections), 10**-4.5 - abs(hole @ waves / (beam @ waves)) ** 2]

    def gain_dbi(parts):
        return array.realised_gain_dbi(parts.view(complex), 20, 0)

    start = beam.conj().view(float) / abs(beam).max()
    scaled = {"type": "ineq", "fun": lambda parts: room(parts) * np.array([*[1] * 6, 1e3])}
    best = minimize(lambda parts: -gain_dbi(parts), start, method="SLSQP", constraints=scaled)
    ours = (found.voltages / np.sqrt(array.reference_ohm)).view(float)
    assert best.success
    assert min(room(start)[:6]) < 0
    assert min(room(ours)) > 0
    assert gain_dbi(ours) == pytest.approx(-best.fun, abs=0.02)


def test_an_imported_plane_keeps_its_side_lobes_down_all_over_its_band(tmp_path):
    array, band = lattice(4, 4), (0.97 * HERTZ, HERTZ, 1.03 * HERTZ)
    case = imported_case(
        array.write(tmp_path, frequencies=band, steps_deg=(15, 15)),
        band={"start": band[0], "stop": band[-1]},
        requirements={"max_side_lobe_db": -22},
    )
    found = fa.weights(case)
    assert found.passed
    theta, worst = np.linspace(-90, 90, 721), -np.inf
    for hertz in band:
        for phi in range(0, 180, 5):
            field = array.field(found.voltages, theta, phi, hertz)
            worst = max(worst, highest_side_lobe_db(np.linalg.norm(field, axis=0)))
    assert -22.1 < worst < -22


@pytest.mark.parametrize(("steering", "other"), [("delay", "phase"), ("phase", "delay")])
def test_the_weights_are_for_the_feeds_own_steering(steering, other, nec2):
    asked = {"nulls": [{"theta_deg": 95, "max_db": -45}]}
    feed, beam = {"steering": steering}, {"theta_deg": 50}
    case = line(8, beam=beam, feed=feed, band=BAND, requirements=asked)
    found = fa.weights(case, solver="nec2")
    assert found.passed
    assert not fa.run(found.case.edit(feed={"steering": other}), solver="nec2").passed


def test_one_set_of_weights_holds_over_a_scan_above_ground(nec2):
    case = line(8, ground={}, requirements={"max_side_lobe_db": -23})
    scan = {"max_deg": 25}
    assert fa.weights(case.edit(scan=scan), solver="nec2").passed
    assert not fa.run(fa.weights(case, solver="nec2").case.edit(scan=scan), solver="nec2").passed


def plane(**tables):
    array = {"kind": "uniform", "count": 4, "rows": 4}
    asked = {"min_realised_gain_dbi": 10, "max_side_lobe_db": -17}
    tables = {"ground": {}, "scan": {"max_deg": 20}, "requirements": asked} | tables
    return fa.make_case(frequency=1e9, array=array, solver={"name": "nec2"}, **tables)


def test_a_scanned_plane_loses_no_gain_by_its_mirrors(nec2, monkeypatch):
    unknowns = []
    monkeypatch.setattr(
        descent, "minimise", lambda *given: unknowns.append(len(given[0])) or minimise(*given)
    )
    found, fewer = fa.weights(plane()), unknowns[-1]
    monkeypatch.setattr(mirrors, "_is_mirrored", lambda *_: False)
    free = fa.weights(plane())
    assert found.passed
    assert free.passed
    assert unknowns[-1] - fewer == 2 * (16 - 4)
    # Each stops within 0.02 dB of the least gain over the scan, and 0.02 dB inside the limit.
    assert values(found.result) == pytest.approx(values(free.result), abs=0.05)


def test_a_scan_to_one_side_gets_weights_that_lean_to_it(nec2):
    found = fa.weights(line(6, scan={"beams": [{"theta_deg": 90}, {"theta_deg": 50}]}))
    assert not np.allclose(found.voltages, found.voltages[::-1], atol=0.01)


@pytest.mark.slow
def test_a_scanned_plane_leaves_room_for_its_rounded_phases(nec2):
    bits = {"phase_bits": 5}
    found = fa.weights(plane(feed=bits))
    assert found.passed
    assert values(found.result)["peak_side_lobe_db"] > -17.5  # and no more room than it needs
    assert not fa.run(fa.weights(plane()).case.edit(feed=bits)).passed


@pytest.mark.parametrize("thinnest", [1, 1e-7])
def test_the_cone_solver_finds_the_lowest_point_of_an_ellipsoid(thinnest):
    """Where ‖M (z − centre)‖ ≤ 1, the least of c·z is c·centre − ‖M⁻ᵀ c‖."""
    rng = np.random.default_rng(0)
    matrix, (costs, centre) = rng.normal(size=(6, 6)), rng.normal(size=(2, 6))
    matrix[0] /= thinnest
    cone = np.vstack([np.eye(7)[-1], np.column_stack([matrix, -matrix @ centre])])[None]
    least = costs @ centre - np.linalg.norm(np.linalg.solve(matrix.T, costs))
    assert costs @ minimise(costs, [cone]) == pytest.approx(least, abs=1e-6)
    above = np.append(costs, -least - 0.1)[None, None]
    assert costs @ minimise(costs, [above, cone]) == pytest.approx(least + 0.1, abs=1e-6)
    assert minimise(costs, [np.append(-costs, least - 0.1)[None, None], cone]) is None


def test_the_amplitudes_make_up_for_rounded_phases(nec2):
    case = line(12, beam={"theta_deg": 67}, requirements={"max_side_lobe_db": -24})
    bits = {"phase_bits": 5}
    found = fa.weights(case.edit(feed=bits), solver="nec2")
    assert found.passed
    steps = np.array(found.case.feed.voltages)[:, 1] / 11.25
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
    assert not fa.run(fa.weights(case, solver="nec2").case.edit(feed=bits), solver="nec2").passed


def test_a_match_that_cannot_be_had_does_not_cost_the_side_lobes(nec2):
    asked = {"max_side_lobe_db": -25, "max_active_vswr": 1.01, "min_efficiency_percent": 100}
    case = line(8, element={"conductivity": "copper"}, requirements=asked)
    found = fa.weights(case, solver="nec2")
    assert [check.passed for check in found.result.requirements] == [True, False, False]
    assert "These weights ignore it" in found.notes[0]
    assert "not chosen for the efficiency" in found.notes[1]
    eased = {"max_side_lobe_db": None, "min_efficiency_percent": None}
    eased["max_active_vswr"] = 1.01 * found.best_levels["active_vswr"]
    assert eased["max_active_vswr"] < values(found.result)["active_vswr"]
    assert fa.weights(case.edit(requirements=eased), solver="nec2").passed


def test_the_file_gives_a_plain_run_the_same_verdict(cli, tmp_path, nec2):
    text = (
        'frequency = "1 GHz"\n[array]\nkind = "table"\nlabels = ["=A", "b,c", "d", "e", "f"]\n'
        "rows = [[0,0,0.9,1], [0,0,0,1], [0,0,0.4,1], [0,0,1.3,1], [0,0,1.8,1]]\n"
        "[requirements]\nmax_side_lobe_db = -22\n[feed]\nphase_bits = 6\n"
    )
    (path := tmp_path / "five.toml").write_text(text)
    found = cli("weights", path, "--solver", "nec2", "--json").json
    assert any("judged with voltage drive" in note for note in found["notes"])
    with (tmp_path / found["files"][0]).open() as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["b,c", "d", "'=A", "e", "f"]
    path.write_text(text + 'excitations = "results/five/weights/weights.csv"\n')
    assert fa.run(path, solver="nec2").to_dict()["checks"] == found["result"]["checks"]

    path.write_text(text.replace("-22", "-40\nmax_beamwidth_deg = 24"))
    shown = cli("weights", path, "--solver", "nec2", "--margin", "1 dB", status=1).stdout
    assert "five: FAILED" in shown
    assert "no weights were found that meet max_side_lobe_db" in shown


@pytest.mark.parametrize(
    ("array", "margin_db", "message"),
    [
        ({"kind": "uniform", "count": 257}, 0, "limit for finding weights is 256"),
        ({"kind": "uniform", "count": 3, "rows": 3, "spacing": 40}, 0, "sought in .* directions"),
        ({"kind": "table", "rows": [[0, 0, 0, 1], [0, 0, 0.5, -1]]}, 0, "difference pattern"),
        ({"kind": "uniform", "count": 4}, -1, "give 0 to 30 dB"),
        ({"kind": "uniform", "count": 4}, "some", "`margin_db`: cannot read"),
    ],
)
def test_what_has_no_weights_is_refused_before_any_solve(array, margin_db, message):
    case = fa.make_case(frequency=1e9, array=array, requirements={"max_side_lobe_db": -20})
    with pytest.raises(fa.InputError, match=message):
        fa.weights(case, margin_db=margin_db, solver="no such solver")


def test_the_notes_promise_no_ports_and_no_verdict_where_there_are_none(uncoupled):
    found = fa.weights(line(3, element=uncoupled))
    assert not (found.result.checks or found.result.ports)
    assert found.notes[0].endswith("so these weights give the most gain")
    assert not any("ports.csv" in note for note in found.notes)

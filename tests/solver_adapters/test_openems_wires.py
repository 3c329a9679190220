"""openEMS on grounds, loss and wires of any shape: against closed forms, measurements and NEC-2."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from wire_models import (
    ALONG_Z,
    DOWN,
    FOLDED,
    ORIGIN,
    UP,
    VEE,
    directivity_dbi,
    element,
    model,
    monopole,
    rod,
    watts,
)

from fractalarray.elements.koch import koch_points
from solver_adapters import ExportRequest, Ground, InputError, SolverFailedError
from solver_adapters.constants import decibels
from solver_adapters.openems import dumps, solving
from solver_adapters.openems.wires import assembly, mesher
from solver_adapters.openems.wires import mesh as wire_mesh
from solver_adapters.radiation.radiators import field_on_grid


def nbs_yagi(step, directors):
    rods = [rod(length, step * n) for n, length in enumerate(directors, 1)]
    return element(rod(0.445), rod(0.482, -0.2), *rods, radius=0.00425)


YAGI = nbs_yagi(0.2, [0.43])
DIPOLE = element(rod(0.47))
PAIR = [[0, 0, 0], [0, 0, 0.5]]
SQUARE = np.array([[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, 1], [-1, 0, -1]])
TURNS = np.linspace(0, 2 * np.pi, 13)
RING = np.column_stack([np.sin(TURNS), 0 * TURNS, -np.cos(TURNS)])


@pytest.fixture
def solve(runner, openems):
    return lambda *given, **settings: runner.solve(openems, model(*given), settings)


@pytest.fixture
def peer(runner, nec2):
    return lambda solution, **settings: runner.solve(nec2, solution.model, settings)


def steered(solution):
    return np.exp(1j * np.arange(solution.shape.ports))


def balance(solution):
    radiated, dissipated, accepted = watts(solution, steered(solution))
    return (radiated + dissipated) / accepted


def impedance_gap(response, other):
    return np.abs(response.impedance_ohm - other.impedance_ohm).max() / abs(
        other.impedance_ohm[0, 0]
    )


def pattern_gap_db(response, other):
    """Return the rms difference of all embedded patterns above the plane y = 0."""
    angles = np.linspace(0.1, np.pi - 0.1, 19)
    ours, theirs = (field_on_grid(each.radiators, angles, angles) for each in (response, other))
    return decibels(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


def assert_agrees(solution, other):
    """NEC-2's default segments are 5 Ω short of the reactance toward which finer ones creep, and
    the solvers' feed gaps differ by 3 % of the current."""
    ours, theirs = solution.response.impedance_ohm, other.response.impedance_ohm
    assert np.abs(ours - theirs).max() < 5 + 0.03 * abs(theirs[0, 0])
    assert pattern_gap_db(solution.response, other.response) < -30
    assert balance(solution) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("height", "dbi"), [(0.1, 8.826), (0.25, 7.485)])
def test_a_dipole_over_ground_has_the_directivity_of_it_and_its_image(solve, height, dbi):
    solution = solve(element(rod(0.5), radius=1e-4), ORIGIN, Ground(height))
    assert directivity_dbi(solution, UP) == pytest.approx(dbi, abs=0.05)
    assert balance(solution) == pytest.approx(1, abs=0.02)


def test_a_monopole_is_half_its_dipole(solve):
    half = solve(monopole(), ORIGIN, Ground(0.0))
    whole = solve(element(rod(0.5)[::-1]))  # reversed, so that it is no plain dipole
    assert directivity_dbi(half, ALONG_Z) == pytest.approx(5.161, abs=0.1)
    # Their sleeves are fitted to different tests, which moves the length by 0.15 %.
    assert (
        impedance_gap(
            whole.response, replace(half.response, impedance_ohm=2 * half.response.impedance_ohm)
        )
        < 0.035
    )


@pytest.mark.parametrize(
    ("antenna", "height", "toward", "limit_db"),
    [(DIPOLE, 0.25, UP, 0.05), (monopole(), 0.0, (np.pi / 2, 0), 0.1)],
    ids=["dipoles", "monopoles"],
)
def test_arrays_over_ground_agree_with_nec2(solve, peer, antenna, height, toward, limit_db):
    solution = solve(antenna, [[0, 0, 0.5 * n] for n in range(4)], Ground(height))
    assert solution.settings["runs"] == 2
    assert_agrees(solution, other := peer(solution))
    expected = directivity_dbi(other, toward)
    assert directivity_dbi(solution, toward) == pytest.approx(expected, abs=limit_db)


@pytest.mark.parametrize(
    ("antenna", "ground"),
    [
        (element([[-0.166, 0, -0.166], [0.166, 0, 0.166]]), None),
        (element([[-0.234, -0.02, 0], [0.234, 0.02, 0]], radius=0.004), Ground(0.25)),
        (element(rod(0.47), feed=(0, 0.3)), None),
        (element(rod(1.0)[::-1]), None),
        (VEE, Ground(0.2)),
        (FOLDED, None),
        (element(0.17 * RING, feed=(0, 0.0)), None),
    ],
    ids=["slanted", "tilted", "off centre", "full wave", "vee", "folded", "loop"],
)
def test_wires_of_any_shape_agree_with_nec2(solve, peer, antenna, ground):
    solution = solve(antenna, ORIGIN, ground)
    # Close wires would get finer segments, and with them a narrower feed gap than openEMS has.
    same_gap = {"segments": 11} if antenna is FOLDED else {}
    assert_agrees(solution, peer(solution, **same_gap))


def test_finer_segments_bring_nec2_toward_our_top_hat(solve, runner, nec2):
    """NEC-2 converges slowly at a junction."""
    hat = element([[0, 0, 0], [0, 0.15, 0]], rod(0.1, 0.15), feed=(0, 0.0))
    ours = solve(hat, ORIGIN, Ground(0.0))
    theirs = [runner.solve(nec2, ours.model, mesh) for mesh in nec2.refinements(ours.model, {})]
    gaps = [
        abs(each.response.impedance_ohm - ours.response.impedance_ohm).item() for each in theirs
    ]
    assert gaps[2] < gaps[1] < gaps[0]
    assert gaps[2] < 8  # ohms, of the 200 that the hat takes off the reactance


def test_a_small_loop_accepts_only_what_it_radiates(solve, peer):
    """Its resistance is 1/500 of its reactance, so any false loss in the port would show."""
    solution = solve(element(0.03 * SQUARE, feed=(0, 0.125)))
    assert balance(solution) == pytest.approx(1, abs=0.02)
    expected = directivity_dbi(peer(solution), ALONG_Z)
    assert directivity_dbi(solution, ALONG_Z) == pytest.approx(expected, abs=0.05)


def test_a_staircase_with_the_sleeves_of_a_straight_wire_is_far_off(solve, peer, monkeypatch):
    def plain(staircase, fit=wire_mesh.fit_sleeves):
        fitted = fit(staircase)
        return replace(fitted, permeability=1 / np.full_like(fitted.permeability, 0.56))

    monkeypatch.setattr(
        wire_mesh, "fit_sleeves", plain
    )  # 0.56 is right for this radius, if straight
    solution = solve(element([[-0.166, 0, -0.166], [0.166, 0, 0.166]]))
    assert impedance_gap(solution.response, peer(solution).response) > 0.3


def test_lengths_between_mesh_lines_count_in_full(solve, peer):
    """The tips of both parasites fall on the driver's lines, 0.0025 and 0.0035 λ away."""
    ours, theirs = [], []
    for length in (0.465, 0.463):
        solution = solve(element(rod(0.47), rod(length, 0.1)))
        ours.append(solution.response.impedance_ohm.item())
        theirs.append(peer(solution).response.impedance_ohm.item())
    # The solvers tune the parasite 3 Ω apart, which turns the change by a tenth of a radian.
    assert np.diff(ours).item() == pytest.approx(np.diff(theirs).item(), rel=0.15)


@pytest.mark.parametrize(
    ("step", "directors", "dbd"),
    [(0.2, [0.428, 0.424, 0.428], 9.2), (0.25, [0.428, 0.420, 0.420, 0.428], 10.2)],
)
def test_the_nbs_yagis_have_their_measured_gain(solve, step, directors, dbd):
    solution = solve(nbs_yagi(step, directors))
    assert directivity_dbi(solution, UP) - 2.15 == pytest.approx(dbd, abs=0.5)
    assert balance(solution) == pytest.approx(1, abs=0.02)


def test_predicted_ringing_is_what_a_long_run_records(solve, monkeypatch):
    ringing = element(rod(0.445), rod(0.43, 0.08), radius=0.00425)
    short, long = solve(ringing), solve(ringing, periods=70)
    assert short.settings["periods"] < 10
    assert impedance_gap(short.response, long.response) < 5e-4
    monkeypatch.setattr(solving, "missing_phasors", lambda paths, _: np.zeros((2, len(paths), 1)))
    cut_off = solve(ringing, cells_per_wavelength=20)
    assert impedance_gap(cut_off.response, long.response) > 5e-3


def test_a_run_that_is_too_short_is_extended(solve):
    solution = solve(YAGI, periods=3.5)
    assert solution.settings["periods"] > 3.5
    assert impedance_gap(solution.response, solve(YAGI).response) < 5e-3


def test_the_nec2_guides_very_lossy_dipole_has_its_efficiency(solve):
    solution = solve(element(rod(0.5), radius=1e-5, conductivity=3.72e7))
    radiated, dissipated, accepted = watts(solution)
    assert radiated / (radiated + dissipated) == pytest.approx(0.7345, abs=0.02)
    assert (radiated + dissipated) / accepted == pytest.approx(1, abs=0.02)
    # Without its loss the wire has 78 + j44 Ω.
    assert solution.response.impedance_ohm.item() == pytest.approx(112.43 + 65.43j, rel=0.04)


def test_loss_in_parasites_and_between_domains_agrees_with_nec2(solve, runner, nec2):
    lossy = element(rod(0.47), rod(0.5, -0.15), conductivity=3e4)
    solution = solve(lossy, [[0, 0, 0], [0, 0, 2.6]], cells_per_wavelength=30)
    finest = nec2.refinements(solution.model, {})[-1]  # a parasite's tuning needs fine meshes
    assert_agrees(solution, other := runner.solve(nec2, solution.model, finest))
    ours, theirs = (watts(each, steered(each)) for each in (solution, other))
    assert ours[1] / ours[2] > 0.1
    assert ours[1] / ours[2] == pytest.approx(theirs[1] / theirs[2], abs=0.02)


def test_a_koch_dipole_resonates_lower_with_each_stage_and_where_nec2_does(solve, runner, nec2):
    def reactance(length, stages):
        antenna = model(element(koch_points(length, stages)))
        return runner.solve(nec2, antenna, {}).response.impedance_ohm.item().imag

    resonant = []
    for stages, length in enumerate([0.475, 0.4, 0.355]):
        solution = solve(element(koch_points(length, stages)[::-1]))
        here = reactance(length, stages)
        slope = (reactance(1.01 * length, stages) - here) / (0.01 * length)
        resonant.append(length - solution.response.impedance_ohm.item().imag / slope)
        assert resonant[-1] == pytest.approx(length - here / slope, rel=0.01)
    assert (np.diff(resonant) < -0.03).all()


@pytest.mark.parametrize(
    ("antenna", "positions", "ground", "toward"),
    [(DIPOLE, PAIR, Ground(0.25, 0.3), UP), (monopole(), ORIGIN, Ground(0.0, 0.4), (0.7, 1.57))],
    ids=["dipoles", "monopole"],
)
def test_a_plate_agrees_with_nec2s_wire_grid(solve, peer, antenna, positions, ground, toward):
    solution = solve(antenna, positions, ground)
    assert_agrees(solution, other := peer(solution))
    for way in (toward, (toward[0], -toward[1])):
        limit_db = 0.3 if way is toward else 1.0  # the back lobe is up to 19 dB down
        expected = directivity_dbi(other, way)
        assert directivity_dbi(solution, way) == pytest.approx(expected, abs=limit_db)


def test_a_growing_plate_tends_to_the_endless_plane(solve):
    endless = solve(DIPOLE, ORIGIN, Ground(0.25))
    plates = [solve(DIPOLE, ORIGIN, Ground(0.25, margin)) for margin in (0.15, 0.5, 1.0)]
    gaps = [impedance_gap(plate.response, endless.response) for plate in plates]
    backs = [directivity_dbi(plate, DOWN) for plate in plates]
    assert gaps[2] < 0.01 < gaps[0]
    assert backs[2] < backs[1] < backs[0]
    # The rim's diffraction still ripples the beam by this much.
    assert directivity_dbi(plates[2], UP) == pytest.approx(directivity_dbi(endless, UP), abs=0.6)


def test_walls_and_mirrored_ports_change_nothing(solve):
    arch = [[-0.15, 0.1, 0], [-0.15, 0, 0], [0.15, 0, 0], [0.15, 0.1, 0]]
    given = (element(arch), element(arch[::-1])), [[0, 0, 0], [0, 0, 0.2]], Ground(0.15)
    mirrored, plain = solve(*given), solve(*given, symmetry=False)
    assert (mirrored.settings["runs"], plain.settings["runs"]) == (1, 2)
    # Without a wall no line need cross the gap, so the meshes differ there.
    assert impedance_gap(mirrored.response, plain.response) < 0.01
    assert pattern_gap_db(mirrored.response, plain.response) < -40


def test_distant_groups_are_solved_once_and_scatter_each_others_fields(solve, peer, monkeypatch):
    given = nbs_yagi(0.2, [0.428, 0.424, 0.428]), [[0, 0, 0], [0, 0, 2.6], [0, 0, 5.2]]
    solution = solve(*given)
    assert (solution.settings["domains"], solution.settings["runs"]) == (3, 1)
    ours, theirs = (each.response.impedance_ohm[0, 1:] for each in (solution, peer(solution)))
    np.testing.assert_allclose(ours, theirs, rtol=0.15)  # thick parasites tune differently in NEC-2
    lone = balance(solve(given[0]))
    assert balance(solution) == pytest.approx(lone, abs=0.005)
    monkeypatch.setattr(assembly.WireArray, "induced_a", lambda self, voltages: 0 * voltages)
    assert abs(balance(solve(*given, cells_per_wavelength=20)) - lone) > 0.02


def test_mirrored_groups_of_unequal_elements_agree_with_nec2(solve, peer):
    short, turned = element(rod(0.42), radius=2e-3), element(rod(0.47)[::-1])
    places = [[0, 0, z] for z in (-2, -1.7, 1.7, 2)]
    solution = solve((DIPOLE, short, short, turned), places, Ground(0.25))
    assert (solution.settings["domains"], solution.settings["runs"]) == (2, 2)
    assert_agrees(solution, peer(solution))


def test_wires_that_the_mesh_moves_are_put_back(solve, peer, monkeypatch):
    given = monopole(), [[0, 0, 0], [0.013, 0, 0.4], [0.2, 0, 0.1]], Ground(0.0)
    solution = solve(*given)
    assert "moved wires" in [each.name for each in solution.approximations]
    assert_agrees(solution, peer(solution))
    monkeypatch.setattr(assembly, "NEGLIGIBLE_SHIFT_WL", 1.0)
    assert impedance_gap(solve(*given).response, solution.response) > 0.01


def test_tips_that_almost_touch_need_no_finer_mesh(solve, peer):
    collinear = element([[0, 0, -0.235], [0, 0, 0.235]], radius=0.002)
    solution = solve(collinear, [[0, 0, 0], [0, 0, 0.48]], Ground(0.25))
    assert solution.cell_wl > 0.02
    assert_agrees(solution, peer(solution))


def test_the_box_gives_the_field_of_the_currents(solve):
    given = YAGI, [[0, 0, 0], [0, 0, 2.6]], Ground(0.45)
    box, currents = solve(*given, far_field="box"), solve(*given)
    assert -60 < pattern_gap_db(box.response, currents.response) < -28


def test_a_box_without_its_image_is_refused(solve, monkeypatch):
    monkeypatch.setattr(dumps, "mirrored", lambda modes, axis: 0 * modes)
    with pytest.raises(SolverFailedError, match="NF2FF box is"):
        solve(monopole(), ORIGIN, Ground(0.0))


@pytest.mark.parametrize("ground", [Ground(0.25), Ground(0.25, 0.3)], ids=["endless", "plate"])
def test_the_mesh_estimate_is_about_as_far_off_as_nec2(solve, peer, ground):
    solution = solve(DIPOLE, PAIR, ground)
    (mesh,) = (each.alternative for each in solution.approximations if each.name == "mesh")
    estimated = impedance_gap(mesh, solution.response)
    assert 1 / 3 < estimated / impedance_gap(peer(solution).response, solution.response) < 3


def test_refined_meshes_settle(solve, openems):
    given = monopole(radius=0.002), ORIGIN, Ground(0.0)
    solutions = [solve(*given, **mesh) for mesh in openems.refinements(model(*given), {})]
    assert (np.diff([each.cell_wl for each in solutions]) < 0).all()
    errors = [abs(balance(each) - 1) for each in solutions]
    assert errors[2] < errors[0]
    assert impedance_gap(solutions[0].response, solutions[2].response) < 0.03


@pytest.mark.parametrize("format", ["openems", "openems-python"])
def test_exported_decks_give_the_same_answer(solve, openems, program, tmp_path, format):
    settings = {"cells_per_wavelength": 12}
    bent = element([[0.1, 0.15, 0], [0, 0.15, 0], [0, 0, 0]], feed=(0, 1.0), conductivity=1e5)
    solution = solve(bent, ORIGIN, Ground(0.0, 0.1), **settings)
    request = ExportRequest(format, "bent", np.ones(1, complex))
    for name, text in openems.export(solution.model, settings, request).files.items():
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    command = [program("openEMS")] if format == "openems" else ["/usr/bin/python3"]
    if format != "openems" and subprocess.run([*command, "-c", "import openEMS"]).returncode:
        pytest.skip("python3-openems exists on Debian 12 only")
    with pytest.raises(InputError, match="has not been run"):
        openems.read_exported(solution.model, settings, request, tmp_path)
    threads = ["--numThreads=1"] * (format == "openems")
    subprocess.run(
        [*command, path.name, *threads], cwd=path.parent, check=True, capture_output=True
    )
    back = openems.read_exported(solution.model, settings, request, tmp_path)
    assert impedance_gap(back.response, solution.response) < 1e-5  # single precision
    assert pattern_gap_db(back.response, solution.response) < -90


def test_a_poor_power_balance_asks_once_for_a_finer_mesh(solve, monkeypatch):
    monkeypatch.setattr(mesher, "_WORST_BALANCE", 1e-3)
    given = monopole(radius=0.002), ORIGIN, Ground(0.0)
    assert solve(*given).settings["cells_per_wavelength"] == 30
    assert solve(*given, cells_per_wavelength=20).settings["cells_per_wavelength"] == 20


def test_a_long_dipoles_own_split_gap_does_not_bar_a_plate(openems):
    long = model(element(rod(1.25)), ORIGIN, Ground(0.25, 0.3))
    assert [deck.name for deck in openems.write_decks(long, {})] == ["domain1-port1"]


STAR = element(
    [[0, 0, 0], [0, 0.25, 0]],
    *([[0, 0, 0], 0.25 * point] for point in RING[:-1]),
    feed=(0, 0.0),
    radius=1e-4,
)


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        ((DIPOLE, ORIGIN, Ground(0.25, 0.3)), {"far_field": "currents"}, "solver.far_field"),
        ((DIPOLE, ORIGIN, Ground(0.25, 0.3)), {"split_gap": 1.0}, "solver.split_gap"),
        ((DIPOLE, [[0, 0, 0], [0, 0, 300]], Ground(0.25, 2.0)), {}, "hours on one core"),
        ((DIPOLE, ORIGIN, Ground(0.25, 400.0)), {}, "cells, and the limit"),
        ((DIPOLE, [[0, 0, 3 * n] for n in range(600)], Ground(0.25)), {}, "mesh edges"),
        ((element(koch_points(0.02, 2), radius=1e-5),), {}, "too fine"),
        ((element(rod(0.47)[::-1], radius=1e-7),), {}, "too thin"),
        ((YAGI,), {"cells_per_wavelength": 80}, "too thick"),
        ((DIPOLE, ORIGIN, Ground(0.25, 0.0)), {}, "Raise ground.margin"),
        ((STAR,), {}, "too many meet in one joint"),
    ],
)
def test_what_cannot_be_meshed_is_refused_before_any_run(openems, given, settings, message):
    with pytest.raises(InputError, match=message):
        openems.memory_bytes(model(*given), settings)

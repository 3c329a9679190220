"""Each sort of antenna through the verdict, the studies and the stored forms, in NEC-2."""

import subprocess
from functools import cache

import h5py
import numpy as np
import pytest
import wire_sums
from antennas import ON_PAPER, ONE, PAIR, SOLVED, VEE, YAGI, antenna
from synthetic_files import complex_columns, save  # noqa: F401

import fractalarray as fa
from fractalarray.theory.array_factor import polar_tangents, unit_vectors

pytestmark = pytest.mark.usefixtures("nec2")
EVERY = [*ON_PAPER, *SOLVED]
SOME = ["ground", "monopoles", "tilted over ground", "crossed", *SOLVED]
# The case's x, y and z in a file whose ground is normal to its z.
Z_UP = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])


@cache
def solved(name):
    return fa.solve(antenna(name), solver="nec2")


@cache
def result(name):
    return solved(name).result()


def dbi(found, side="simulated"):
    return found.figures["directivity_dbi"][side]


@pytest.mark.parametrize("name", EVERY)
def test_a_sound_array_passes_and_its_power_adds_up(name):
    found = result(name)
    assert found.passed, [str(check) for check in found.checks]
    figures = found.figures
    assert figures["power_balance"] == pytest.approx(figures["efficiency"], abs=0.01)
    assert figures["gain_dbi"] - dbi(found) == pytest.approx(
        10 * np.log10(figures["power_balance"])
    )
    assert (figures["efficiency"] < 0.9) == name.startswith("lossy")


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("ground", {"ground": {"height": 0.33}}),
        ("ground", {"ground": None}),
        ("slanted", {"element": {"orientation": [1, 0, 0.7]}}),
        ("tilted over ground", {"element": {"orientation": [2, -1, 1]}}),
        ("crossed", {"array": {"orientations": ["x", "-z", [1, 1, 0]]}}),
        ("vees", {"element": {"forward": "-y"}}),
    ],
)
def test_a_wrong_model_fails(name, fault):
    right, wrong = solved(name), fa.solve(antenna(name).edit(**fault), solver="nec2")
    try:
        judged = fa.SolvedArray(right.case, right.design, wrong.solution).result()
    except fa.SolverFailedError:  # half of its power is behind a ground that is not there
        assert fault == {"ground": None}
    else:
        assert not judged.passed


def test_polarisation_follows_the_element():
    for name in ("slanted", "tilted over ground", "vees"):
        assert result(name).figures["cross_polarisation_db"] < -35


def test_there_is_no_field_below_an_endless_ground():
    assert not result("ground").far_field(90, [181, 270]).any()
    assert not solved("monopoles").embedded_patterns(90, -1).any()
    assert result("monopoles").far_field(70, 0).any()


def test_a_monopole_has_half_the_beam_of_its_dipole():
    monopole = fa.run(
        antenna(array=ONE, element={"kind": "monopole", "length": 0.25}), solver="nec2"
    )
    widths = monopole.figures["half_power_width_across_deg"]
    assert widths["ideal"] == pytest.approx(78.08 / 2, abs=0.05)
    assert monopole.figures["peak_side_lobe_db"] == {"ideal": None, "simulated": None}
    assert monopole.passed


def test_elements_far_apart_multiply_their_pattern_by_the_array_factor():
    found = fa.run(antenna("vees", array=PAIR | {"spacing": 20}), solver="nec2")
    assert found.figures["pattern_error_db"]["rms"] < -55


def test_a_lone_solved_element_is_not_judged_against_itself():
    found = fa.run(antenna(array=ONE, element={"wires": YAGI}), solver="nec2")
    assert (found.checks, found.outcome) == ((), "not judged")
    assert {"directivity", "pattern rms"} <= {each.name for each in found.not_judged}
    front, back = np.linalg.norm(found.far_field(90, [90, 270]), axis=0)
    assert found.figures["front_to_back_db"] == pytest.approx(20 * np.log10(front / back))


def test_an_element_that_faces_away_is_pointed_out():
    case = antenna(element={"wires": YAGI, "forward": "-y"})
    assert any("weaker toward the beam" in note for note in fa.run(case, solver="nec2").notes)


def test_a_plate_has_a_back_lobe_and_no_side_lobe_behind_it():
    found = fa.run(antenna(array=ONE, ground={"margin": 0.5}), solver="nec2")
    level = np.linalg.norm(found.far_field(np.arange(181)[:, None], np.arange(360)), axis=0)
    inner = level[1:-1]
    peaks = (inner >= level[:-2]) & (inner >= level[2:])
    peaks &= (inner >= np.roll(inner, 1, 1)) & (inner >= np.roll(inner, -1, 1))
    behind = inner[:, 181:][peaks[:, 181:]].max()
    assert found.figures["back_lobe_db"] == pytest.approx(
        20 * np.log10(behind / level.max()), abs=0.02
    )
    assert found.figures["front_to_back_db"] == pytest.approx(
        20 * np.log10(level[90, 90] / level[90, 270])
    )
    assert found.figures["peak_side_lobe_db"]["simulated"] is None


def test_the_conical_beam_of_a_monopole_on_a_plate_is_measured_where_the_case_looks():
    case = antenna(
        array=ONE, element={"kind": "monopole"}, ground={"margin": 0.5}, beam={"phi_deg": 45}
    )
    found, phi = fa.run(case, solver="nec2"), np.arange(0, 90, 0.05)
    level = np.linalg.norm(found.far_field(90, phi), axis=0)
    assert found.figures["beam_phi_deg"] == pytest.approx(
        {"ideal": 0, "simulated": phi[level.argmax()]}, abs=0.1
    )
    width = np.ptp(phi[level > level.max() / 2**0.5])
    assert found.figures["half_power_width_across_deg"]["simulated"] == pytest.approx(
        width, abs=0.2
    )


def test_the_field_along_a_plate_is_half_the_ideal():
    found = fa.run(
        antenna(array=ONE, element={"kind": "monopole"}, ground={"margin": 1}), solver="nec2"
    )
    # An edge halves the field on its shadow's boundary; the far edge adds a little to that.
    assert dbi(found) - dbi(found, "ideal") == pytest.approx(-6, abs=1)
    assert any("raise beam.phi_deg" in note for note in found.notes)


@pytest.mark.parametrize("name", SOME)
def test_a_stored_result_opens_whole(name, tmp_path):
    found = result(name)
    found.save(tmp_path)
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["format_version"] == 2
    again = fa.load_result(tmp_path)
    assert again.to_dict() == found.to_dict()
    assert again.design.directivity_dbi == pytest.approx(found.design.directivity_dbi)
    assert again.ports.dissipated_w == found.ports.dissipated_w
    assert fa.diff(found, again).passed


@pytest.mark.parametrize(
    ("name", "change"),
    [("ground", {"ground": {"height": 0.251}}), ("vees", {"element": {"conductivity": "brass"}})],
)
def test_a_baseline_sees_the_ground_and_the_metal(name, change, tmp_path):
    fa.regress(antenna(name), baselines=tmp_path, solver="nec2", update=True)
    assert fa.regress(antenna(name), baselines=tmp_path, solver="nec2").passed
    assert not fa.regress(antenna(name).edit(**change), baselines=tmp_path, solver="nec2").passed


@pytest.mark.parametrize("name", SOME)
def test_a_sweep_gives_what_runs_give(name):
    case = antenna(name, feed={"drive": "voltage"})
    row = next(fa.sweep(case, theta_deg=[60, 80], frequency=1.05e9, solver="nec2").rows())
    there = fa.solve(case.edit(beam={"theta_deg": 60}), frequency=1.05e9, solver="nec2").result()
    assert row["simulated_dbi"] == pytest.approx(dbi(there))
    assert row["ideal_dbi"] == pytest.approx(dbi(there, "ideal"))
    assert row["pattern_rms_db"] == pytest.approx(
        there.figures["pattern_error_db"]["rms"], abs=1e-3
    )
    for key in ("efficiency", "gain_dbi", "realised_gain_dbi"):
        assert row[key] == pytest.approx(there.figures[key])


@pytest.mark.parametrize("name", SOME)
@pytest.mark.parametrize("ideal", [True, False])
def test_random_errors_start_from_the_run_and_follow_the_closed_form(name, ideal):
    options = {"ideal": True} if ideal else {"solver": "nec2"}
    study = fa.tolerance(antenna(name), position=0.02, phase_deg=5, trials=400, **options)
    assert study.passed
    expected = dbi(result(name), "ideal" if ideal else "simulated")
    assert study.error_free["directivity_dbi"] == pytest.approx(expected)
    if not ideal:
        assert study.estimates[-1].directivity_db < 0.1


@pytest.mark.parametrize("name", ["monopoles", "crossed", "lossy yagis"])
def test_an_exported_deck_comes_back_as_the_run(name, program, tmp_path):
    case = antenna(name)
    deck = next(file for file in fa.export(case, "nec", tmp_path) if file.suffix == ".nec")
    subprocess.run(
        [program("nec2c"), "-i", deck.name, "-o", f"{deck.stem}.out"], cwd=tmp_path, check=True
    )
    assert dbi(fa.compare(case, tmp_path)) == pytest.approx(dbi(result(name)), abs=0.01)
    printed = fa.compare(case, tmp_path / f"{deck.stem}.out")
    assert printed.passed
    assert dbi(printed) == pytest.approx(dbi(result(name)), abs=0.05)
    with pytest.raises(fa.InputError, match="ground"):
        fa.compare(case.edit(ground={"height": 0.6}), tmp_path)


@pytest.mark.parametrize("name", ON_PAPER)
@pytest.mark.parametrize("frame", [np.eye(3), Z_UP], ids=["own axes", "z up"])
def test_a_file_of_the_ideal_matches_it(name, frame, save):  # noqa: F811
    case = antenna(name)
    halved = case.ground and frame is Z_UP
    grid = np.meshgrid(np.arange(0, 91 if halved else 181, 2), np.arange(0, 360, 2))
    theta, phi = np.radians(grid).reshape(2, -1)
    vectors = wire_sums.field(case.design, unit_vectors(theta, phi) @ frame.T) @ frame
    columns = complex_columns(
        *np.degrees([theta, phi]), *(polar_tangents(theta, phi) * vectors).sum(axis=-1)
    )
    wire = {"dipole_axis": "z" if abs(case.design.polarisation[1]) == 1 else "y"}
    axes = {"array_axis": "x", **wire} if frame is Z_UP and not halved else {}
    found = fa.compare(case, save(columns), **axes)
    assert found.passed, [str(check) for check in found.checks]
    assert found.figures["sphere_error_db"]["rms"] < -90
    assert dbi(found) == pytest.approx(dbi(found, "ideal"), abs=0.03)


def test_the_side_of_a_ground_is_found_whatever_the_sign_of_the_wire(save):  # noqa: F811
    case, grid = antenna("ground"), np.meshgrid(np.arange(0, 91, 2), np.arange(0, 360, 2))
    theta, phi = np.radians(grid).reshape(2, -1)
    vectors = wire_sums.field(case.design, unit_vectors(theta, phi) @ Z_UP.T) @ Z_UP
    parts = (polar_tangents(theta, phi) * vectors).sum(axis=-1)
    file = save(complex_columns(*np.degrees([theta, phi]), *parts))
    assert fa.compare(case, file, array_axis="x", dipole_axis="-y").passed
    assert not fa.compare(case, file, array_axis="-x", dipole_axis="y").passed
    assert not fa.compare(case.edit(ground={"height": 0.35}), file).passed
    assert not fa.compare(case, file, array_axis="x", dipole_axis="z").passed


def test_a_line_of_solved_elements_is_judged_off_its_cut_too(save):  # noqa: F811
    grid = [each.ravel() for each in np.meshgrid(np.arange(0, 181, 3), np.arange(0, 360, 3))]
    file = save(complex_columns(*grid, *result("vees").far_field(*grid)))
    assert fa.compare(antenna("vees"), file).passed
    assert not fa.compare(
        antenna(element={"wires": VEE, "forward": "z", "radius": 0.002}), file
    ).passed


@pytest.mark.parametrize("tables", [{"ground": {}}, {"element": {"kind": "koch", "stages": 1}}])
def test_the_pattern_keeps_its_dimension(tables):
    plain = fa.dimension("paper", ideal=True).ideal
    study = fa.dimension(fa.load_case("paper").edit(**tables), solver="nec2")
    assert study.simulated.fit.dimension == pytest.approx(plain.fit.dimension, abs=0.02)
    assert study.simulated.pattern.real.max() > 0.95


def test_design_solves_the_lone_element_itself(cli):
    shown = cli("design", "yagis", "--json").json["directivity_dbi"]["ideal"]
    assert shown == pytest.approx(dbi(fa.run("yagis", solver="nec2"), "ideal"))

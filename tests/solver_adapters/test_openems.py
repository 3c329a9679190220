"""Real openEMS runs against NEC-2, against its own nf2ff, and against its plainest model."""

import shutil
import subprocess

import h5py
import numpy as np
import pytest

from fractalarray import InputError, compare, diff, export, load_case, make_case, run
from fractalarray.patterns import read_patterns
from fractalarray.results.solved import evaluate
from solver_adapters.openems import plans
from solver_adapters.openems.dumps import read_dump

PAPER = load_case("paper").edit(feed={"drive": "voltage"})
PLAIN = {"whole_array": True, "symmetry": False}


def table(places, **tables):
    rows = [[*place, 1 + 0.2 * n] for n, place in enumerate(places)]
    tables = {"feed": {"drive": "voltage"}, "beam": {"theta_deg": 70}, **tables}
    return make_case(frequency="2.4 GHz", array={"kind": "table", "rows": rows}, **tables)


def distances(first, second):
    found = diff(first, second, loose=True)
    return found.pattern_rms_db, {check.name: check.value for check in found.checks}


def sizes(result):
    return {entry["name"]: entry["size_db"] for entry in result.approximations}


# The solvers' feed gaps differ, so there is no exact answer. Each limit stands 2 dB, or a fifth,
# beyond what is reached, where a wrong sign of the gap current or of the dispersion fails it.
COLLINEAR = PAPER.edit(array={"pairs": 2}, element={"orientation": "collinear"})
AT_57_DB = pytest.mark.xfail(strict=True, reason="the pattern is at -57.1 dB; see the next test")
PLANAR = load_case("uniform-planar").edit(feed={"drive": "voltage"})


@pytest.mark.parametrize(
    ("case", "radius", "pattern_db", "directivity_db", "matrix_percent"),
    [
        pytest.param(PAPER, 0.002, -52, 0.03, 5.7, id="paper, thin"),
        pytest.param(PAPER, 0.005, -55, 0.026, 3.4, id="paper"),
        pytest.param(PAPER, 0.01, -58, 0.025, 4.7, id="paper, thick"),
        pytest.param(COLLINEAR, 0.002, -46, 0.015, 3.7, id="collinear, thin"),
        pytest.param(COLLINEAR, 0.005, -48, 0.015, 2.4, id="collinear"),
        pytest.param(COLLINEAR, 0.01, -58, 0.015, 3.4, id="collinear, thick", marks=AT_57_DB),
        pytest.param(PLANAR, 0.002, -50, 0.011, 5.4, id="planar, thin"),
        pytest.param(PLANAR, 0.005, -53, 0.011, 3.0, id="planar"),
        pytest.param(PLANAR, 0.01, -53, 0.011, 4.6, id="planar, thick"),
    ],
)
def test_openems_agrees_with_nec2(
    openems, nec2, case, radius, pattern_db, directivity_db, matrix_percent
):
    case = case.edit(element={"radius": radius})
    rms_db, found = distances(run(case, solver="nec2"), run(case, solver="openems"))
    assert rms_db < pattern_db
    assert found["directivity"] < directivity_db
    assert found["port matrix"] < matrix_percent


def test_thick_tips_three_radii_apart_agree_as_well_as_nec2_does_with_itself(openems, nec2):
    case = COLLINEAR.edit(element={"radius": 0.01})
    reference = run(case, solver="nec2")
    rms_db, found = distances(reference, run(case, solver="openems"))
    assert rms_db < distances(reference, run(case.edit(solver={"segments": 15}), solver="nec2"))[0]
    assert found["directivity"] < 0.015
    assert found["port matrix"] < 3.4


@pytest.mark.parametrize(
    ("count", "spacing", "element", "pattern_db", "matrix_percent"),
    [
        (3, 0.52, {"orientation": "collinear", "radius": 0.002}, -43, 5.1),
        (3, 0.535, {"orientation": "collinear", "radius": 0.002}, -46, 4.9),
        (32, 3.0, {"radius": 0.01}, -73, 4.0),
    ],
    ids=["tips two cells apart", "tips between cells", "echoes in step"],
)
def test_awkward_spacings_agree_with_nec2(
    openems, nec2, count, spacing, element, pattern_db, matrix_percent
):
    array = {"kind": "uniform", "count": count, "spacing": spacing}
    case = PAPER.edit(array=array, element=element, beam={"theta_deg": 40 if count == 3 else 90})
    result = run(case, solver="openems")
    rms_db, found = distances(run(case, solver="nec2"), result)
    assert rms_db < pattern_db
    assert found["port matrix"] < matrix_percent
    assert result.figures["power_balance"] == pytest.approx(1, abs=0.025)  # thick wires lose 1 %


def test_agreement_fails_for_another_dipole(openems, nec2):
    thinner = run(PAPER.edit(element={"radius": 0.002}), solver="nec2")
    rms_db, found = distances(thinner, run(PAPER, solver="openems"))
    assert rms_db > -44
    assert found["port matrix"] > 10


@pytest.mark.parametrize("drive", ["voltage", "current"])
def test_the_numerical_budget_covers_the_distance_from_nec2(openems, nec2, drive):
    # At the default radius the solvers' errors happen to cancel; test_error_bars.py has a family.
    case = load_case("quick").edit(feed={"drive": drive}, element={"radius": 0.002})
    ours = run(case, solver="openems")
    models = (run(case.edit(solver={"segments": count}), solver="nec2") for count in (11, 45))
    distance_db = max(distances(ours, other)[0] for other in models)
    # An estimate below the distance would mislead, and one over three times it would be of no use.
    assert 0 < ours.figures["error_budget_db"]["numerical"] - distance_db < 10


@pytest.mark.parametrize("radius", [0.002, 0.008])
def test_the_dipole_is_the_same_on_every_mesh(openems, radius):
    case = load_case("dipole").edit(element={"radius": radius})
    meshes = [case.edit(solver={"cells_per_wavelength": cells}) for cells in (15, 20, 30, 45)]
    found = np.array([run(mesh, solver="openems").ports.impedance_ohm[0, 0] for mesh in meshes])
    # A bare FDTD wire moves by a fifth between two of these meshes.
    assert np.abs(found / found[-1] - 1).max() < 0.05


@pytest.mark.parametrize(
    "case",
    [
        table([(0, 0, -0.3), (0, 0, 0.3)]),
        table([(0, 0, -0.4), (0, 0, 0.4)], element={"orientation": "collinear"}),
        table([(-0.35, 0, 0), (0.35, 0, 0)]),
        table([(0, -0.2, 0), (0, 0.2, 0), (0, 0, 0.4)]),
    ],
    ids=["parallel", "collinear", "end to end on x", "triangle"],
)
def test_walls_and_mirrored_ports_give_the_plain_model(openems, case):
    for source in ("currents", "box"):
        case = case.edit(solver={"far_field": source})
        fast, plain = run(case, solver="openems"), run(case.edit(solver=PLAIN), solver="openems")
        assert fast.settings["runs"] < plain.settings["runs"]
        assert "symmetry" in sizes(fast) and "symmetry" not in sizes(plain)
        found = distances(fast, plain)[1]
        # The thin cell at a wall, and the field that the box lacks on one, are near -65 dB.
        assert found["pattern on the sphere"] < -58
        # With walls openEMS takes a time step 10 % shorter, whose own dispersion is 0.2 % of Z.
        assert found["port matrix"] < 0.3


def test_a_copy_mirrored_along_its_wires_is_the_group_solved_in_its_own_right(openems):
    group = [(2.0, 0, 0), (2.55, 0, 0), (3.3, 0, 0)]  # uneven, so each current is lopsided
    case = table(group + [(-x, y, z) for x, y, z in group], beam={"phi_deg": 60})
    mirrored, plain = (
        run(case.edit(solver={"symmetry": symmetry}), solver="openems")
        for symmetry in (True, False)
    )
    assert (mirrored.settings["runs"], plain.settings["runs"]) == (3 + 1, 6 + 1)  # and a lone one
    assert distances(mirrored, plain)[1]["pattern on the sphere"] < -58  # the walls, as above


def test_split_domains_give_the_whole_model_within_the_stated_size(openems):
    case = table([(0, 0, z) for z in (-2.0, -1.5, 1.5, 2.0)])
    split, whole = (
        run(case, solver="openems"),
        run(case.edit(solver={"whole_array": True}), solver="openems"),
    )
    rms_db, found = distances(split, whole)
    assert (split.settings["domains"], whole.settings["domains"]) == (2, 1)
    assert rms_db < sizes(split)["split domains"] < -40
    # Dropping the coupling between the pairs would be 8 % of the self-impedance.
    assert found["port matrix"] < 1.5 < 100 * abs(whole.ports.impedance_ohm[1, 2]) / 78 / 4


@pytest.mark.parametrize("length", [1.25, 1.5, 1.75])
def test_modes_give_what_long_dipoles_scatter_between_domains(runner, openems, nec2, length):
    places = [(0, 0, z) for z in (-2.7, 0, 3.0)]
    case = table(places, element={"length": length}, solver={"split_gap": 2.5})
    reference, split = run(case, solver="nec2"), run(case, solver="openems")
    # Revision 1 took them to scatter as they transmit, which is the wrong model here.
    earlier = evaluate(
        case, runner.solve(openems, case.design.model, {"split_gap": 2.5, "revision": 1})
    )
    rms_db, earlier_db = (distances(reference, each)[0] for each in (split, earlier))
    assert rms_db < earlier_db - 15
    assert rms_db < sizes(split)["split domains"] < sizes(earlier)["split domains"] - 10
    assert earlier_db < sizes(earlier)["split domains"]


def test_open_dipoles_that_scatter_strongly_between_domains_conserve_power(openems):
    places = [(1.1 * x, 0, 1.05 * z) for x in range(4) for z in range(4)]
    result = run(table(places, element={"length": 0.8}, solver={"split_gap": 1}), solver="openems")
    assert result.settings["domains"] == 16
    # Scattering only once, as revision 1 does, gives 1.13.
    assert result.figures["power_balance"] == pytest.approx(1, abs=0.005)


def test_long_dipoles_are_kept_together_by_default(openems, nec2):
    case = table([(0, 0, z) for z in (-2.7, 0, 3.0)], element={"length": 1.5})
    reference, result = run(case, solver="nec2"), run(case, solver="openems")
    assert (result.settings["domains"], result.notes) == (1, ())
    assert distances(reference, result)[0] < -40


def test_staggered_wires_and_a_mirrored_copy_agree_with_nec2(openems, nec2):
    group = [(0, 0, 2.0), (0.31, 0, 2.52), (0.9, 0, 2.03)]
    case = table(group + [(-x, y, -z) for x, y, z in group])
    reference = run(case, solver="nec2")
    for source in ("currents", "box"):
        result = run(case.edit(solver={"far_field": source}), solver="openems")
        rms_db, found = distances(reference, result)
        assert result.settings["runs"] == 3 + 1  # and a lone dipole
        assert rms_db < sizes(result)["moved wires"]
        assert found["pattern on the sphere"] < -40
        assert found["port matrix"] < 10


@pytest.fixture(scope="module")
def plain_run(program, tmp_path_factory):
    """An exported deck of one dipole with no walls, run by bare openEMS."""
    folder = tmp_path_factory.mktemp("plain")
    case = make_case(
        frequency="1 GHz",
        array={"kind": "uniform", "count": 1},
        solver={**PLAIN, "far_field": "box"},
    )
    deck = export(case, "openems", folder)[0]
    subprocess.run(
        [program("openEMS"), deck.name], cwd=deck.parent, check=True, capture_output=True
    )
    return case, deck.parent


def test_our_transform_gives_nf2ffs_field_on_the_same_dumps(program, plain_run):
    case, folder = plain_run
    faces = [axis + side for axis in "xyz" for side in "np"]
    planes = "".join(f'<Planes E_Field="nf2ff_E_{f}.h5" H_Field="nf2ff_H_{f}.h5"/>' for f in faces)
    theta, phi = (",".join(map(str, np.radians(range(0, end, 15)))) for end in (181, 360))
    (folder / "nf2ff.xml").write_text(
        f'<nf2ff freq="1e9" Outfile="far.h5"><theta>{theta}</theta><phi>{phi}</phi>{planes}</nf2ff>'
    )
    subprocess.run([program("nf2ff"), "nf2ff.xml"], cwd=folder, check=True, capture_output=True)
    (theirs,) = read_patterns(folder / "far.h5")
    time, voltage = np.loadtxt(folder / "port1_voltage", comments="%").T
    volts = 2 * time[1:3] @ [-1, 1] * voltage @ np.exp(-2j * np.pi * 1e9 * time)
    result = compare(case, folder.parent)
    amperes = volts / result.ports.impedance_ohm[0, 0]
    ours = amperes * result.far_field(theirs.theta_deg, theirs.phi_deg)
    # In volts, with no fitted constant.
    assert (
        np.abs(ours - [theirs.e_theta, theirs.e_phi]).max() < 10 ** (-80 / 20) * np.abs(ours).max()
    )


def test_both_dump_layouts_read_alike(plain_run, tmp_path):
    old = plain_run[1] / "nf2ff_H_yp.h5"
    new = shutil.copy(old, tmp_path / old.name)
    with h5py.File(new, "r+") as file:  # rewritten as openEMS 0.37 documents it
        data = file["FieldData/FD"]
        field = (data["f0_real"][()] + 1j * data["f0_imag"][()]).astype(np.complex64)
        del data["f0_real"], data["f0_imag"]
        data["f0"] = field.transpose(0, 3, 2, 1)
        assert data["f0"].id.get_type().get_member_name(0) == b"r"
    (lines, expected), (_, found) = read_dump(old, 1e9), read_dump(new, 1e9)
    assert len(lines[0]) != len(lines[2])
    np.testing.assert_array_equal(found, expected)


def test_a_run_that_has_not_decayed_is_extended(openems):
    case = load_case("dipole").edit(solver={"periods": 5}, element={"radius": 0.0005})
    result = run(case, solver="openems")
    assert result.settings["periods"] > 5
    assert sizes(result)["time window"] < -60


def test_three_more_pairs_cost_the_solver_nothing(openems):
    short, long = (PAPER.edit(array={"pairs": pairs}).design.model for pairs in (8, 11))
    assert openems.write_decks(long, {}) == openems.write_decks(short, {})


def test_the_whole_array_setting_waits_for_the_farthest_coupling(openems):
    domain, _ = plans(PAPER.design.model, {"whole_array": True})[0].domains
    deck = openems.write_decks(PAPER.design.model, {"whole_array": True})[0].files["model.xml"]
    steps = int(deck.partition('NumberOfTimesteps="')[2].partition('"')[0])
    assert (len(domain.excitations), len(domain.runs)) == (16, 8)
    assert steps > 286 * 20 * np.sqrt(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {
                "solver": {**PLAIN, "cells_per_wavelength": 200},
                "element": {"radius": 0.001},
                "array": {"pairs": 9},
            },
            r"too large for this machine.*GB",
        ),
        (
            {
                "solver": PLAIN,
                "array": {"kind": "random", "planar": True, "count": 20, "aperture": 400},
            },
            "too large|limit",
        ),
        ({"element": {"radius": 0.03}}, "too thick for openEMS"),
        (
            {"array": {"kind": "uniform", "count": 2000}, "solver": {"coupling": "direct"}},
            'too many for openEMS.*coupling = "modal"',
        ),
    ],
)
def test_a_model_that_cannot_run_is_refused_before_it_starts(openems, changes, message):
    with pytest.raises(InputError, match=message):
        run(PAPER.edit(**changes), solver="openems")

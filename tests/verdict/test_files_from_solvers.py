"""Our own arrays, solved by nec2c and nf2ff, and brought back as anybody's files."""

import re
import subprocess

import h5py
import numpy as np
import pytest

from fractalarray import compare, export, run
from fractalarray.case.loading import load_case
from fractalarray.results.solved import evaluate
from solver_adapters import ExportRequest
from solver_adapters.nec2.cards import write_cards
from solver_adapters.nec2.mesh import Mesh
from solver_adapters.openems.probes import read_signal
from solver_adapters.openems.scene import voltage_probe

# A file must be as good as a native run to a quarter of the 0.2 dB that directivity is held to, and
# to less than the 1.5 dB by which two solvers' rms errors may differ.
DIRECTIVITY_DB, RMS_DB = 0.05, 1.0


def assert_same_verdict(foreign, native):
    for figure, key, limit in (
        ("directivity_dbi", "simulated", DIRECTIVITY_DB),
        ("pattern_error_db", "rms", RMS_DB),
        ("sphere_error_db", "rms", RMS_DB),
    ):
        found, wanted = (result.figures[figure][key] for result in (foreign, native))
        print(f"{native.name} {figure}: file {found:.3f}, native {wanted:.3f}")
        assert found == pytest.approx(wanted, abs=limit)
    assert foreign.passed == native.passed
    assert set(foreign.figures) - {"explanation"} == set(native.figures) - {"explanation"}


def run_nec2c(program, folder, deck):
    (folder / "a.nec").write_text(deck)
    command = [program("nec2c"), "-i", "a.nec", "-o", "a.out"]
    subprocess.run(command, cwd=folder, check=True, timeout=120)
    return folder / "a.out"


def own_deck(case, axes, card, origin_wl=(0, 0, 0)):
    """Write the array as a user would: in metres, with the case's x, y and z along `axes`."""
    model = case.design.model
    half = np.eye(3)[model.axis] * model.length_wl / 2
    wires, sources = [], []
    for tag, (centre, weight) in enumerate(
        zip(model.positions_wl, case.design.weights, strict=True)
    ):
        ends = (np.array([centre - half, centre + half]) @ axes + origin_wl).ravel()
        metres = np.append(ends, model.radius_wl) * model.wavelength_m
        wires.append(f"GW {tag + 1} 11 {' '.join(f'{each:.6f}' for each in metres)}")
        sources.append(f"EX 0 {tag + 1} 6 0 {1e8 * weight.real:.7g} {1e8 * weight.imag:.7g}")
    loads = [f"LD 4 {tag + 1} 6 6 1e8 0" for tag in range(model.ports)]
    frequency = f"FR 0 1 0 0 {model.frequency_hz / 1e6:g} 0"
    return "\n".join(["CE", *wires, "GE 0", frequency, *loads, *sources, card, "EN", ""])


@pytest.mark.parametrize(
    "name", ["paper", "paper-voltage", "collinear", "uniform", "uniform-planar", "table"]
)
def test_nec2c_gives_the_native_figures(name, program, runner, nec2, tmp_path):
    case = load_case(name)
    ohm = case.feed.impedance_ohm if case.feed.drive == "voltage" else None
    deck = write_cards(
        Mesh.of(case.design.model, {}),
        ExportRequest("nec", "a", case.design.weights, ohm, case.beam.phi_deg),
    )
    foreign = compare(case, run_nec2c(program, tmp_path, deck))
    assert_same_verdict(foreign, run(case, solver="nec2"))


def test_nec2c_over_a_ground_gives_the_native_figures(program, runner, nec2, tmp_path):
    case = load_case("quick").edit("a", ground={"height": 0.25})
    export(case, "nec", tmp_path)
    deck = (tmp_path / "a.nec").read_text()
    native = run(case, solver="nec2")
    assert_same_verdict(compare(case, run_nec2c(program, tmp_path, deck)), native)
    # Laid across this cut, the array would have all its samples at one angle, and fit them.
    cut = re.sub("RP .*", "RP 0 91 2 1010 0 0 1 180", deck)
    found = compare(case, run_nec2c(program, tmp_path, cut)).figures["pattern_error_db"]["rms"]
    assert found == pytest.approx(native.figures["pattern_error_db"]["rms"], abs=RMS_DB)


@pytest.mark.parametrize(
    ("name", "axes", "array_axis", "dipole_axis", "card"),
    [
        ("quick", [[0, 0, 1], [0, -1, 0], [1, 0, 0]], "x", "z", "37 120 1000 0 0 5 3"),
        ("quick", [[1, 0, 0], [0, 0, 1], [0, -1, 0]], "-y", "x", "61 73 1000 -180 0 3 5"),
        ("collinear", [[0, 0, 1], [1, 0, 0], [0, 1, 0]], "y", None, "61 120 1000 0 0 3 3"),
        ("uniform-planar", [[0, 1, 0], [0, 0, 1], [1, 0, 0]], "x", "y", "37 72 1000 0 0 5 5"),
    ],
)
def test_nec2c_on_other_axes_gives_the_native_figures(
    name, axes, array_axis, dipole_axis, card, program, runner, nec2, tmp_path
):
    case = load_case(name).edit(beam={"phi_deg": 90})
    file = run_nec2c(program, tmp_path, own_deck(case, np.array(axes), f"RP 0 {card}"))
    foreign = compare(case, file, array_axis=array_axis, dipole_axis=dipole_axis)
    assert_same_verdict(foreign, run(case, solver="nec2"))

    unsaid = compare(case, file)
    assert not unsaid.passed
    hint = unsaid.figures["explanation"]
    assert hint["causes"] == ["axes"]
    assert compare(
        case, file, array_axis=hint["array_axis"], dipole_axis=hint["dipole_axis"]
    ).passed


def test_a_deck_that_starts_at_the_first_element_is_told_its_shift(program, tmp_path):
    case = load_case("paper")
    origin = -case.design.positions_wl[0]
    deck = own_deck(case, np.eye(3), "RP 0 181 1 1000 0 90 1 0", origin)
    result = compare(case, run_nec2c(program, tmp_path, deck))
    found = result.figures["explanation"]
    assert not result.passed
    assert found["causes"] == ["phase centre"]
    # Coupling and NEC-2's rounded speed of light move the phase centre by under 0.02 λ, or 6 mm.
    assert found["shift_m"][2] == pytest.approx(
        origin[2] * case.design.shape.wavelength_m, abs=6e-3
    )


def test_coupled_currents_are_not_explained_away(program, tmp_path):
    case = load_case("quick")
    deck = write_cards(
        Mesh.of(case.design.model, {}), ExportRequest("nec", "a", case.design.weights, 73.0)
    )
    result = compare(case, run_nec2c(program, tmp_path, deck))
    assert not result.passed
    assert result.figures["explanation"] is None


def test_nf2ff_gives_the_native_figures(program, openems, tmp_path):
    case = load_case("quick").edit(
        array={"pairs": 1}, solver={"whole_array": True, "symmetry": False}
    )
    model, settings = case.design.model, case.solver.settings()
    folders = {}
    for deck in openems.write_decks(model, settings):
        folders[deck.name] = tmp_path / deck.name
        (file,) = deck.write(folders[deck.name])
        command = [program("openEMS"), file.name, "--numThreads=1"]
        subprocess.run(command, cwd=file.parent, check=True, capture_output=True, timeout=300)
    solution = openems.read_outputs(model, settings, folders)
    pair = [folder for name, folder in folders.items() if name.startswith("domain1")]

    # The mix of the runs whose port voltages, and so whose currents, are those of the drive.
    voltages = [
        [read_signal(run / voltage_probe(n), model.frequency_hz).phasors[0] for run in pair]
        for n in range(model.ports)
    ]
    mix = np.linalg.solve(voltages, solution.response.impedance_ohm @ case.design.weights)
    planes = ""
    for face in (axis + side for axis in "xyz" for side in "np"):
        names = [f"nf2ff_{field}_{face}.h5" for field in "EH"]
        for name in names:
            add_dumps([run / name for run in pair], mix, tmp_path / name)
        planes += f'<Planes E_Field="{names[0]}" H_Field="{names[1]}"/>'
    theta, phi = (
        ",".join(map(str, np.radians(angles))) for angles in (range(0, 181, 5), range(0, 360, 15))
    )
    (tmp_path / "far.xml").write_text(
        f'<nf2ff freq="{model.frequency_hz}" Outfile="far.h5" NumThreads="1">'
        f"<theta>{theta}</theta><phi>{phi}</phi>{planes}</nf2ff>"
    )
    command = [program("nf2ff"), "far.xml"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    assert_same_verdict(compare(case, tmp_path / "far.h5"), evaluate(case, solution))


def add_dumps(sources, mix, target):
    total = 0
    for source, share in zip(sources, mix, strict=True):
        with h5py.File(source) as file:
            data = file["FieldData/FD"]
            split = "f0_real" in data
            total += share * (
                data["f0_real"][()] + 1j * data["f0_imag"][()] if split else data["f0"]
            )
    target.write_bytes(sources[0].read_bytes())
    with h5py.File(target, "r+") as file:
        parts = {"f0_real": total.real, "f0_imag": total.imag} if split else {"f0": total}
        for name, values in parts.items():
            file["FieldData/FD"][name][...] = values

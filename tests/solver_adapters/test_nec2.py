"""The NEC-2 bridge against nec2c's own pattern, and its limits."""

import subprocess

import numpy as np
import pytest

from fractalarray import InputError, SolverFailedError, compare, diff, export, load_case, run
from fractalarray.patterns import read_patterns

QUICK = load_case("quick")


def run_nec2c(program, folder):
    (deck,) = folder.glob("*.nec")
    subprocess.run(
        [program("nec2c"), "-i", deck.name, "-o", f"{deck.stem}.out"], cwd=folder, check=True
    )
    return deck.with_suffix(".out")


@pytest.mark.parametrize(
    "case",
    [
        QUICK,
        QUICK.edit(feed={"drive": "voltage"}),
        load_case("collinear"),
        load_case("uniform-planar"),
    ],
    ids=["current", "voltage", "collinear", "planar"],
)
def test_our_field_from_the_currents_is_the_field_that_nec2c_prints(program, nec2, tmp_path, case):
    export(case, "nec", tmp_path)
    printed = read_patterns(run_nec2c(program, tmp_path))[-1]
    for result in (compare(case, tmp_path), run(case, solver="nec2")):
        ours = result.far_field(printed.theta_deg, printed.phi_deg)
        # In volts, with no fitted constant. nec2c prints phases to 0.01°, which is 2e-4.
        assert np.abs(ours - [printed.e_theta, printed.e_phi]).max() < 3e-4 * np.abs(ours).max()


def test_the_nec2c_program_stays_within_the_baseline_tolerances_of_pynec(
    program, nec2, monkeypatch
):
    default = run("paper-voltage", solver="nec2")
    monkeypatch.setenv("FRACTALARRAY_NEC2C", program("nec2c"))
    other = run("paper-voltage", solver="nec2")
    assert other.solver_version.startswith("nec2c")
    assert diff(default, other).passed


@pytest.mark.parametrize("segments", [7, 10, 12, 21])
def test_the_feed_is_central_for_any_segment_count(nec2, segments):
    result = run(load_case("dipole").edit(solver={"segments": segments}), solver="nec2")
    toward_tips = result.far_field(90, [40, 140])[1]
    assert result.settings["segments"] == segments | 1
    assert toward_tips[0] == pytest.approx(toward_tips[1], rel=1e-4)


def test_the_segment_error_is_the_change_from_two_thirds_of_the_segments(nec2):
    default, coarse = (run(QUICK.edit(solver={"segments": n}), solver="nec2") for n in (11, 7))
    fine, rough = (result.ports.impedance_ohm for result in (default, coarse))
    (estimate,) = default.approximations
    change = 100 * np.abs(rough - fine).max() / np.abs(np.diag(fine)).mean()
    # Extrapolated as a first-order error, with a safety factor.
    assert estimate["impedance_percent"] == pytest.approx(2.2 * change / (11 / 7 - 1))


def test_cards_fit_80_columns_far_from_the_origin_and_hold_no_user_text(tmp_path):
    rows = [
        [-1234.678912345, -234.678912345, -23456.78912345, 1.23456789e-7, 33.3],
        [0, 0, 0, 1, 0],
    ]
    case = QUICK.edit(
        "evil\nEN $(x) " + "名" * 80,
        frequency=1234567890.123,
        array={"kind": "table", "rows": rows},
    )
    deck = export(case, "nec", tmp_path)[0]
    text = deck.read_text("ascii")
    assert max(map(len, text.splitlines())) <= 80
    assert "evil" not in text
    assert deck.name.isascii() and len(deck.name) < 70 and "$" not in deck.name


def test_models_outside_the_thin_wire_limits_are_refused_or_flagged(nec2):
    with pytest.raises(InputError, match=r"thin-wire limits.*solver\.segments"):
        run(QUICK.edit(element={"radius": 0.03}), solver="nec2")
    assert "4.3 radii" in run(QUICK.edit(element={"radius": 0.01}), solver="nec2").notes[0]
    assert run(QUICK, solver="nec2").notes == ()


def test_an_exported_deck_does_not_blame_the_element_for_its_one_mesh(program, tmp_path):
    export("lossy", "nec", tmp_path)
    command = [program("nec2c"), "-i", "lossy.nec", "-o", "lossy.out"]
    subprocess.run(command, cwd=tmp_path, check=True)
    (note,) = (each for each in compare("lossy", tmp_path).notes if "segment length" in each)
    assert note.endswith("`converge` measures it")


def test_compare_refuses_a_stale_or_cut_off_output(program, tmp_path):
    export(QUICK, "nec", tmp_path)
    with pytest.raises(InputError, match=r"nec2c -i quick\.nec"):
        compare(QUICK, tmp_path)
    output = run_nec2c(program, tmp_path)
    thinner = QUICK.edit(element={"radius": 0.001})
    export(thinner, "nec", tmp_path)
    with pytest.raises(InputError, match="not the output of this case"):
        compare(thinner, tmp_path)
    export(QUICK, "nec", tmp_path)
    plain = output.read_bytes()
    output.write_text(plain.decode(), "utf-16", newline="\r\n")
    assert compare(QUICK, tmp_path).passed
    output.write_bytes(plain[:30_000])
    with pytest.raises(SolverFailedError, match="cut off"):
        compare(QUICK, tmp_path)

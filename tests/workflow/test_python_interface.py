"""The public functions, against fresh runs, closed forms and the command line."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest

import fractalarray as fa

QUICK = fa.load_case("quick").edit(feed={"drive": "voltage"})


@pytest.fixture(scope="module")
def solved(nec2):
    return fa.solve(QUICK, solver="nec2")


def test_steering_a_solved_array_gives_the_run_of_the_steered_case(solved):
    fresh = fa.run(QUICK.edit(beam={"theta_deg": 110, "phi_deg": 70}), solver="nec2")
    steered = solved.steer(110, 70)
    assert steered.solution is solved.solution
    found = fa.diff(fresh, steered.result())
    assert found.pattern_rms_db < -200 and not found.edits
    assert not fa.diff(fresh, solved.result()).passed


def test_reweighting_gives_the_run_of_those_weights(solved):
    rough = QUICK.edit(array={"dimension": 1.9})
    result = solved.reweight(rough.design.weights).result()
    expected = fa.run(rough, solver="nec2").figures
    assert result.figures["directivity_dbi"] == pytest.approx(expected["directivity_dbi"])
    for bad in ([1, 2], np.zeros(6), np.full(6, np.nan), "text"):
        with pytest.raises(fa.InputError, match="`weights` must be 6 finite"):
            solved.reweight(bad)


def test_embedded_patterns_add_up_to_the_field_and_radiate_what_s_leaves(solved):
    nodes, shares = np.polynomial.legendre.leggauss(40)
    theta, phi = np.degrees(np.arccos(nodes))[:, None], np.arange(0, 360, 10)
    patterns, result = solved.embedded_patterns(theta, phi), solved.result()
    total = np.tensordot(result.ports.generators_v, patterns, 1)
    np.testing.assert_allclose(total, result.far_field(theta, phi), atol=1e-10)
    radiated_w = (abs(patterns) ** 2).sum(axis=(1, 3)) @ shares * np.radians(10) / (2 * 376.73)
    kept = 1 - (abs(solved.network().s[0]) ** 2).sum(axis=0)
    # NEC-2 conserves power to half a per cent.
    np.testing.assert_allclose(radiated_w, kept / (8 * 73), rtol=0.005)


@pytest.mark.parametrize(
    ("name", "arguments", "flags"),
    [
        ("sweep", {"theta_deg": [60, 90]}, ["--theta", "60,90"]),
        ("tolerance", {"position": "3 mm", "trials": 100}, ["--position=3mm", "--trials=100"]),
        ("converge", {}, []),
        ("dimension", {}, []),
    ],
)
def test_a_study_gives_what_its_command_prints(cli, nec2, name, arguments, flags):
    case = "paper" if name == "dimension" else "quick"
    study = getattr(fa, name)(case, solver="nec2", **arguments)
    printed = cli(name, case, "--solver", "nec2", *flags, "--json").json
    printed.pop("files", None)
    assert printed == json.loads(json.dumps(study.to_dict()))
    assert name == "converge" or study.plot().axes
    assert case in cli(name, case, "--solver", "nec2", *flags).stdout


def test_a_batch_goes_on_past_a_bad_case(nec2, tmp_path):
    batch = fa.run_batch(["nowhere", QUICK, "dipole"], tmp_path, solvers=["nec2"])
    outcomes = {entry["name"]: entry["passed"] for entry in batch.to_dict()["cases"]}
    assert outcomes == {"nowhere": False, "quick": False, "dipole": True}
    assert "dipole/report.html" in (tmp_path / "index.html").read_text()


def test_the_library_names_arguments_and_the_command_line_flags(cli):
    with pytest.raises(fa.InputError, match="either `ideal` or `solver`"):
        fa.tolerance("quick", ideal=True, solver="nec2")
    shown = cli("tolerance", "quick", "--ideal", "--solver", "nec2", status=2).stderr
    assert "either --ideal or --solver" in shown


def test_the_examples_import_only_public_names():
    scripts = list((Path(__file__).parents[2] / "examples").rglob("*.py"))
    assert scripts
    for node in (node for path in scripts for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith(("fractalarray.", "solver_adapters."))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "fa":
            assert node.attr in fa.__all__

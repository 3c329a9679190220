"""Our own solves, written in HFSS's layout and imported again."""

import numpy as np
import pytest

import fractalarray as fa

THETA, PHI = np.random.default_rng(0).uniform([0, 0], [180, 360], (1000, 2)).T
SQUARE = {"kind": "uniform", "count": 2, "rows": 2}
CASES = {
    "long and sparse": {
        "array": {"kind": "table", "rows": [[0, 0, z, 1] for z in (-40, 0, 0.6, 55)]},
        "beam": {"theta_deg": 60},
    },
    "over a ground": {"array": SQUARE, "ground": {"height": 0.3}, "beam": {"theta_deg": 70}},
    "lossy, over a band": {
        "array": SQUARE,
        "element": {"conductivity": 1e5},
        "feed": {"drive": "voltage", "impedance_ohm": [50, "60+10j", 70, 80]},
        "band": {"start": "0.9 GHz", "stop": "1.1 GHz", "points": 2},
    },
}


@pytest.mark.parametrize("name", CASES)
def test_the_import_is_the_native_solution(nec2, tmp_path, name):
    native = fa.solve(fa.make_case("own", frequency="1 GHz", **CASES[name]), solver="nec2")
    native.save_embedded(tmp_path)
    back = fa.solve(tmp_path / "own-imported.toml")
    assert back.solution.findings == ()
    assert back.design.excitations == pytest.approx(native.design.excitations)
    assert back.network().s == pytest.approx(native.network().s, abs=1e-9)
    for hertz in native.network().f:
        true, found = (each.embedded_patterns(THETA, PHI, hertz) for each in (native, back))
        assert 20 * np.log10(abs(found - true).max() / abs(true).max()) < -60
    if "sparse" not in name:  # whose verdict takes seconds
        true, found = (each.result().figures for each in (native, back))
        assert found["realised_gain_dbi"] == pytest.approx(true["realised_gain_dbi"], abs=1e-3)
        assert found["directivity_dbi"]["simulated"] == pytest.approx(
            true["directivity_dbi"]["simulated"], abs=1e-3
        )


def test_the_command_writes_a_folder_that_runs_and_keeps_others_files(nec2, cli, tmp_path):
    run = "run", "uniform-planar", "--solver", "nec2", "--json"
    (native,) = cli(*run, "--embedded").json["cases"]
    folder = tmp_path / "results" / "uniform-planar" / "embedded"
    (folder / "mine.txt").write_text("kept")
    back = fa.run(folder / "uniform-planar-imported.toml")
    assert back.figures["realised_gain_dbi"] == pytest.approx(native["realised_gain_dbi"], abs=1e-3)
    cli(*run)  # the patterns of the earlier run must not pass for this one's
    assert {path.name for path in folder.iterdir()} == {"mine.txt", ".fractalarray"}

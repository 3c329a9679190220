"""What release 1 stored still opens, compares and holds. Its files are never replaced."""

import json
from pathlib import Path

import h5py
import pytest

from fractalarray import compare, diff, load_result, regress

RELEASE = Path(__file__).parents[1] / "data" / "release-1"


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*/*.h5")), ids=lambda path: path.stem)
def test_a_stored_result_opens_whole_and_is_saved_again(path, tmp_path):
    with h5py.File(path) as file:
        stored = json.loads(file["summary"][()].tobytes())
    load_result(path).save(tmp_path)
    for result in (load_result(path), load_result(tmp_path)):
        assert (result.figures, result.settings) == (stored["figures"], stored["settings"])
        assert list(result.approximations) == stored["approximations"]
        assert (result.passed, list(result.notes)) == (stored["passed"], stored["notes"])
        assert result.revision == 1


@pytest.mark.parametrize(
    ("folder", "solver"), [("openems-export", "openems"), ("nec-export", "nec2")]
)
def test_an_exported_folder_is_read_by_the_rules_that_wrote_it(folder, solver):
    result = compare(RELEASE / "pair.toml", RELEASE / folder)
    assert result.revision == 1
    assert diff(RELEASE / "baselines" / f"pair.{solver}.h5", result).passed


@pytest.mark.parametrize(
    ("name", "solver"), [("pair", "openems"), ("pair", "nec2"), ("plane", "nec2")]
)
def test_a_baseline_still_holds(request, name, solver):
    request.getfixturevalue(solver)
    held = regress(RELEASE / f"{name}.toml", solver=solver)
    assert held.passed, held.difference

"""What the releases stored still opens, compares and holds. Their files are never replaced."""

import json
from pathlib import Path

import h5py
import pytest

from fractalarray import compare, diff, load_result, regress, run
from fractalarray.results.hdf5 import write_result

RELEASE = Path(__file__).parents[1] / "data" / "release-1"
SECOND = RELEASE.with_name("release-2")


def summary_of(path):
    with h5py.File(path) as file:
        return json.loads(file["summary"][()].tobytes())


@pytest.mark.parametrize("path", sorted(RELEASE.glob("*/*.h5")), ids=lambda path: path.stem)
def test_a_stored_result_opens_whole_and_is_saved_again(path, tmp_path):
    stored = summary_of(path)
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


@pytest.mark.parametrize("path", sorted(SECOND.glob("*/*.h5")), ids=lambda path: path.stem)
def test_a_result_of_the_second_release_is_written_again_as_it_was(path, tmp_path):
    again = write_result(load_result(path), tmp_path / "again.h5")
    stored, written = summary_of(path), summary_of(again)
    for key in ("figures", "settings", "checks", "marginal", "not_judged", "notes", "passed"):
        assert written[key] == stored[key], key
    assert diff(path, again).passed


@pytest.mark.parametrize(
    ("folder", "name", "solver"),
    [("openems-export", "masts", "openems"), ("nec-export", "spec", "nec2")],
)
def test_a_folder_that_the_second_release_exported_gives_its_baseline(folder, name, solver):
    result = compare(SECOND / f"{name}.toml", SECOND / folder)
    assert diff(SECOND / "baselines" / f"{name}.{solver}.h5", result).passed


def test_the_embedded_patterns_of_the_second_release_give_its_result():
    assert diff(SECOND / "results" / "imported.h5", run(SECOND / "imported.toml")).passed


@pytest.mark.parametrize("path", sorted(SECOND.glob("baselines/*.h5")), ids=lambda path: path.stem)
def test_a_baseline_of_the_second_release_still_holds(request, path):
    name, solver = path.stem.split(".")
    if solver == "imported":
        solver = None
    else:
        request.getfixturevalue(solver)
    held = regress(SECOND / f"{name}.toml", solver=solver)
    assert held.passed, held.difference

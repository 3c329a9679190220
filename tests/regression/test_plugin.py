"""The pytest plugin, in a user's own repository."""

from xml.etree import ElementTree

import pytest
from synthetic_imports import lattice

CASE = """frequency = "1 GHz"
[array]
pairs = 2
dimension = 1.5
eta = 2.34
a = 1
[solver]
name = "nec2"
"""


@pytest.fixture
def project(pytester, nec2):
    pytester.makefile(".toml", mine=CASE, other="[tool]\nkey = 1")
    return pytester


def test_it_is_inert_and_cheap_until_asked(project):
    project.makepyfile(
        """
        import sys
        def test_nothing_heavy_is_loaded():
            assert "fractalarray.pytest_plugin" in sys.modules
            assert not {"numpy", "pydantic", "solver_adapters"} & set(sys.modules)
        """
    )
    project.runpytest_subprocess().assert_outcomes(passed=1)


def test_from_no_baseline_to_a_readable_failure(project):
    missing = project.runpytest_subprocess("--fractalarray")
    missing.assert_outcomes(passed=1, failed=1)
    missing.stdout.fnmatch_lines(["*no baseline*mine.nec2.h5*--fractalarray-update*"])

    updated = project.runpytest_subprocess("--fractalarray-update", "--fractalarray-baselines=kept")
    updated.stdout.fnmatch_lines(["*wrote mine.nec2.h5; it is new"])
    project.makeini("[pytest]\nfractalarray = true\naddopts = --fractalarray-baselines=kept")
    project.runpytest_subprocess("--junitxml=junit.xml").assert_outcomes(passed=2)
    found = {
        p.get("name"): p.get("value")
        for p in ElementTree.parse(project.path / "junit.xml").iter("property")
    }
    assert float(found["directivity_dbi.simulated"]) == pytest.approx(
        float(found["directivity_dbi.ideal"]), abs=0.2
    )
    assert float(found["change.pattern"]) < -100

    project.makefile(
        ".toml", mine=CASE + '[feed]\ndrive = "voltage"\n', broken=CASE.replace("eta", "etta")
    )
    failing = project.runpytest_subprocess()
    failing.assert_outcomes(failed=4)
    for line in (
        "*pattern rms: -* (limit -27 dB)",
        "moved: pattern: * at θ = *",
        "edited: feed.drive: current → voltage",
        "bad input: *broken.toml, line 5*'eta'*",
    ):
        failing.stdout.fnmatch_lines([line])
    failing.stdout.no_fnmatch_line("*Traceback*")


def test_a_named_solver_that_is_missing_fails(project, monkeypatch):
    monkeypatch.setenv("FRACTALARRAY_OPENEMS", "none")
    outcome = project.runpytest_subprocess("--fractalarray-solver=openems", "-k", "verdict")
    outcome.assert_outcomes(failed=1, deselected=1)
    outcome.stdout.fnmatch_lines(["solver failure: *"])


def test_a_verdict_with_no_check_is_skipped_and_not_passed(pytester):
    lattice(1).write(pytester.path)
    element = '[element]\nkind = "pattern"\nfile = "element_1.ffd"'
    pytester.makefile(
        ".toml", mine=f'frequency = "10 GHz"\n[array]\nkind = "uniform"\ncount = 2\n{element}'
    )
    outcome = pytester.runpytest_subprocess("--fractalarray", "-k", "verdict", "-rs")
    outcome.assert_outcomes(skipped=1, deselected=1)
    outcome.stdout.fnmatch_lines(["*not judged: *its own ideal*"])

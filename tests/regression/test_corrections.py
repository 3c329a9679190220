"""A baseline that only a correction to our rules has moved says so, and no other does."""

from dataclasses import replace
from pathlib import Path

import pytest

from fractalarray import diff, load_result
from fractalarray.regression.baselines import Baseline
from fractalarray.results.hdf5 import write_result
from fractalarray.results.result import VERDICT_REVISION
from fractalarray.verdict.metrics import REALISED_GAIN

PATH = Path(__file__).parents[1] / "data" / "release-2" / "baselines" / "spec.nec2.h5"


@pytest.fixture(scope="module")
def released():
    return load_result(PATH)


def with_gain_lower(result, bars, revision=VERDICT_REVISION):
    """Return the result with its worst gain lower by so many error bars, in the same fields."""
    checks = (
        replace(check, value=check.value - bars * check.error_bar)
        if check.metric == REALISED_GAIN
        else check
        for check in result.checks
    )
    return replace(result, checks=tuple(checks), verdict_revision=revision)


def test_a_result_keeps_the_revision_that_judged_it(released, tmp_path):
    assert released.verdict_revision == 1 < VERDICT_REVISION
    for each in (released, with_gain_lower(released, 0)):
        stored = load_result(write_result(each, tmp_path / "result.h5"))
        assert stored.verdict_revision == each.verdict_revision


def test_regress_names_the_correction_and_how_to_move_on(released):
    baseline = Baseline(PATH, released, released.revision, update=False, keeps_coupling=True)
    held = baseline.hold(with_gain_lower(released, 1.5))
    assert not held.passed and "The cause is a correction" in str(held.difference)
    assert held.to_dict()["correction"] and "`update`" in held.notes[-1]


def test_a_figure_that_was_right_within_its_bar_passes_under_newer_rules_alone(released):
    assert diff(released, with_gain_lower(released, 0.9)).passed
    same_rules = diff(released, with_gain_lower(released, 0.9, revision=1))
    assert not same_rules.passed and same_rules.correction is None


def test_a_correction_is_not_blamed_if_the_ports_moved_or_the_scan_was_edited(released):
    corrected = with_gain_lower(released, 1.5)
    ports = replace(corrected.ports, currents_a=1.02 * corrected.ports.currents_a)
    case = replace(corrected.case, scan=corrected.case.scan.model_copy(update={"max_deg": 20}))
    for changed in (replace(corrected, ports=ports), replace(corrected, case=case)):
        found = diff(released, changed)
        assert not found.passed and found.correction is None

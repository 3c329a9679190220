"""One check holds tolerances and requirements, on one table of metrics."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest

from fractalarray.case.specification import Requirements
from fractalarray.case.tables import Tolerances
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check
from fractalarray.verdict.error_bars import bar_of
from fractalarray.verdict.estimates import Uncertainty

ERRORS = Uncertainty(-50, -40, 0.01, 0.02, 1, 2, 0.03, 0.4)


def test_every_key_of_a_case_has_its_row_and_every_row_its_keys():
    rows = (*metrics.TABLE, metrics.APERTURE, metrics.YIELD, metrics.null_metric(1))
    tolerances = set(Tolerances.model_fields) - {"side_lobe_floor_db"}
    assert {row.tolerance for row in rows} - {""} == tolerances
    assert {row.requirement for row in rows} - {""} == set(Requirements.model_fields)
    errors = {each.name for each in fields(Uncertainty)} - {"beam"}
    assert {row.error for row in rows} - {""} == errors
    assert all(metrics.metric_of(row.survey.key) == row for row in rows if row.requirement)


@pytest.mark.parametrize(
    ("check", "margin_db"),
    [
        (Check(metrics.DIRECTIVITY, 0.1, 0.2), 3.01),  # half of what is allowed
        (Check(metrics.PATTERN_RMS, -33, -27), 6),
        (Check.required(metrics.REALISED_GAIN, 9, 10), -1),
        (Check.required(metrics.BEAMWIDTH, 40, 20), -3.01),
        (Check.required(metrics.EFFICIENCY, 100, 50), 3.01),
        (Check.required(metrics.VSWR, 2, 3), 3.52),  # return losses of 9.54 and 6.02 dB
        (Check.unsupported(metrics.VSWR, 3, "no S-parameters"), -np.inf),
    ],
    ids=str,
)
def test_all_checks_share_one_margin_in_decibels(check, margin_db):
    assert check.margin_db() == pytest.approx(margin_db, abs=0.005)
    assert check.passed == (margin_db > 0)


@pytest.mark.parametrize(
    ("gain_dbi", "error_bar", "marginal"),
    [(10.3, 0.2, False), (10.1, 0.2, True), (9.6, 0.5, True), (9.4, 0.5, False)],
)
def test_a_check_is_marginal_by_the_side_of_its_bar_that_faces_the_limit(
    gain_dbi, error_bar, marginal
):
    check = Check.required(metrics.REALISED_GAIN, gain_dbi, 10, (0.5, 0.2), port=2)
    stored = Check.from_dict(json.loads(json.dumps(check.to_dict())))
    for each in (check, stored):
        assert (each.error_bar, each.marginal, each.port) == (error_bar, marginal, 2)
    assert not replace(check, limit=0).marginal


def test_a_bar_that_is_not_known_is_none_and_not_zero():
    assert bar_of(metrics.REALISED_GAIN, 9, None) is None
    assert bar_of(metrics.BACK_LOBE, -20, ERRORS) is None
    check = Check.required(metrics.REALISED_GAIN, 9, 8)
    assert (check.marginal, check.to_dict()["error_bar"]) == (True, None)
    assert not Check.required(metrics.REALISED_GAIN, 7, 8).marginal


def test_a_field_error_moves_a_low_lobe_more_than_a_high_one():
    # An error of 0.01 of the peak, on lobes of 0.1 and of 0.02, and as much on the peak itself.
    assert bar_of(metrics.SIDE_LOBE, -20, ERRORS) == pytest.approx((0.920, 0.832), abs=1e-3)
    assert bar_of(metrics.SIDE_LOBE, -33.98, ERRORS) == pytest.approx((6.02, 3.52), abs=0.01)


def test_a_field_error_moves_the_beam_under_a_lobe_that_is_far_higher():
    # The error is 0.01 of that lobe, and so 0.1 of the beam.
    assert bar_of(metrics.SIDE_LOBE, 20, ERRORS) == pytest.approx((0.920, 0.832), abs=1e-3)

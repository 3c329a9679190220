"""Slips of convention are named, and wrong models are not."""

import numpy as np
import pytest
from synthetic_files import (
    CUT,
    ON_X,
    QUICK,
    complex_columns,
    far_field,
    lopsided,
    said,
    sphere,
    spoilt,
)
from synthetic_files import file_of as file_of
from synthetic_files import save as save

from fractalarray import compare


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("conjugated", [False, True])
@pytest.mark.parametrize("shift", [(0, 0, 0), (0.3, -1.7, 4.2)])
def test_each_mix_of_slips_is_named_for_a_lopsided_array(save, mirrored, conjugated, shift):
    case = lopsided()
    axes = np.diag([1, 1, -1 if mirrored else 1])
    theta, phi, *fields = far_field(case, sphere(2, 15), axes=axes, shift=np.array(shift))
    fields = np.conj(fields) if conjugated else fields
    result = compare(case, save(complex_columns(theta, phi, *fields)))
    slips = {"mirrored": mirrored, "time convention": conjugated, "phase centre": any(shift)}
    causes, found = [name for name, made in slips.items() if made], result.figures["explanation"]
    assert result.passed == (not causes)
    assert (found["causes"] if found else []) == causes
    if any(shift):
        metres = np.array(shift) * case.design.shape.wavelength_m
        assert found["shift_m"] == pytest.approx(metres, abs=1e-5)


def test_a_symmetric_array_hides_the_time_convention_and_says_so(save, file_of):
    theta, phi, *fields = far_field(QUICK, CUT)
    assert compare(QUICK, save(complex_columns(theta, phi, *np.conj(fields)))).passed
    shifted = compare(QUICK, file_of(QUICK, CUT, shift=np.array([0, 20, 0.5])))
    assert shifted.figures["explanation"]["shift_m"][0] is None
    assert said(shifted, "y = 5.9958 m") and said(shifted, "time convention does not show")
    missteered = compare(QUICK, file_of(QUICK, CUT, weights=QUICK.design.weights.conj()))
    assert missteered.figures["explanation"]["causes"] == ["mirrored"]
    assert said(missteered, "feed phases of the opposite sign") and not missteered.passed


@pytest.mark.parametrize(
    "wrong",
    [
        QUICK.edit(beam={"theta_deg": 63}),
        QUICK.edit(array={"dimension": 1.9}),
        QUICK.edit(array={"eta": 2.4}),
        QUICK.edit(element={"orientation": "collinear"}),
    ],
)
def test_a_wrong_model_is_not_explained_away(file_of, wrong):
    for faults in ({}, {"axes": ON_X, "shift": np.array([0.2, 0.1, 1])}):
        result = compare(QUICK, file_of(wrong, sphere(3, 5), **faults))
        assert not result.passed and result.figures["explanation"] is None


def test_a_slip_on_top_of_a_fault_is_mentioned_but_is_no_explanation(file_of):
    file = file_of(QUICK, CUT, weights=spoilt(QUICK, 0.2), shift=np.array([0, 0, 2]))
    result = compare(QUICK, file)
    assert result.figures["explanation"] is None and said(result, "That still fails")


def test_other_axes_that_could_hide_a_wrong_beam_say_so(file_of):
    file = file_of(QUICK, sphere(3, 3), axes=ON_X, weights=QUICK.design.weights.conj())
    result = compare(QUICK, file)
    assert result.figures["explanation"]["array_axis"] == "-x"
    assert said(result, "a fault of the model")

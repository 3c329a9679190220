"""Each way of solving in NEC-2 says what computed its result."""

from dataclasses import replace

import numpy as np
from wire_models import HERTZ, ROW, VEE, element, model, rod

from solver_adapters.nec2 import band

DIPOLES = model(element(rod(0.47)), ROW)


def test_a_direct_solve_is_the_solvers_own_but_for_a_corrected_feed(runner, nec2):
    plain, bent = (runner.solve(nec2, each, {}).method for each in (DIPOLES, model(VEE)))
    assert str(plain) == str(bent) == "method of moments, solved as one model"
    assert (plain.ours, bent.ours) == ((), ("feed voltage correction",))


def test_only_the_frequencies_that_were_interpolated_say_so(runner, nec2, monkeypatch):
    monkeypatch.setattr(band, "_WORTH_SAVING_S", 0.0)
    band_hz = tuple(HERTZ * np.linspace(0.95, 0.99, 21))
    solution = runner.solve(nec2, replace(DIPOLES, band_hz=band_hz), {})
    found = {
        (
            "interpolation" in [a.name for a in each.approximations],
            each.method.currents,
            *each.method.ours,
        )
        for each in (solution, *solution.band)
    }
    assert found == {
        (False, "method of moments"),
        (True, "interpolated method of moments", "interpolation in frequency"),
    }


def test_modal_coupling_is_named_at_every_frequency(runner, nec2):
    vees = replace(model(VEE, ROW), band_hz=(0.95 * HERTZ, HERTZ))
    solution = runner.solve(nec2, vees, {"coupling": "modal"})
    for each in (solution, *solution.band):
        assert str(each.method) == "method of moments element, modal coupling"
        assert each.method.ours == ("feed voltage correction", "modal coupling")

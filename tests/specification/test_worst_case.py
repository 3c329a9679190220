"""A requirement is held to the worse plane of a beam, and its error bar to every setting."""

import numpy as np
import pytest
from antennas import antenna

import fractalarray as fa
from fractalarray.studies.optimisation.margins import Limited, error_bars_db

pytestmark = pytest.mark.usefixtures("nec2")


def grid(count, rows, **tables):
    array = {"kind": "uniform", "count": count, "rows": rows, "spacing": 0.6, "row_spacing": 0.6}
    return antenna(array=array, solver={"name": "nec2"}, **tables)


def test_a_plane_is_held_to_the_wider_of_its_two_beamwidths():
    result = fa.run(grid(8, 2, requirements={"max_beamwidth_deg": 20}))
    (check,) = result.requirements
    # Eight columns give 0.886 λ / 4.8 λ = 10.6°. Across them, a half-wave dipole's pattern times
    # that of two rows falls to half power at ±21.0°. Coupling moves that by tenths of a degree.
    assert result.figures["half_power_width_deg"]["simulated"] == pytest.approx(10.6, abs=0.1)
    assert check.value == pytest.approx(42.0, abs=0.5)
    assert not result.passed


def test_the_error_bar_allows_for_phase_shifter_settings_that_were_not_tried():
    tables = {"feed": {"phase_bits": 6}, "requirements": {"min_realised_gain_dbi": 0}}
    scanned = fa.run(grid(3, 3, scan={"max_deg": 20}, **tables))
    (worst,) = scanned.requirements
    assert any("too many settings to try each" in note for note in scanned.notes)
    beam = {"theta_deg": worst.theta_deg, "phi_deg": worst.phi_deg}
    (alone,) = fa.run(grid(3, 3, beam=beam, **tables)).requirements
    # The same beam has the same numerical error, so the rest of the bar is for the other settings.
    assert alone.value == pytest.approx(worst.value, abs=1e-3)
    assert worst.error_bar > alone.error_bar + 0.05


def test_the_optimiser_reserves_the_margin_that_an_error_bar_may_take():
    asked = {"min_realised_gain_dbi": 0, "max_active_vswr": 9}
    gain, vswr = fa.run(grid(2, 1, requirements=asked)).requirements
    ratios = np.array([vswr.value, vswr.value + vswr.error_bar])
    measured_db, worst_db = 20 * np.log10((ratios - 1) / (ratios + 1))
    assert gain.error_bar > 0 and worst_db > measured_db
    assert error_bars_db([gain, vswr]) == pytest.approx(
        {Limited(gain.metric): gain.error_bar, Limited(vswr.metric): worst_db - measured_db}
    )

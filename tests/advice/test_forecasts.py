"""A forecast is what a run of the edited case gives, and a step names all that it breaks."""

import re
from dataclasses import replace

import numpy as np
import pytest
from antennas import antenna
from synthetic_imports import HERTZ, imported_case, lattice

import fractalarray as fa
from fractalarray.advice import forecast
from fractalarray.advice.remedies import edited

NEC2 = {"name": "nec2"}
# The requirement that is to fail, the rows, the drive, whether there is loss, and the phase bits.
# Those with phase bits have a band too.
MIXES = [
    ("max_side_lobe_db", 1, "voltage", False, 3),
    ("max_active_vswr", 2, "voltage", True, None),
    ("min_realised_gain_dbi", 1, "current", True, 2),
    ("min_efficiency_percent", 2, "current", True, None),
    ("max_beamwidth_deg", 1, "voltage", False, None),
]
# For each requirement, a limit near a value: one that it fails, and one that it only just meets.
LIMITS = {
    "max_side_lobe_db": lambda value: (value - 2, value + 0.2),
    "max_active_vswr": lambda value: (1 + 0.6 * (value - 1), 1.02 * value),
    "min_realised_gain_dbi": lambda value: (value + 0.7, value - 0.05),
    "min_efficiency_percent": lambda value: ((100 + value) / 2, value - 0.5),
    "max_beamwidth_deg": lambda value: (0.8 * value, 1.01 * value),
}


def seeded_case(seed):
    failing, rows, drive, lossy, bits = MIXES[seed % len(MIXES)]
    rng = np.random.default_rng(seed)
    array = {"kind": "uniform", "count": 2 if rows > 1 else int(rng.integers(3, 6)), "rows": rows}
    element = {"length": round(rng.uniform(0.4, 0.44), 3)}
    if lossy:
        element |= {"radius": 1e-4, "conductivity": "stainless steel"}
    case = antenna(
        array=array | {"spacing": round(rng.uniform(0.55, 0.62), 3)},
        element=element,
        feed={"drive": drive} | ({"phase_bits": bits} if bits else {}),
        scan={"max_deg": int(rng.integers(5, 11))},
        band={"start": "0.99 GHz", "stop": "1.01 GHz", "points": 2} if bits else None,
        solver=NEC2,
        requirements=dict.fromkeys(LIMITS, 5) | {"max_side_lobe_db": -5},
    )
    limits = {}
    for check in fa.run(case).requirements:
        fails, meets = LIMITS[check.requirement](check.value)
        limits[check.requirement] = fails if check.requirement == failing else meets
    return case.edit(requirements=limits | {"max_side_lobe_db": min(limits["max_side_lobe_db"], 0)})


def assert_forecast_holds(case):
    """Follow each step, and return the results."""
    before, results = fa.run(case), []
    failed = {check.name for check in before.checks if not check.passed}
    for advice in (each for each in before.advice if each.changes):
        print(advice.step)
        results.append(after := fa.run(edited(case, advice.changes)))
        (check,) = (each for each in after.checks if each.name == advice.check)
        expected = re.search(r"Expect about (-?\d+\.(\d+))", advice.step)
        # The forecast is rounded to the digits in which it is printed.
        assert check.value == pytest.approx(float(expected[1]), abs=0.51 * 0.1 ** len(expected[2]))
        assert check.passed != ("not enough" in advice.step)
        broken = {each.name for each in after.checks if not each.passed} - failed
        assert all(name in advice.step.partition("at the cost of")[2] for name in broken)
    return results


@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_a_forecast_is_what_the_edited_case_gives(nec2, seed):
    assert assert_forecast_holds(seeded_case(seed))


def test_finer_phase_shifters_are_judged_at_every_jump(nec2):
    """Three bits point well on the rim of the scan, and are 2.86° off inside it."""
    case = antenna(
        array={"kind": "uniform", "count": 8, "spacing": 0.5},
        feed={"phase_bits": 2, "steering": "phase"},
        scan={"max_deg": 30},
        solver=NEC2,
        requirements={"max_pointing_error_deg": 1},
    )
    (after,) = assert_forecast_holds(case)
    assert after.passed and after.case.feed.phase_bits == 5


def test_with_no_time_for_a_verdict_the_step_says_so_and_has_no_figure(nec2, monkeypatch):
    case = antenna(
        array={"kind": "uniform", "count": 4, "spacing": 0.9},
        beam={"theta_deg": 60},
        solver=NEC2,
        requirements={"max_side_lobe_db": -9},
    )
    result = fa.run(case)
    for constant, value, basis in ("_VERDICT_S", 99, "coarse survey"), ("_SOLVING_S", 0, "ideal"):
        monkeypatch.setattr(forecast, constant, value)
        (advice,) = replace(result).advice
        assert "array.spacing" in advice.changes and basis in advice.step
        assert "no forecast" in advice.step and "Expect" not in advice.step


def test_a_solution_at_another_frequency_gets_its_cause_and_no_edit(nec2):
    case = antenna(
        array={"kind": "uniform", "count": 2}, solver=NEC2, requirements={"max_active_vswr": 1.1}
    )
    (advice,) = fa.solve(case, frequency=0.9 * case.frequency_hz).result().advice
    assert "by itself" in advice.cause and not advice.changes


def test_no_step_spoils_the_match_to_fix_a_shape(nec2):
    """Shorter masts would scatter less, and fix this four-square's rear lobe."""
    d = 0.17678
    rows = [[-d, 0, 0, 1, 0], [0, 0, d, 1, -90], [0, 0, -d, 1, -90], [d, 0, 0, 1, 180]]
    case = fa.make_case(
        frequency="7.1 MHz",
        array={"kind": "table", "rows": rows},
        element={"kind": "monopole", "length": "10.3 m", "radius": "20 mm"},
        feed={"impedance_ohm": 50},
        solver=NEC2,
        tolerances={"side_lobe_rise_db": 3},
    )
    advice = fa.run(case).advice
    assert advice and not any(each.changes for each in advice)
    assert "spoil the match" in advice[0].step


def test_an_import_is_not_told_to_change_what_only_describes_its_files(tmp_path):
    folder = lattice(4).write(tmp_path / "array", "table")
    (folder / "positions.csv").unlink()
    limits = {"min_realised_gain_dbi": 20, "max_active_vswr": 1.01, "max_beamwidth_deg": 5}
    tables = {"requirements": limits, "tolerances": {"pattern_rms_db": -70}}
    advice = fa.run(imported_case(folder, {"incident_power": 1.0}, **tables)).advice
    assert len(advice) >= 3
    for each in advice:
        assert not re.search(r"incident_power|λ|layout|[Ss]pac|Move", each.cause + each.step)


def test_an_import_whose_ports_accept_no_power_is_not_told_to_refine_a_mesh(tmp_path):
    array = lattice(2)
    folder = array.write(tmp_path / "array", "table")
    shorted = array.touchstone((HERTZ,), names=[], spoil=lambda s: -np.eye(len(s)) + 0j)
    (folder / "array.s2p").write_text(shorted)
    with pytest.raises(fa.SolverFailedError, match="Export its patterns") as raised:
        fa.run(imported_case(folder))
    assert "mesh" not in str(raised.value)

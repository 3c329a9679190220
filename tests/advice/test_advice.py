"""Each kind of advice: it names the cause, and following it makes the check pass."""

import pickle
import re

import numpy as np
import pytest
import tomli_w
from antennas import antenna
from synthetic_imports import imported_case, lattice

import fractalarray as fa
from fractalarray.advice.remedies import edited
from fractalarray.advice.shortfalls import ideal_shortfalls

BAND = {"start": "0.97 GHz", "stop": "1.03 GHz", "points": 3}
VOLTAGE = {"drive": "voltage"}


def line(count=6, spacing=0.5, array=None, **tables):
    array = array or {"kind": "uniform", "count": count, "spacing": spacing}
    return antenna(array=array, solver={"name": "nec2"}, **tables)


def asking(**limits):
    return {"requirements": limits}


# The case, a pattern for the cause, and the keys that the step changes.
KINDS = {
    "grating lobe": (
        line(8, "240 mm", scan={"max_deg": 30}, band=BAND, **asking(max_side_lobe_db=-10)),
        r"ideal array fails too.*grating lobe; a spacing of 169\.8 mm",
        {"array.spacing"},
    ),
    "grating lobe and taper": (
        line(8, 0.9, beam={"theta_deg": 60}, **asking(max_side_lobe_db=-18)),
        "grating lobe",
        {"array.spacing", "array.taper", "array.side_lobe_db"},
    ),
    "side lobes of the design": (
        line(8, **asking(max_side_lobe_db=-20)),
        "ideal array fails too, with -12.80 dB",
        {"array.taper", "array.side_lobe_db"},
    ),
    "short dipoles": (
        line(3, 1, element={"length": "120 mm"}, feed=VOLTAGE, **asking(max_active_vswr=2)),
        r"Port \d has \d+ − j\d+ Ω by itself.*resonates at 1 GHz with a length of 1[34]\d",
        {"element.length"},
    ),
    "long monopoles on the wrong feed": (
        line(2, element={"kind": "monopole", "length": 0.3}, **asking(max_active_vswr=1.6)),
        r"\+ j\d+ Ω by itself",
        {"element.length", "feed.impedance_ohm"},
    ),
    "the feed's impedance": (
        line(2, 0.5, feed={"impedance_ohm": 300}, **asking(max_active_vswr=2.5)),
        "its feed 300 Ω",
        {"feed.impedance_ohm"},
    ),
    "a Koch dipole over a ground and a band": (
        line(
            2,
            0.7,
            element={"kind": "koch", "stages": 1, "length": 0.3},
            ground={},
            band=BAND,
            feed=VOLTAGE,
            **asking(max_active_vswr=2.5),
        ),
        "resonates",
        {"element.length"},
    ),
    "gain lost to mismatch": (
        line(4, 0.7, element={"length": 0.38}, feed=VOLTAGE, **asking(min_realised_gain_dbi=9)),
        "cost is that of mismatch",
        {"element.length"},
    ),
    "too few elements for the gain": (
        line(4, **asking(min_realised_gain_dbi=11)),
        "ideal array fails too",
        {"array.count"},
    ),
    "beamwidth": (line(6, **asking(max_beamwidth_deg=12)), "fails too", {"array.count"}),
    "squint": (
        line(
            beam={"theta_deg": 60},
            feed={"steering": "phase"},
            band=BAND,
            **asking(max_pointing_error_deg=0.7),
        ),
        "beam squint",
        {"feed.steering"},
    ),
    "phase shifters": (
        line(8, beam={"theta_deg": 70}, feed={"phase_bits": 2}, **asking(max_side_lobe_db=-11.5)),
        "phase shifters",
        {"feed.phase_bits"},
    ),
    "coupling": (
        line(
            array={
                "kind": "uniform",
                "count": 12,
                "spacing": 0.4,
                "taper": "chebyshev",
                "side_lobe_db": -40,
            },
            beam={"theta_deg": 60},
            feed=VOLTAGE,
            **asking(max_side_lobe_db=-38.5),
        ),
        r"mutual coupling.*current at port \d is \d+ % off.*induced by port \d, [\d.]+ λ away",
        {"feed.drive"},
    ),
    "loss": (
        line(
            2,
            element={"radius": 1e-4, "conductivity": "stainless steel"},
            **asking(min_efficiency_percent=90),
        ),
        "wires' resistance",
        {"element.conductivity"},
    ),
    "thin wires": (
        line(
            2,
            element={"radius": 2e-5, "conductivity": "copper"},
            **asking(min_efficiency_percent=95),
        ),
        "wires' resistance",
        {"element.radius"},
    ),
    "aperture": (
        line(
            array={"pairs": 3, "dimension": 1.5, "eta": 2, "min_spacing": 0.6},
            **asking(max_aperture="1 m"),
        ),
        "ports 1 and 6",
        {"array.min_spacing"},
    ),
    "a table's aperture": (
        line(
            array={"kind": "table", "rows": [[0, 0, 0, 1], [0, 0, 1, 1], [0, 0, 3, 1]]},
            **asking(max_aperture=2),
        ),
        "spans 3 λ",
        {"array.rows"},
    ),
    "port currents against the ideal": (
        line(6, beam={"theta_deg": 60}, feed=VOLTAGE, tolerances={"pattern_rms_db": -30}),
        "port currents, which coupling moves",
        {"feed.drive"},
    ),
    "scattering against the ideal": (
        line(6, element={"length": 0.6}, tolerances={"pattern_rms_db": -40}),
        "each element scatters.*0.5 λ apart",
        {"element.length", "element.radius"},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_following_the_advice_makes_the_check_pass(nec2, kind):
    case, cause, keys = KINDS[kind]
    advice = fa.run(case).advice[0]
    print(advice)
    assert re.search(cause, advice.cause)
    assert advice.changes.keys() == keys
    (after,) = (c for c in fa.run(edited(case, advice.changes)).checks if c.name == advice.check)
    print(after)
    assert after.passed


def test_the_resonant_length_resonates(nec2):
    lone = line(1, element={"length": 0.3, "radius": 0.001}, **asking(max_active_vswr=1.2))
    length = float(re.search(r"length of ([\d.]+) λ", fa.run(lone).advice[0].cause)[1])
    impedance = fa.solve(lone.edit(element={"length": length})).solution.response.impedance_ohm
    assert abs(impedance[0, 0].imag) < 2  # Ω, which is 0.3 % of the length


def test_the_shares_add_up_and_each_is_what_its_effect_costs_alone(nec2):
    lossy = {"length": 0.4, "radius": 1e-4, "conductivity": "stainless steel"}
    result = fa.run(line(4, element=lossy, feed=VOLTAGE, **asking(min_realised_gain_dbi=8)))
    shares = {label: float(text.split()[0]) for label, text in result.advice[0].shares}
    figures = result.figures
    assert sum(shares.values()) == pytest.approx(result.checks[0].value, abs=0.03)
    assert shares["the design"] == pytest.approx(figures["directivity_dbi"]["ideal"], abs=0.01)
    assert shares["loss in the metal"] == pytest.approx(
        10 * np.log10(figures["efficiency"]), abs=0.01
    )
    assert shares["mismatch"] == pytest.approx(
        figures["realised_gain_dbi"] - figures["gain_dbi"], abs=0.03
    )


def test_a_step_says_which_other_requirement_it_would_break(nec2):
    (advice,) = fa.run(line(6, **asking(max_beamwidth_deg=12, max_aperture=2.6))).advice
    assert "at the cost of the aperture" in advice.step


def test_with_no_edit_that_does_it_the_step_is_a_search_and_says_where_it_holds(nec2):
    case = line(4, 0.5, scan={"max_deg": 70}, feed=VOLTAGE, **asking(max_active_vswr=1.9))
    (advice,) = fa.run(case).advice
    assert not advice.changes and "fractalarray.optimise(case, vary=[" in advice.step
    reach = int(re.search(r"holds out to (\d+)°", advice.step)[1])
    assert fa.run(case.edit(scan={"max_deg": reach})).passed


def test_a_lobe_along_a_row_is_not_a_grating_lobe_of_the_wider_step_between_rows():
    array = {"kind": "uniform", "count": 4, "spacing": 0.5, "rows": 2, "row_spacing": 0.7}
    tables = {"beam": {"theta_deg": 64}, **asking(max_side_lobe_db=-20)}
    (advice,) = ideal_shortfalls(line(array=array, **tables), with_steps=False)
    assert "is -11.30 dB" in advice.cause and "grating" not in advice.cause


def test_what_the_ideal_misses_is_said_before_any_solve(cli, tmp_path):
    case = line(8, 0.9, scan={"max_deg": 30}, **asking(max_side_lobe_db=-10, max_beamwidth_deg=20))
    (advice,) = ideal_shortfalls(case)
    assert "grating lobe" in advice.cause and not ideal_shortfalls(edited(case, advice.changes))
    tables = case.to_dict() | {"solver": {"name": "absent"}}
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(tables))
    assert "before solving: The ideal array's side-lobe" in cli("run", "mine.toml", status=2).stderr
    assert "array.spacing = 0.5833" in cli("design", "mine.toml").stdout


def test_advice_is_printed_stored_and_absent_from_a_pass(nec2, cli, tmp_path):
    case = KINDS["side lobes of the design"][0]
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(case.to_dict()))
    assert "next:   Taper the weights" in cli("run", "mine.toml", status=1).stdout
    result, stored = fa.run(case), fa.load_result(tmp_path / "results" / "mine")
    assert stored.advice == pickle.loads(pickle.dumps(result)).advice == result.advice
    assert stored.to_dict()["advice"][0]["changes"]["array.taper"] == "chebyshev"
    assert fa.run(edited(case, result.advice[0].changes)).advice == ()


def test_an_array_that_was_reweighted_is_not_told_to_edit_its_case(nec2):
    solved = fa.solve(KINDS["side lobes of the design"][0]).reweight(np.arange(1, 9))
    (advice,) = solved.result().advice
    assert "fails too" in advice.cause and not advice.changes


def test_an_imported_array_gets_advice_with_no_solver(tmp_path):
    folder = lattice(6).write(tmp_path / "array")
    limits = asking(max_side_lobe_db=-30, max_active_vswr=1.01)
    lobes, match = fa.run(imported_case(folder, **limits)).advice
    assert "fails too" in lobes.cause and "fractalarray.weights(case)" in lobes.step
    assert "most comes from port" in match.cause and "resonates" not in match.cause

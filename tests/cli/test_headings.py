"""A heading says what was asked, and points out what nothing limits."""

from pathlib import Path

import pytest

import fractalarray as fa
from fractalarray.cli.verdict_view import show_results
from fractalarray.report.index_page import list_entries, render_index

BASELINES = Path(__file__).parents[2] / "cases/baselines"
FAULTS = Path(__file__).parents[1] / "data/faults/report"
NEC = {"solver": "nec2", "jobs": 1}


def line(spacing=0.5, **tables):
    array = {"kind": "uniform", "count": 4, "spacing": spacing}
    return fa.make_case("line", frequency="1 GHz", array=array, **tables)


def shown(result, capsys):
    show_results([result], [], Path("results"))
    return capsys.readouterr().out.splitlines()


def test_an_ideal_but_useless_array_passes_with_both_warnings(nec2, capsys, tmp_path):
    result = fa.run(FAULTS / "ideal-but-useless.toml", **NEC)
    heading, lobe, match, *_ = shown(result, capsys)
    assert heading == "ideal-but-useless: PASSED (matches its ideal; it has no requirements)"
    assert lobe.startswith("warning: a grating lobe reaches 0.0 dB")
    assert match.startswith("warning: the active VSWR reaches 640 at 500 MHz")
    assert result.outcome == "passed" and len(result.to_dict()["warnings"]) == 2
    result.save(tmp_path / "useless")
    assert fa.load_result(tmp_path / "useless").warnings == result.warnings
    index = render_index(list(list_entries(tmp_path)))
    assert result.headline in index and "a grating lobe" in index and "VSWR reaches 640" in index


@pytest.mark.parametrize(("spacing", "is_visible"), [(0.66, False), (0.68, True)])
def test_a_grating_lobe_is_named_from_the_spacing_at_which_it_enters(nec2, spacing, is_visible):
    # With the beam 30° from broadside, that spacing is 1 / (1 + sin 30°) = 0.667 λ.
    warnings = fa.run(line(spacing, beam={"theta_deg": 60}), **NEC).warnings
    assert any("grating lobe" in each for each in warnings) == is_visible


def test_what_a_requirement_limits_gets_no_warning(nec2):
    short = {"element": {"length": 0.2}}
    assert len(fa.run(line(1.2, **short), **NEC).warnings) == 2
    limits = {"max_side_lobe_db": -10, "max_active_vswr": 2, "min_realised_gain_dbi": -50}
    result = fa.run(line(1.2, requirements=limits, **short), **NEC)
    assert (result.warnings, result.headline) == ((), "misses 2 of its 3 requirements")


@pytest.mark.parametrize("name", ["paper", "quick", "uniform", "table", "circular", "divider"])
def test_sound_designs_get_no_warning(name):
    assert fa.load_result(BASELINES / f"{name}.nec2.h5").warnings == ()


def test_beside_requirements_only_named_tolerances_are_held_to_the_ideal(nec2, capsys):
    asked = {"requirements": {"max_side_lobe_db": -10}}
    lines = shown(fa.run(line(**asked), **NEC), capsys)
    assert lines[0] == "line: PASSED (meets its specification)"
    assert not any("pattern error" in each for each in lines)
    both = fa.run(line(tolerances={"pattern_rms_db": -90}, **asked), **NEC)
    assert both.headline == "meets its specification; differs from its ideal"
    assert any(each.startswith("pattern error, rms") for each in shown(both, capsys))


def test_a_yield_that_was_not_judged_is_not_said_to_be_met(nec2):
    result = fa.run(line(requirements={"max_side_lobe_db": -10, "min_yield_percent": 90}), **NEC)
    assert result.headline == "meets its other requirements; its yield is not judged"

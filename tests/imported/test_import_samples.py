"""Two real exports by others, kept outside the project, against the values published with them."""

import os
from pathlib import Path

import pytest
from synthetic_imports import imported_case

import fractalarray as fa

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "embedded"
if not FOLDER.is_dir() and not os.environ.get("CI"):  # in CI, a missing folder fails below
    pytest.skip("the sample files are not beside the checkout", allow_module_level=True)
CLOSE_DB = 0.02  # the published values have two decimals, and integrate by the trapezoid rule


def test_the_cst_bowtie_is_sound_and_gives_its_published_values():
    result = fa.run(imported_case(FOLDER / "cst-bowtie", frequency="5 GHz"))
    found = result.figures
    assert found["realised_gain_dbi"] == pytest.approx(-10.28, abs=CLOSE_DB)
    assert found["directivity_dbi"]["simulated"] == pytest.approx(-0.89, abs=CLOSE_DB)
    assert found["worst_active_reflection_db"] == pytest.approx(1.03, abs=CLOSE_DB)
    assert found["efficiency"] == pytest.approx(0.634 / 0.941, abs=0.002)
    assert result.findings == ()


@pytest.mark.parametrize("index", [None, "Array_Simple.xml", "exportfield.txt"])
def test_the_hfss_patches_give_their_gain_and_each_contradiction(index):
    case = imported_case(
        FOLDER / "hfss-patches",
        {"index": index},
        frequency="5 GHz",
        requirements={"min_realised_gain_dbi": 10},
    )
    result = fa.run(case)
    assert result.figures["realised_gain_dbi"] == pytest.approx(15.14, abs=CLOSE_DB)
    assert not result.passed

    def ports(check):
        return [each.port[17:20] for each in result.findings if each.check == check]

    assert ports("pairing") == ["2,2", "3,3"]
    assert ports("phase centre") == ["1,2", "2,1", "2,2", "2,3", "3,2"]
    if index != "exportfield.txt":  # which states no powers
        assert len(ports("radiated power")) == 8
        assert any("between 0.33 and 0.93" in note for note in result.notes)

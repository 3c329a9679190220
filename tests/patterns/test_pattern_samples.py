"""Real files by others, kept outside the project, against the values published with them."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from fractalarray.patterns import read_patterns
from fractalarray.patterns.summary import summarise

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "patterns"
if not FOLDER.is_dir() and not os.environ.get("CI"):  # in CI, a missing folder fails below
    pytest.skip("the sample files are not beside the checkout", allow_module_level=True)
FILES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))["files"]


@pytest.mark.parametrize("name", [name for name in FILES if "patterns" in FILES[name]])
def test_a_real_file_gives_its_expected_values(name):
    patterns = read_patterns(FOLDER / name)
    entries = summarise(patterns)["patterns"]
    for pattern, entry, expected in zip(patterns, entries, FILES[name]["patterns"], strict=True):
        assert entry["frequency_hz"] == expected["frequency_hz"]
        assert entry["samples"] == expected["rows"]

        peak = expected["peak"]
        level_db = peak["value"] if "dB" in peak["unit"] else 20 * np.log10(peak["value"])
        assert entry["peak_level_db"] == pytest.approx(level_db, abs=1e-3)  # six digits are given
        # The expected direction is any one of the samples within 0.01 dB of the peak.
        there = np.hypot(
            pattern.file_theta_deg - peak["theta_deg"], pattern.file_phi_deg - peak["phi_deg"]
        ).argmin()
        assert 10 * np.log10(pattern.power[there]) == pytest.approx(level_db, abs=0.01)
        if peak["rows_within_0p01_db"] == 1:
            found = entry["peak_theta_deg"], entry["peak_phi_deg"]
            assert found == (peak["theta_deg"], peak["phi_deg"])

        # The published figures use the plain trapezoid rule, about 0.1 dB out on a 5° grid.
        integral = expected["directivity_dbi"]
        assert entry["integrated_directivity_dbi"] == pytest.approx(integral, abs=0.2)
        printed = expected.get("max_printed_total_directivity_dbi", integral)
        assert entry["directivity_dbi"] == pytest.approx(printed, abs=0.2)
        if "stored_dmax_dbi" in expected:
            stored = expected["stored_dmax_dbi"]
            assert entry["stated_directivity_dbi"] == pytest.approx(stored, abs=1e-3)

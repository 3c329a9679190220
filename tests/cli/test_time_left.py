"""The time left follows the work, and a first estimate counts the band and the scan."""

import pytest

import fractalarray as fa
from fractalarray.cli.progress import time_left


@pytest.mark.parametrize(
    ("elapsed_s", "done_s", "total_s", "words"),
    [
        (0, 0, 600, "about 10 min left"),
        (1, 0.001, 600, "about 10 min left"),  # the solver has only just started
        (17, 1, 5001, "about 24 hours left"),
        (1, 50, 100, "about 1 s left"),
        (30, 0, 10, "taking longer than expected"),
    ],
)
def test_the_pace_replaces_the_first_estimate(elapsed_s, done_s, total_s, words):
    assert time_left(elapsed_s, done_s, total_s) == words


def first_estimate_s(case, **ranges):
    def stop(label, done_s, total_s):
        if label.endswith(", sweep") and total_s:
            raise KeyboardInterrupt(total_s)

    with pytest.raises(KeyboardInterrupt) as stopped:
        fa.sweep(case, solver="nec2", progress=stop, **ranges)
    return stopped.value.args[0]


def test_a_sweeps_first_estimate_counts_band_scan_and_solves(nec2):
    plain = fa.make_case(frequency="1 GHz", array={"kind": "uniform", "count": 8})
    wide = plain.edit(band={"start": 0.9e9, "stop": 1.1e9, "points": 1001}, scan={"max_deg": 60})
    spacings = {"vary": {"array.spacing": "0.5:0.6:4"}}
    assert first_estimate_s(wide, **spacings) > 10 * first_estimate_s(plain, **spacings)
    one_metal = first_estimate_s(wide, vary={"feed.impedance_ohm": "50:80:4"})
    assert one_metal < first_estimate_s(wide, **spacings)
    few, many = (first_estimate_s(plain, frequency=f"0.9:1.1GHz:{n}") for n in (2, 20))
    assert many == pytest.approx(10 * few)

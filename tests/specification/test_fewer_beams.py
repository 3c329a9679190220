"""Each short cut of the search, against the same search without it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from antennas import antenna

import fractalarray as fa
from fractalarray.verdict.survey import band_search, searching, surveying
from fractalarray.verdict.survey.mirrors import Mirrors
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from fractalarray.verdict.survey.surveying import check_survey, take_survey
from solver_adapters.coupling import responses
from solver_adapters.running.workers import ALONE, Workers

ASKED = {"min_realised_gain_dbi": 0, "max_side_lobe_db": -1, "max_active_vswr": 400}
NULLS = {"nulls": [{"theta_deg": 50, "phi_deg": 70, "max_db": -1}, {"theta_deg": 20, "max_db": -1}]}
BAND = {"start": "0.97 GHz", "stop": "1.03 GHz", "points": 3}
ROWS = [[x, 0, z, 1.0 if z else 2.0] for x in (-0.3, 0.3) for z in (-0.55, 0, 0.55)]
VOLTS = {"drive": "voltage", "steering": "phase"}


def solved(rows=ROWS, **tables):
    usual = {"array": {"kind": "table", "rows": rows}, "ground": {}, "feed": VOLTS}
    usual |= {"scan": {"max_deg": 20}, "requirements": ASKED}
    return fa.solve(antenna(**usual | tables), solver="nec2")


def surveyed(array, workers=ALONE, progress=lambda done, total: None):
    return take_survey(array.case, array.design, array.solution, progress, workers)


def assert_same(found, true, tolerance):
    for key, values in true.survey.values.items():
        np.testing.assert_allclose(found.survey.values[key], values, 0, tolerance, err_msg=key)
    for metric, point in true.worst.items():
        assert found.worst[metric].value == pytest.approx(point.value, abs=tolerance), metric.key


def changed(row, column, by):
    rows = np.array(ROWS)
    rows[row, column] += by
    return rows.tolist()


@pytest.mark.parametrize(
    ("tables", "holds"),
    [
        ({"feed": VOLTS | {"phase_bits": 3}}, (True, True)),
        ({"rows": changed(slice(None), 2, 0.13)}, (True, True)),
        ({"rows": changed(slice(None), 2, 0.13), "feed": VOLTS | {"phase_bits": 3}}, (False, True)),
        ({"rows": changed(0, 0, 1e-3)}, (False, False)),
        ({"rows": changed([0, 3], 3, 1e-3)}, (False, True)),
        ({"element": {"orientation": [1, 0, 0.002]}}, (False, False)),
        ({"beam": {"theta_deg": 80}, "feed": VOLTS | {"steering": "delay"}}, (True, True)),
    ],
    ids=["bits", "aside", "bits aside", "moved", "uneven", "turned", "steered"],
)
def test_a_mirror_holds_only_if_the_antenna_and_its_feed_have_it(tables, holds, nec2):
    array = solved(**tables)
    at = SolutionAtFrequency(array.design, array.case.feed, array.solution)
    assert Mirrors.of(at, ScanRange.of(array.design, array.case.scan)).holds == holds


@pytest.mark.parametrize("bits", [None, 2])
def test_mirrors_change_no_value_even_toward_a_null(bits, nec2, monkeypatch):
    array = solved(requirements=ASKED | NULLS, feed=VOLTS | {"phase_bits": bits})
    found = surveyed(array)
    monkeypatch.setattr(searching, "_FEWEST_MIRRORED", np.inf)
    assert_same(found, surveyed(array), 2e-3)  # dB: single precision, at a null of −40 dB


def test_beams_that_are_ruled_out_between_frequencies_hold_no_worse_value(nec2, monkeypatch):
    # The gain is least inside this band, where the dipoles are half a wavelength high.
    tables = {"band": BAND | {"points": 2}, "ground": {"height": 0.49}, "scan": {"max_deg": 45}}
    array = solved(**tables, requirements={"min_realised_gain_dbi": -90, "max_active_vswr": 400})
    true = surveyed(array)
    monkeypatch.setattr(band_search, "_FEWEST_PRUNED", 0)
    counts, search = [], searching.Search.at
    monkeypatch.setattr(
        searching.Search, "at", lambda *each: counts.append(len(each[2])) or search(*each)
    )
    assert_same(surveyed(array), true, 1e-6)
    assert min(counts) < len(true.survey.beams) / 2


def test_no_value_depends_on_the_threads_and_the_progress_never_ends_early(nec2, monkeypatch):
    monkeypatch.setattr(surveying, "_THREADED_FROM", 0)
    monkeypatch.setattr(searching, "_BATCH", 16)
    array, shares = solved(band=BAND, requirements={"max_side_lobe_db": -1}), []
    found = surveyed(array, Workers(2), lambda done, total: shares.append(done / total))
    assert_same(found, surveyed(array), 0)
    assert shares == sorted(shares) and shares[0] == 0 and 0.6 < shares[-1] < 1


@pytest.mark.slow
def test_frequencies_go_to_a_cluster_and_come_back_the_same(nec2, tmp_path):
    from distributed import Client, get_task_stream

    array = solved(band=BAND)
    quiet = {"dashboard_address": None, "host": "127.0.0.1", "local_directory": tmp_path}
    with Client(processes=False, protocol="tcp", threads_per_worker=1, n_workers=1, **quiet) as own:
        with get_task_stream(own) as tasks:
            found = surveyed(array, Workers(1, own.scheduler.address))
        assert len(tasks.data) >= 3
    assert_same(found, surveyed(array), 0)


@pytest.mark.parametrize("feed", [VOLTS, {"drive": "current", "phase_bits": 4}], ids=str)
def test_beams_that_are_solved_together_are_those_of_the_port_matrix(feed, nec2, monkeypatch):
    array = {"kind": "uniform", "count": 6, "rows": 5, "taper": "taylor", "side_lobe_db": -30}
    tables = {"array": array, "solver": {"coupling": "modal"}, "feed": feed, "band": BAND}
    tables |= {"element": {"length": 0.45, "conductivity": 1e5}, "requirements": None}

    def at_each_frequency():
        one = solved(**tables)
        band = band_search.SolvedBand(one.solution)
        between = band.interpolated(one.design.antenna.at_frequency(1.012e9))
        at = SolutionAtFrequency(one.design, one.case.feed, one.solution)
        scan = ScanRange.of(one.design, one.case.scan)
        beams = scan.beams(scan.offsets()[:40] / 4)
        return [each.steer(beams) for each in (at, replace(at, solution=between))]

    true = at_each_frequency()
    monkeypatch.setattr(responses, "MOST_WITH_MATRIX", 0)
    # The iteration stops at 1e-5, and between frequencies other quantities are interpolated.
    for found, dense, error in zip(at_each_frequency(), true, (1e-4, 3e-3), strict=True):
        np.testing.assert_allclose(found.reflections, dense.reflections, atol=error)
        for metric, values in found[np.array([7, 30])].powers().items():
            np.testing.assert_allclose(values, dense.powers()[metric][[7, 30]], atol=30 * error)


def test_neighbouring_beams_need_far_fewer_solves_than_they_are():
    along, steps = np.arange(24) / 2, np.arange(16) / 50
    line = np.exp(2j * np.pi * np.outer(steps, along)) * np.hanning(26)[1:-1]
    weights = np.kron(line, line)
    shares, components = responses._principal_components(weights, 1e-5)
    assert len(components) < len(weights) / 2
    assert np.linalg.norm(shares @ components / weights - 1, axis=1).max() < 1e-5 * 24


@pytest.mark.parametrize("points", [2, 1001])
def test_each_remedy_of_a_refusal_is_enough(points):
    array = {"kind": "uniform", "count": 12, "rows": 12, "spacing": 14 if points == 2 else 0.6}
    case = antenna(array=array, band=BAND | {"points": points}, scan={"max_deg": 60})
    with pytest.raises(fa.InputError, match="the limit is") as refusal:
        check_survey(case, case.design)
    message = str(refusal.value)
    named = re.findall(r"lower (\w+)\.(\w+) to (\d+)", message)
    assert ("band.points" in message) == (points > 2) and "scan.max_deg" in message
    edits = [{table: {key: int(value)}} for table, key, value in named]
    for edit in [*edits, {"scan": {"planes_deg": [0, 90]}}][: len(edits) + ("planes" in message)]:
        check_survey(edited := case.edit(**edit), edited.design)

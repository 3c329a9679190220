"""A scan of some planes, or of listed beams, and the directivity over it.

The right values are those of runs that are steered to one beam, and have no scan.
"""

import numpy as np
import pytest
from antennas import antenna

import fractalarray as fa
from fractalarray.plots.survey_charts import charts_of
from fractalarray.verdict.survey import steering
from fractalarray.verdict.survey.scan_range import ScanRange

ASKED = {"min_realised_gain_dbi": 0, "max_side_lobe_db": -3, "max_active_vswr": 20}
LINE = {"kind": "uniform", "count": 4, "spacing": 0.55}
PLANE = LINE | {"rows": 3}
STEPS = {"kind": "table", "rows": [[0, 0, -0.6, 1], [0, 0.3, 0, 1], [0.7, 0, 0.2, 1], [0, 0, 1, 1]]}
SAME_DB = 1e-4  # the survey keeps single precision


def scanned(array, scan, **tables):
    usual = {"feed": {"drive": "voltage"}, "requirements": ASKED, "solver": {"name": "nec2"}}
    return antenna(array=array, scan=scan, **usual | tables)


def alone(case, theta_deg, phi_deg):
    bare = case.edit(scan=None, requirements=None)
    return fa.solve(bare).steer(theta_deg, phi_deg).result().figures


@pytest.mark.parametrize(
    ("array", "tables"), [(LINE, {}), (PLANE, {"ground": {}}), (STEPS, {})], ids=str
)
def test_listed_beams_are_judged_as_runs_of_each_would_be(array, tables, nec2):
    beams = [[70, 90], [100, 65]]
    case = scanned(array, {"beams": beams}, **tables)
    result = fa.run(case)
    own, *rows = result.survey.rows()
    assert [[row["theta_deg"], row["phi_deg"]] for row in rows] == beams
    for row, beam in zip(rows, beams, strict=True):
        true = alone(case, *beam)
        assert row["realised_gain_dbi"] == pytest.approx(true["realised_gain_dbi"], abs=SAME_DB)
        directivity = true["directivity_dbi"]["simulated"]
        assert row["directivity_dbi"] == pytest.approx(directivity, abs=SAME_DB)
    least = min(row["realised_gain_dbi"] for row in (own, *rows))
    assert result.requirements[0].value == pytest.approx(least, abs=SAME_DB)
    assert any("lies outside [scan]" in note for note in result.notes)


@pytest.mark.parametrize("bits", [None, 3])
def test_a_scan_of_planes_holds_their_worst_and_no_other_beam(bits, nec2):
    feed = {"drive": "voltage", "phase_bits": bits}
    case = scanned(PLANE, {"max_deg": 40, "planes_deg": [30, 90]}, ground={}, feed=feed)
    sines = np.sin(np.radians(np.linspace(-40, 40, 161)))
    toward = [(s * np.cos(a), s * np.sin(a)) for a in np.radians([30, 90]) for s in sines]
    x, z = np.transpose(toward)
    beams = np.degrees([np.arccos(z), np.arctan2(np.sqrt(1 - x**2 - z**2), x)]).T.tolist()
    dense = fa.run(case.edit(scan={"max_deg": None, "planes_deg": None, "beams": beams}))
    for found, sampled in zip(fa.run(case).requirements, dense.requirements, strict=True):
        # Half a degree beside a jump of the phases, a metric has moved by up to 0.1.
        assert -1e-3 < found.sense * (found.value - sampled.value) < (0.15 if bits else 0.01)
        theta, phi = np.radians([found.theta_deg, found.phi_deg])
        plane_deg = np.degrees(np.arctan2(np.cos(theta), np.sin(theta) * np.cos(phi))) % 180
        assert round(plane_deg, 4) in (30, 90) or found.scan_deg == 0


def test_the_plane_of_a_line_is_its_whole_scan():
    design = scanned(LINE, None).design
    whole, own, across = (
        ScanRange.of(design, scanned(LINE, {"max_deg": 30, "planes_deg": planes}).scan)
        for planes in (None, [90, -90], [0])
    )
    np.testing.assert_allclose(own.beams(own.offsets()), whole.beams(whole.offsets()), atol=1e-12)
    np.testing.assert_allclose(across.beams(across.rim())[0], [0.5, 0.75**0.5, 0], atol=1e-12)


@pytest.mark.parametrize(
    "scan",
    [{"max_deg": 20, "planes_deg": [45]}, {"beams": [{"elevation_deg": 60, "azimuth_deg": 20}]}],
)
def test_such_a_scan_is_stored_drawn_and_compared(scan, nec2, tmp_path):
    case = scanned(PLANE, scan, ground={})
    result = fa.run(case)
    result.save(tmp_path)
    stored = fa.load_result(tmp_path)
    assert stored.case.scan == case.scan and list(stored.survey.values) == [*result.survey.values]
    assert fa.diff(stored, result).passed and charts_of(stored, "gain")
    other = fa.run(scanned(PLANE, {"max_deg": 20}, ground={}))
    assert "scan" in [check.name for check in fa.diff(other, result).checks if not check.passed]


@pytest.mark.parametrize(
    ("scan", "tables", "message"),
    [
        ({"planes_deg": [0]}, {}, "max_deg is missing"),
        ({"max_deg": 9, "beams": [[80, 90]]}, {}, "both beams and max_deg"),
        ({"beams": []}, {}, "beams is empty"),
        ({"beams": [80]}, {}, r"beam 1 of scan.beams: write each beam as \[theta, phi\]"),
        ({"beams": [{"theta": 80}]}, {}, "beam 1 of scan.beams: unknown key .*theta_deg"),
        ({"beams": [{"phi_deg": 80}]}, {}, "give theta_deg with phi_deg"),
        ({"beams": [[80, 90], [80, -20]]}, {"ground": {}}, "beam 2 of scan.beams points behind"),
        ({"beams": [{"elevation_deg": 20}]}, {}, "measured from a ground"),
        ({"max_deg": 9, "planes_deg": [0]}, {"element": {"kind": "monopole"}}, "leads behind"),
    ],
)
def test_a_faulty_scan_is_refused(scan, tables, message, nec2):
    with pytest.raises(fa.InputError, match=message):
        fa.run(scanned(LINE, scan, **tables))


def test_a_large_arrays_directivity_from_its_ports_is_that_of_the_integral(nec2, monkeypatch):
    case = scanned(PLANE, {"beams": [[50, 90], [90, 40]]}, element={"conductivity": 1e4})
    integrated = fa.run(case).survey.values["directivity_dbi"]
    monkeypatch.setattr(steering, "_MOST_MERGED", 4)
    result = fa.run(case)
    # NEC-2's power balance moves by a few parts in a thousand with the beam.
    np.testing.assert_allclose(result.survey.values["directivity_dbi"], integrated, atol=0.02)
    assert any("dB from an integral over the sphere" in note for note in result.notes)

"""What stays the same at another frequency: lengths given in metres, and a table's phases."""

from pathlib import Path

import numpy as np
import pytest

from fractalarray import load_case, make_case

FAULTS = Path(__file__).parents[1] / "data" / "faults"


def test_each_length_keeps_its_unit_through_a_chain_of_edits():
    case = make_case(
        frequency="2.4 GHz",
        array={"kind": "uniform", "count": 2, "rows": 2, "Spacing": "70 mm", "row_spacing": 1.2},
        element={"length": "2,3 in"},
        solver={"split_gap": "0.5 m"},
    )
    edited = case.edit(frequency="3 GHz").edit(array={"count": 3}, element={"radius": "0.2mm"})
    edited = edited.edit(frequency="4.8 GHz")
    lengths = edited.array.spacing, edited.element.length, edited.element.radius
    metres = np.array([*lengths, edited.solver.split_gap]) * edited.design.shape.wavelength_m
    assert metres == pytest.approx([0.07, 2.3 * 0.0254, 2e-4, 0.5])
    assert edited.array.row_spacing == 1.2
    assert edited.edit(array={"spacing": 0.6}).edit(frequency="4 GHz").array.spacing == 0.6
    assert make_case(**edited.to_dict()) == edited


def test_a_tables_metric_columns_stay_without_its_file(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("x_wl,z_mm\n0,0\n0.6,70\n")
    from_file = make_case(frequency="2.4 GHz", array={"kind": "table", "file": table})
    table.unlink()
    rows = [[0, 0, 0, 1], [0.6, 0, "7 cm", 1]]
    typed = make_case(frequency="2.4 GHz", array={"kind": "table", "rows": rows})
    rows[1][2] = "1 m"  # the case is not the caller's list
    for case in (from_file, typed):
        design = case.edit(frequency="3 GHz").edit(frequency="4.8 GHz").design
        assert design.positions_wl[1] == pytest.approx([0.6, 0, 0.07 / design.shape.wavelength_m])


def test_a_tables_phases_squint():
    design = load_case(FAULTS / "squint.toml").design_at("270 MHz")
    theta = np.radians(np.arange(20, 60, 0.01))
    peak = theta[np.abs(design.array_factor(theta, np.radians([90]))).argmax()]
    assert np.cos(peak) == pytest.approx(np.cos(np.radians(45)) * 300 / 270, abs=1e-4)
    assert design.directivity_dbi["ideal"] == pytest.approx(7.68, abs=0.005)
    assert "squints" in design.notes[0]

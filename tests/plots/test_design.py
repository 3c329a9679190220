"""The drawing of a design."""

import numpy as np
import pytest
from synthetic_imports import imported_case, lattice
from typer.testing import CliRunner

import fractalarray as fa
from fractalarray.cli import build_app
from fractalarray.plots.canvas import picture_bytes
from fractalarray.plots.design import design_figure


def test_wires_ground_and_port_numbers_stand_where_the_case_puts_them(monkeypatch):
    monkeypatch.setattr("solver_adapters.running.runner.Runner.solve", None)
    wires = [[[-0.22, 0, 0], [0.22, 0, 0]], [[-0.24, 0.2, 0], [0.24, 0.2, 0]]]
    case = fa.make_case(
        frequency=1e9,
        array={"kind": "uniform", "count": 3, "spacing": 0.7},
        element={"kind": "wires", "wires": wires},
        ground={"height": 0.3, "margin": 0.5},
    )
    _, above, _, beside = design_figure(case).axes
    numbers = {text.get_text(): text.xy for text in above.texts}
    assert (above.get_xlabel(), above.get_ylabel()) == ("z (λ)", "x (λ)")
    np.testing.assert_allclose(
        [numbers[n] for n in "123"], [[-0.7, 0], [0, 0], [0.7, 0]], atol=1e-9
    )
    np.testing.assert_allclose(np.abs(above.patches[0].get_xy()), [[1.2, 0.74]] * 5)
    np.testing.assert_allclose(beside.patches[0].get_xy()[:, 1], -0.3)
    assert set(np.concatenate(beside.collections[0].get_segments())[:, 1]) == {0, 0.2}


def test_crowded_ports_are_numbered_where_there_is_room():
    above = design_figure(fa.load_case("paper")).axes[1]
    numbers = {text.get_text() for text in above.texts}
    assert {"1", "16"} < numbers and len(numbers) < 16
    assert above.get_title().endswith("where there is room")


def test_an_import_is_drawn_in_its_own_axes(tmp_path):
    lattice(2, 2).write(tmp_path)
    figure = design_figure(imported_case(tmp_path))
    assert (figure.axes[1].get_xlabel(), figure.axes[3].get_ylabel()) == ("x (λ)", "z (λ)")
    assert picture_bytes(figure)


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml")])
def test_the_command_writes_the_kind_that_the_name_asks_for(name, start, tmp_path):
    case = tmp_path / "$x_{$.toml"
    case.write_text('frequency = "1 GHz"\n[array]\nkind = "uniform"\ncount = 1\n')
    done = CliRunner().invoke(build_app(), ["design", str(case), "--plot", str(tmp_path / name)])
    assert done.exit_code == 0, done.output
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_command_does_not_draw_over_a_case_file(tmp_path):
    done = CliRunner().invoke(build_app(), ["design", "dipole", "--plot", str(tmp_path / "a.toml")])
    assert done.exit_code == 2 and ".png, .svg, .pdf" in done.output
    assert not list(tmp_path.iterdir())

"""A newcomer's likely slips are answered with what was meant, and a refusal's remedy works."""

import pytest
from typer.testing import CliRunner

import fractalarray as fa
from fractalarray.cli import build_app

BOARD = {"permittivity": 4.4, "thickness": "1.6 mm"}
PAIR = {"kind": "uniform", "count": 2, "spacing": "62 mm"}
DECK = "CE\nGW 1 11 0 0 -0.25 0 0 0.25 0.002\nGE 0\nEX 0 1 6 0 1 0\nFR 0 1 0 0 299.8 0\nEN\n"


@pytest.mark.parametrize(
    ("tables", "fix"),
    [
        ({"substrate": BOARD}, "Did you mean 'board'"),
        ({"board": {"er": 4.4, "thickness": "1.6 mm"}}, "Did you mean 'permittivity'"),
        ({"board": {"permittivity": 4.4, "height": "1.6 mm"}}, "Did you mean 'thickness'"),
        ({"board": BOARD, "element": {"length": 29}}, "Plain numbers are wavelengths"),
        ({"requirements": {"min_return_loss_db": 10}}, "Did you mean 'max_active_vswr'"),
        ({"requirements": {"max_side_lobe_db": 20}}, "write -20"),
        ({"feed": {"matching": [{"kind": "series", "henries": 10}]}}, "Plain numbers are henries"),
        ({"frequency": 2400}, "The frequency is 2400 Hz"),
    ],
)
def test_a_slip_is_answered_with_what_was_meant(tables, fix):
    with pytest.raises(fa.InputError, match=fix):
        fa.make_case(**{"frequency": "2.4 GHz", "array": PAIR, **tables})


def test_design_shows_an_array_that_is_refused_with_design_as_its_remedy(nec2, tmp_path):
    path = tmp_path / "long.toml"
    path.write_text(
        'frequency = "1 GHz"\narray = { kind = "uniform", count = 3, spacing = 30000 }\n'
        "requirements = { max_side_lobe_db = -10 }\n"
    )
    with pytest.raises(fa.InputError, match="`design` for the theory alone"):
        fa.run(path, solver="nec2")
    done = CliRunner().invoke(build_app(), ["design", str(path)])
    assert done.exit_code == 0 and "Directivity" in done.stdout and "too large" in done.stdout


def test_a_sweep_that_is_refused_for_its_size_runs_by_the_key_that_it_names(nec2, monkeypatch):
    monkeypatch.setattr("fractalarray.studies.sweep._MOST_ELEMENTS", 1)
    case = fa.make_case(frequency="2.4 GHz", array=PAIR)
    with pytest.raises(fa.InputError, match="`vary=") as refused:
        fa.sweep(case, theta_deg="60:120:7", solver="nec2")
    swept = fa.sweep(case, vary=str(refused.value).split('"')[1], solver="nec2", jobs=1)
    assert swept.solves == 1 and not any(row["error"] for row in swept.points)


def test_a_whole_deck_is_never_spoken_of_as_an_ideal_array(nec2, tmp_path):
    (tmp_path / "one.nec").write_text(DECK)
    limits = {"min_realised_gain_dbi": 6, "max_active_vswr": 1.1, "max_beamwidth_deg": 20}
    array = {"kind": "nec", "file": tmp_path / "one.nec"}
    advice = fa.run(fa.make_case(array=array, requirements=limits), jobs=1).advice
    shown = CliRunner().invoke(build_app(), ["design", str(tmp_path / "one.nec")]).stdout
    assert len(advice) == 3 and "1 source" in shown
    for word in ("ideal", "array", "coupling", "embedded", "resonates"):
        assert word not in f"{advice}{shown}".replace("fractalarray", "")
    assert advice[0].step.endswith("It takes an edit of the deck.")

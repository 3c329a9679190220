"""What is counted as passed, what is shown as unknown, and which exit status tells of what."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fractalarray
from fractalarray.cli import build_app
from fractalarray.cli.verdict_view import show_results
from fractalarray.report.numbers import margin_of
from fractalarray.report.tables import metric_rows
from fractalarray.verdict.metrics import Metrics
from fractalarray.workflow import CaseSolver

DIPOLE = 'frequency = "1 GHz"\n[array]\nkind = "uniform"\ncount = 1\n'
KOCH = f'{DIPOLE}[element]\nkind = "koch"\n'


@pytest.fixture
def call(nec2, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (("koch", KOCH), ("first", DIPOLE), ("second", DIPOLE)):
        Path(f"{name}.toml").write_text(text)
    return lambda line: CliRunner().invoke(build_app(), line.split(), catch_exceptions=False)


def test_a_case_that_is_not_judged_is_not_counted_as_passed(call):
    done = call("run koch.toml first.toml --solver nec2")
    assert done.exit_code == 0 and "1 of 2 passed; not judged: koch" in done.stdout
    index = Path("results/index.html").read_text("utf-8")
    assert "1 of 2 cases passed; 1 not judged" in index and ">Passed<" not in index
    summary = json.loads(call("run koch.toml --solver nec2 --json").stdout)
    assert summary["counts"] == {"passed": 0, "failed": 0, "not_judged": 1, "not_run": 0}


def test_a_fault_of_ours_has_its_own_status_and_the_batch_goes_on(call, monkeypatch):
    solve = CaseSolver.solve
    monkeypatch.setattr(
        CaseSolver,
        "solve",
        lambda self, case, **more: 1 / 0 if case.name == "first" else solve(self, case, **more),
    )
    done = call("run first.toml second.toml --solver nec2")
    assert done.exit_code == 4 and "1 of 2 passed; not run: first" in done.stdout
    (line,) = (line for line in done.stderr.splitlines() if line.startswith("error"))
    assert "first: a fault in fractalarray" in line and "ZeroDivisionError" in line


def test_a_fault_in_any_command_is_one_json_document(call, monkeypatch):
    monkeypatch.setattr(fractalarray, "export", lambda *arguments: {}["key"], raising=False)
    done = call("export first.toml --json")
    assert done.exit_code == 4 and "KeyError" in json.loads(done.stdout)["error"]


def test_an_unknown_error_bar_is_a_question_mark_and_never_zero(capsys):
    known = fractalarray.load_result(Path(__file__).parents[1] / "data/release-2/results/spec.h5")
    figures = {**known.figures, "uncertainty": dict.fromkeys(known.figures["uncertainty"])}
    checks = tuple(replace(check, bar=None, marginal=True) for check in known.checks)
    unknown = replace(known, metrics=Metrics(figures), checks=checks)
    show_results([unknown], [], Path("results"))
    shown = capsys.readouterr().out
    assert "error bars: directivity ±? dB, gain ±? dB" in shown
    assert re.search(r"^realised gain.* \? +pass, marginal", shown, re.M)
    assert "±?" in margin_of(checks[0]).error_bar
    assert ("Error bar of the gain", "", "?", "") in metric_rows(unknown)
    assert unknown.to_dict()["checks"][0]["error_bar"] is None

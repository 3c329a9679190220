"""The optimised layouts of docs/findings.md, each run again with the values that it prints."""

import importlib

import pytest
from test_findings import PAGE, ROOT, assert_as_printed, tables

import fractalarray as fa


@pytest.mark.usefixtures("nec2")
def test_the_best_weierstrass_array_is_behind_the_best_uniform_one(monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples" / "findings")
    script = importlib.import_module("best_of_each")
    printed, rows = tables(PAGE[PAGE.index("python examples/findings/best_of_each.py") :])[0], []
    for name, text in zip(printed["layout"], printed["best values"], strict=True):
        array, ranges = script.LAYOUTS[name]
        values = dict(zip(ranges | script.MATCH, text.split()[1::2], strict=True))
        values = {key: value.rstrip(",") for key, value in values.items()}
        case = fa.load_case(script.CASE).edit(array=array)
        for key, value in values.items():
            table, _, inner = key.partition(".")
            case = case.edit(**{table: {inner: value}})
        rows.append(script.row(name, fa.run(case, solver="nec2"), values))
    script.print_markdown(rows)
    assert_as_printed(tables(capsys.readouterr().out)[0], printed)
    margins = dict(zip(printed["layout"], printed["worst margin, dB"], strict=True))
    assert margins["Weierstrass"] < min(margins["uniform"], margins["random"])

"""Every command that the product prints runs as it is printed, from where the user stands.

`text.commands.command` writes them all. The scenes below bring each out and run it, and the last
tests search the source for one that is written by hand, or that no scene reaches.
"""

import ast
import html
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from synthetic_files import ON_X, complex_columns, far_field, sphere
from synthetic_files import save as save
from typer.testing import CliRunner

import fractalarray as fa
import solver_adapters
from fractalarray.cli import build_app
from fractalarray.cli.tasks import EXAMPLES
from fractalarray.text.commands import FLAGS, as_flags, command, quoted

SOURCES = [
    path
    for package in (fa, solver_adapters)
    for path in sorted(Path(package.__file__).parent.rglob("*.py"))
]
TOP = typer.main.get_command(build_app())
AWKWARD = "-my cases/it's a $pair.toml"
PAIR = 'frequency = "1 GHz"\narray = { kind = "uniform", count = 2, spacing = "150 mm" }\n'
NEC = "--solver", "nec2", "--jobs", "1"


@pytest.fixture
def case(nec2, tmp_path, monkeypatch):
    """Write a case whose path needs every kind of quoting, and return it as a user types it."""
    monkeypatch.chdir(tmp_path)
    Path(AWKWARD).parent.mkdir()

    def write(more="", text=PAIR):
        Path(AWKWARD).write_text(text + more, encoding="utf-8")
        return f"./{AWKWARD}"

    return write


def call(*words):
    done = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code in (0, 1), done.output
    return done.stdout


def commands_in(text):
    """A command that is broken over two lines cannot be pasted, and is not found."""
    return list(dict.fromkeys(re.findall(r"`(fractalarray [^`\n]*)`", text)))


def run_all(text, *expected):
    """Run each command in the text. They must be the `expected` ones."""
    lines = list(map(shlex.split, commands_in(text)))
    assert {line[1] for line in lines} == set(expected), text
    return [call(*line[1:]) for line in lines]


def test_the_searches_in_the_advice_run(case):
    asked = case("[requirements]\nmax_active_vswr = 1.001\n")
    shown = call("run", asked, *NEC)
    assert "array.spacing=105mm:195mm" in shown
    shortened = shown.replace(" --vary", " --budget 10 --vary", 1)
    for printed in run_all(shortened, "optimise", "weights"):
        assert "it's a $pair" in printed
    page = html.unescape(Path("results/it's a $pair/report.html").read_text("utf-8"))
    assert re.search(r"<code>fractalarray weights .*/best\.toml'", page)


def test_the_search_for_a_null_runs_from_design(case):
    asked = case(
        "[solver]\nname = 'nec2'\n[requirements]\nnulls = [{theta_deg = 60, max_db = -30}]\n"
    )
    (printed,) = run_all(call("design", asked), "weights")
    assert ": PASSED" in printed


def test_the_trials_that_a_yield_needs_run(case):
    asked = case("[requirements]\nmax_active_vswr = 3\nmin_yield_percent = 50\n")
    run_all(call("run", asked, *NEC), "tolerance")


def test_the_study_of_a_marginal_failure_runs(case):
    run_all(call("run", case("[tolerances]\ndirectivity_db = 0.04\n"), *NEC), "converge")


def test_the_commands_in_a_report_run(case):
    call("run", case(), *NEC)
    page = next(Path("results").glob("*/report.html")).read_text("utf-8")
    codes = [html.unescape(code) for code in re.findall(r"<code>(fractalarray .*?)</code>", page)]
    assert codes
    for code in codes:
        assert TOP.commands[shlex.split(code)[1]].make_context("", shlex.split(code)[2:])
        if "openems" not in code:
            call(*shlex.split(code)[1:])


def test_a_file_with_other_axes_is_headed_by_that_and_its_command_passes(case, save):
    path = case(text=PAIR.replace("count = 2", "count = 4"))
    file = save(complex_columns(*far_field(fa.load_case(path), sphere(3, 5), axes=ON_X)))
    shown = call("compare", path, file)
    assert re.search(r": FAILED \(the file has other axes; give --array-axis -?x --dip", shown)
    assert "coupling" not in shown and "array_axis" not in shown
    assert "`array_axis" not in call("compare", path, file, "--json")
    assert 'give `array_axis="' in fa.compare(path, file).headline
    (again,) = run_all(shown, "compare")
    assert ": PASSED" in again


def test_the_run_that_a_failed_file_suggests_runs(case, save):
    path = case("[solver]\nname = 'nec2'\n")
    other = fa.load_case(path).edit(array={"spacing": 0.8})
    file = save(complex_columns(*far_field(other, sphere(3, 5))))
    run_all(call("compare", path, file), "run")


def test_the_command_in_an_exported_folder_runs(case, program):
    call("export", case(), "--format", "nec", "--out", "./-a deck")
    own, ours = re.findall(r"^    (.*)", Path("-a deck/README.txt").read_text("utf-8"), re.M)
    assert own.startswith("nec2c") and program("nec2c")
    subprocess.run(own, shell=True, cwd="-a deck", check=True)
    assert ": PASSED" in call(*shlex.split(ours)[1:])


def test_the_export_of_a_long_listing_runs(case):
    run_all(call("design", case(text=PAIR.replace("count = 2", "count = 65"))), "export")


def test_the_commands_in_the_help_and_the_list_of_cases_run(case):
    run_all(" ".join(call("--help").split()), "run")
    Path("mine.toml").write_text("# the user's own")
    *words, target = shlex.split(call("cases").splitlines()[-1].replace(" > ", " "))
    assert target == "mine-2.toml" and "[array]" in call(*words[1:])


def test_the_commands_of_a_failed_baseline_test_run(case, pytester):
    def failed(*words):
        done = pytester.runpytest_inprocess(*words, "-k", "baseline")
        return done.stdout.str() if done.ret else ""

    path = pytester.path / "a pair.toml"
    path.write_text(PAIR)
    options = "--fractalarray-solver", "nec2", "--fractalarray-baselines", "kept here"
    update = shlex.split(re.search(r"`pytest (.*?)`", failed(*options))[1])
    assert not failed(*update) and not failed(*options)
    path.write_text(PAIR.replace("150", "160"))
    (moved,) = run_all(failed(*options), "regress")
    assert "array.spacing: 150 mm → 160 mm" in moved


def test_a_shipped_case_is_named_as_one_and_a_case_in_memory_gets_a_call(case):
    from fractalarray.case.commands import case_command

    quick = fa.load_case("quick")
    assert case_command(quick, "run", solver="nec2") == "`fractalarray run quick --solver nec2`"
    called = case_command(quick.edit(), "converge", solver="nec2")
    assert called == "`fractalarray.converge(case, solver='nec2')`"


def test_a_shipped_name_never_hides_the_users_file_in_silence(case, caplog):
    Path("quick.toml").write_text("")  # as the shell does for `cases quick > quick.toml`
    Path("quick.toml").write_text(call("cases", "quick"))
    assert not caplog.text
    assert fa.load_case("quick").path != Path("quick.toml")  # as programs may rely on
    assert "NOT your file quick.toml" in caplog.text
    assert fa.load_case("quick.toml").path == Path("quick.toml")


@pytest.mark.parametrize("name", [AWKWARD, "a;b *.toml", 'sa"y`é`.toml', "~", "-x"])
def test_a_shell_reads_a_quoted_path_back(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    line = f"printf %s {quoted(tmp_path / name)}"
    read = subprocess.run(line, shell=True, capture_output=True, text=True, check=True).stdout
    assert Path(read) == Path(name) and not read.startswith("-")


def test_a_path_does_not_spell_out_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "ada"))
    monkeypatch.chdir(tmp_path)
    assert quoted(tmp_path / "ada/my work/a.toml") == "~/'my work/a.toml'"


def test_options_are_worded_as_flags():
    assert command("sweep", vary=["a=1", "b=2"], ideal=True, solver=None, theta_deg=60) == (
        "`fractalarray sweep --vary a=1 --vary b=2 --ideal --theta 60`"
    )
    assert as_flags('give `array_axis="-y"`, or `run`') == "give --array-axis -y, or `run`"
    offered = {flag for each in TOP.commands.values() for p in each.params for flag in p.opts}
    assert set(FLAGS.values()) <= offered


def messages(path):
    """Yield each text in a module that is not a docstring."""
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node not in docstrings
        ):
            yield node.value


@pytest.fixture(scope="module")
def texts():
    return [(path, text) for path in SOURCES for text in messages(path)]


def test_no_command_is_written_by_hand_but_those_that_take_no_file(texts):
    """The adapters cannot import the builder. One of theirs downloads, so they are only parsed."""
    by_hand = re.compile(rf"(?<![\w.-])fractalarray (?:{'|'.join(EXAMPLES)})\b(?!:)[^`<\n]*")
    pages = (Path(fa.__file__).parent / "report/templates").iterdir()
    everything = [*texts, *((page, page.read_text("utf-8")) for page in pages)]
    found = [(path.name, line) for path, text in everything for line in by_hand.findall(text)]
    assert sorted(found) == [
        ("locate.py", "fractalarray solvers install openems"),
        ("runner.py", "fractalarray cache clear"),
    ]
    for _, line in found:
        group, name, *words = line.split()[1:]
        assert TOP.commands[group].commands[name].make_context(name, words)


def test_the_library_names_no_flag(texts):
    flags = {flag for each in TOP.commands.values() for p in each.params for flag in p.opts}
    leaks = [
        (path.name, text)
        for path, text in texts
        if path.parent.name != "cli" and text not in flags
        if flags.intersection(re.findall(r"(?<![\w-])--[a-z-]+", text))
    ]
    assert not leaks


def test_each_argument_that_a_message_names_has_its_flag(texts):
    arguments = {p.name for each in TOP.commands.values() for p in each.params} - set(EXAMPLES)
    named = {word for _, text in texts for word in re.findall(r"`(\w+)(?:`|=)", text)}
    assert named & arguments <= {*FLAGS, "file"}  # `file` is a key of the case there


def test_each_module_that_writes_a_command_has_a_scene_here():
    """Add a scene above for a new one, and then its name below."""
    writes = re.compile(r"^from fractalarray\.\w+\.commands import .*\b(case_)?command", re.M)
    found = {path.stem for path in SOURCES if writes.search(path.read_text("utf-8"))}
    assert found <= {
        *("commands", "__init__", "other_commands", "design_view", "advising", "shortfalls"),
        *("exports", "pytest_items", "baselines", "workflow", "judging", "pages"),
    }


def test_the_commands_in_notes_and_errors_run(case, monkeypatch):
    from dataclasses import replace

    from fractalarray.results.hdf5 import write_result

    path = case()
    refused = CliRunner().invoke(build_app(), ["solvers", "install", "nec2"]).stderr
    assert commands_in(refused) == ["fractalarray solvers install openems"]
    held = fa.regress(path, update=True, solver="nec2", jobs=1)
    figures = json.loads(json.dumps(held.result.figures))
    figures["directivity_dbi"]["simulated"] += 1
    metrics = replace(held.result.metrics, figures=figures)
    write_result(replace(held.result, metrics=metrics, verdict_revision=1), held.baseline)
    run_all(call("regress", path, *NEC), "run")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    monkeypatch.setenv("FRACTALARRAY_OPENEMS", "absent")
    run_all(call("run", path, "--jobs", "1"), "solvers")

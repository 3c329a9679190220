"""The generated pages are complete and current, and the commands' examples work."""

import re
import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import fractalarray
from fractalarray.case.catalogue import SOLVERS, shipped_cases
from fractalarray.case.edits import list_edits
from fractalarray.case.loading import standalone_text
from fractalarray.cli import build_app
from fractalarray.cli.tasks import EXAMPLES, TASKS, examples_of
from manual import case_keys, python_names
from manual.pages import DOCS, GENERATED, stored_text
from manual.text import attribute_docstring, first_paragraph

TOP = get_command(build_app())


@pytest.mark.parametrize("name", GENERATED)
def test_a_stored_page_is_current(name):
    assert (DOCS / name).read_text("utf-8") == stored_text(name), "run `python -m manual`"


def test_every_table_and_key_has_a_description():
    for name, kind, section in case_keys.sections():
        assert first_paragraph(section), (name, kind)
        for key in section.model_fields.keys() - {"kind"}:
            assert attribute_docstring(section, key), (name, kind, key)


def test_a_key_shows_its_unit_its_range_and_its_default():
    page = case_keys.page()
    assert "| `length` | λ, from 0.001 to 10 | `0.47` |" in page
    assert "| `dimension` | number, above 1, up to 2 | required |" in page
    assert '| `drive` | `"port_voltage"` or `"current"` or `"voltage"` | `"current"` |' in page


def test_every_public_name_and_member_has_a_description():
    page = python_names.page()
    for name in set(fractalarray.__all__) - {"__version__"}:
        assert f"`{name}`" in page or f"`{name}()`" in page
        assert getattr(fractalarray, name).__doc__, name
        for member in python_names.MEMBERS.get(name, "").split():
            assert python_names.meaning(getattr(fractalarray, name), member), (name, member)


def test_help_lists_every_command_under_its_task(cli):
    sections = cli("--help").stdout.split("\n\n")
    for task, names in TASKS.items():
        (section,) = (each for each in sections if each.startswith(f"{task}:"))
        assert all(f"\n  {name} " in section for name in names)
    modules = (DOCS.parent / "fractalarray" / "cli").glob("*_commands.py")
    functions = {
        name
        for path in modules
        for name in re.findall(r"^def ([a-z]+)\(", path.read_text("utf-8"), re.M)
    }
    assert functions == {*EXAMPLES, "install", "clear"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_is_in_the_help_and_parses(name):
    assert examples_of(name)
    for line in examples_of(name):
        command, words = TOP, shlex.split(line.partition(">")[0])[1:]
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        assert line in command.get_help(command.make_context(name, words))


def test_each_command_on_a_page_has_real_options():
    pages = "".join(page.read_text("utf-8") for page in sorted(DOCS.glob("*.md")))
    blocks = "".join(re.findall(r"```sh\n(.*?)```", pages, re.DOTALL)).replace("\\\n", "")
    lines = re.findall(r"^fractalarray (.*)", blocks, re.MULTILINE)
    assert len(lines) > 40
    for line in lines:
        command, words = TOP, shlex.split(line.partition(">")[0], comments=True)
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        assert command is not TOP, line
        command.make_context(line, words)


def test_the_examples_that_need_little_run_in_their_order(nec2, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("cases", "design", "export", "regress", "sweep", "tolerance", "dimension"):
        for line in EXAMPLES[name]:
            words, _, target = line.partition(" > ")
            done = CliRunner().invoke(build_app(), words)
            assert done.exit_code == 0, done.output
            (tmp_path / (target or "printed.txt")).write_text(done.stdout, encoding="utf-8")
    assert (tmp_path / "baselines" / "mine.nec2.h5").exists()


def test_cases_says_what_each_shows_and_how_long_it_takes(cli):
    listed = {case["name"]: case for case in cli("cases", "--json").json["cases"]}
    assert listed["dipole"]["shows"].startswith("One dipole")
    assert all(case["shows"].endswith(".") for case in listed.values())
    assert [name for name, case in listed.items() if not case["cpu_seconds"]] == []
    assert set(listed["quick"]["cpu_seconds"]) == set(SOLVERS)


@pytest.mark.parametrize("case", shipped_cases(), ids=lambda case: case.name)
def test_a_printed_case_is_the_shipped_one_in_an_empty_folder(case, tmp_path):
    (tmp_path / "mine.toml").write_text(standalone_text(case.path), encoding="utf-8")
    printed = fractalarray.load_case(tmp_path / "mine.toml")
    assert not list_edits(fractalarray.load_case(case.path), printed)

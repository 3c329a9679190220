"""The tutorial and its notebook do what they show."""

import contextlib
import io
import json
import os
import sys
from pathlib import Path

import pytest
import tutorial


def test_the_tutorial_and_its_notebook_work_word_for_word(nec2, openems, tmp_path, monkeypatch):
    """They are one test, so that the notebook finds its solves in the cache."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert tutorial.follow(tmp_path) == 5

    (scratch := tmp_path / "notebook").mkdir()
    monkeypatch.chdir(scratch)
    cells = json.loads(tutorial.PAGE.with_suffix(".ipynb").read_text("utf-8"))["cells"]
    names, searched = {}, False
    for cell in (each for each in cells if each["cell_type"] == "code"):
        source = "".join(cell["source"])
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(source, names)
        searched |= "optimise" in source
        stored = "".join(line for each in cell["outputs"] for line in each.get("text", ()))
        tutorial.check_output(stored, printed.getvalue(), searched=searched)
    assert names["confirmed"].passed and names["held"].passed
    assert names["link"] == names["fa"].load_case(tmp_path / "link.toml")


def test_a_wrong_figure_or_word_is_noticed():
    for quoted in ("gain 11.03 pass", "gain 12.03 FAIL"):
        with pytest.raises(AssertionError):
            tutorial.check_output(quoted, "gain 11.03 FAIL", searched=False)

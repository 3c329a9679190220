"""The README, the tutorials and the notebook do what they show.

`python tests/support/tutorial.py --refresh` renews the output that they quote.
"""

import os
import sys
from pathlib import Path

import pytest
import tutorial


@pytest.fixture(autouse=True)
def our_command(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_the_readme_shows_what_its_specification_prints(nec2, tmp_path):
    assert tutorial.follow(tutorial.README, tmp_path) == 1


def test_the_tutorial_and_its_notebook_work_word_for_word(nec2, openems, tmp_path):
    """They are one test, so that the notebook finds its solves in the cache."""
    assert tutorial.follow(tutorial.FIRST, tmp_path) == 5

    (scratch := tmp_path / "notebook").mkdir()
    names = tutorial.follow_notebook(scratch)
    assert names["confirmed"].passed and names["held"].passed
    assert names["link"] == names["fa"].load_case(tmp_path / "link.toml")


@pytest.mark.slow
def test_the_tutorial_on_a_patch_works_word_for_word(openems, tmp_path):
    assert tutorial.follow(tutorial.PATCH, tmp_path) == 2


@pytest.mark.parametrize(
    "quoted", ["gain 11.03 pass, 6", "gain 11.05 FAIL, 6", "gain 11.03 FAIL, 7"]
)
def test_a_wrong_figure_or_word_is_noticed(quoted):
    tutorial.check_output("gain 11.04 FAIL, 6", "gain 11.03 FAIL, 6")
    with pytest.raises(AssertionError):
        tutorial.check_output(quoted, "gain 11.03 FAIL, 6")


def test_a_refreshed_excerpt_keeps_its_lines_and_its_gaps():
    printed = "link: FAILED (misses one)\nMethod: FDTD\ngain 12.5 pass\nVSWR 3.1 FAIL  \n"
    excerpt = tutorial.refreshed("link: FAILED\n...\nVSWR 5.48 FAIL\n", printed)
    assert excerpt == "link: FAILED (misses one)\n...\nVSWR 3.1 FAIL\n"

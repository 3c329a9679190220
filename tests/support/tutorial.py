"""Follow the tutorial word for word, with the `fractalarray` that is on the PATH.

As a script, it does so in the present folder.
"""

import math
import re
import subprocess
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
NUMBER = r"[-+]?\d+(?:\.\d+)?"


def says_the_same(quoted, printed, *, searched):
    """Compare the words exactly. PyNEC and nec2c differ in a figure's last digit.

    A search on another processor may end at another design, so after one the figures may differ.
    """
    if searched:  # and that design's pass may be marginal
        printed = printed.replace(", marginal", "")
    words = [re.sub(NUMBER, "#", line).split() for line in (quoted, printed)]
    figures = zip(*(re.findall(NUMBER, line) for line in (quoted, printed)), strict=False)
    return words[0] == words[1] and (
        searched or all(math.isclose(float(a), float(b), rel_tol=0.02) for a, b in figures)
    )


def check_output(quoted, printed, *, searched):
    """The quoted lines must be among the printed ones, in order."""
    lines = iter(printed.splitlines())
    for wanted in (line for line in quoted.splitlines() if line.strip(". ")):
        found = any(says_the_same(wanted, line, searched=searched) for line in lines)
        assert found, f"the tutorial has\n{wanted}\nbut the output is\n{printed}"


def follow(folder):
    """Return how many outputs were checked. Blocks marked bash install, and are not run."""
    text, printed, searched, checked = PAGE.read_text("utf-8"), "", False, 0
    for name, kind, body in re.findall(r"(?s)(?:`([\w.]+)`:\s+)?```(\w+)\n(.*?)```", text):
        if kind == "toml":
            (folder / name).write_text(body, "utf-8")
        elif kind == "sh":
            done = subprocess.run(
                ["bash", "-ec", body], cwd=folder, capture_output=True, text=True, check=False
            )
            printed, searched = done.stdout, searched or "optimise" in body
            assert done.returncode == (": FAILED" in printed), printed + done.stderr
        elif kind == "text":
            check_output(body, printed, searched=searched)
            checked += 1
    return checked


if __name__ == "__main__":
    print(f"The tutorial's {follow(Path())} outputs are as it says")

"""Follow the tutorials word for word, with the `fractalarray` that is on the PATH.

    python tests/support/tutorial.py [--refresh] [PAGE...]

`--refresh` writes what the commands print now into the pages and the notebook.
"""

import argparse
import base64
import contextlib
import difflib
import io
import json
import re
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
FIRST = ROOT / "docs" / "tutorial.md"
PATCH = ROOT / "docs" / "tutorial-patch.md"
NOTEBOOK = FIRST.with_suffix(".ipynb")
NUMBER = r"[-+]?\d+(?:\.\d+)?"
BLOCK = re.compile(r"(?:`(?P<name>[\w.]+)`:\s+)?```(?P<kind>\w+)\n(?P<body>.*?)```", re.DOTALL)
# nec2c stands in where there is no PyNEC. Its last digits lead a search to another design.
SEARCH_REPEATS = find_spec("PyNEC") is not None


def words_of(line):
    return re.sub(NUMBER, "#", line).split()


def same_figure(quoted, printed):
    """Another processor may round the last decimal the other way. Whole numbers are exact."""
    decimals = len(quoted.partition(".")[2])
    return abs(float(quoted) - float(printed)) <= (1.5 * 10**-decimals if decimals else 0)


def says_the_same(quoted, printed, *, figures):
    if not figures:  # and another design's pass may be marginal
        return words_of(quoted) == words_of(printed.replace(", marginal", ""))
    pairs = zip(re.findall(NUMBER, quoted), re.findall(NUMBER, printed), strict=True)
    return words_of(quoted) == words_of(printed) and all(same_figure(*pair) for pair in pairs)


def check_output(quoted, printed, *, figures=True):
    """The quoted lines must be among the printed ones, in order."""
    lines = iter(printed.splitlines())
    for wanted in (line for line in quoted.splitlines() if line.strip(". ")):
        found = any(says_the_same(wanted, line, figures=figures) for line in lines)
        assert found, f"the tutorial has\n{wanted}\nbut the output is\n{printed}"


def refreshed(quoted, printed):
    """Return the excerpt with each line replaced by the next printed one that is most like it."""
    lines, excerpt = [line.rstrip() for line in printed.splitlines()], []
    for old in quoted.splitlines():
        if not old.strip(". "):
            excerpt.append(old)
            continue
        assert lines, f"nothing is printed for\n{old}\nin\n{printed}"
        likeness = [
            difflib.SequenceMatcher(None, words_of(old), words_of(x)).ratio() for x in lines
        ]
        best = likeness.index(max(likeness))
        excerpt.append(lines[best])
        del lines[: best + 1]
    return "\n".join(excerpt) + "\n"


def follow(page, folder, *, refresh=False):
    """Return how many outputs the page quotes. Blocks marked bash install, and are not run."""
    text, printed, searched, excerpts = page.read_text("utf-8"), "", False, []
    for block in BLOCK.finditer(text):
        name, kind, body = block.groups()
        if name and kind in ("toml", "xml"):
            (folder / name).write_text(body, "utf-8")
        elif kind == "sh":
            done = subprocess.run(
                ["bash", "-ec", body], cwd=folder, capture_output=True, text=True, check=False
            )
            printed, searched = done.stdout, searched or "optimise" in body
            failed = bool(re.search(": (FAILED|MOVED)", printed))
            assert done.returncode == failed, printed + done.stderr
        elif kind == "text":
            excerpt = refreshed(body, printed) if refresh else body
            check_output(excerpt, printed, figures=SEARCH_REPEATS or not searched)
            excerpts.append((block.span("body"), excerpt))
    if refresh:
        for (start, end), excerpt in reversed(excerpts):
            text = text[:start] + excerpt + text[end:]
        page.write_text(text, "utf-8")
    return len(excerpts)


def follow_notebook(folder, *, refresh=False):
    """Run the notebook's cells, and return the names that they define."""
    notebook, names, searched = json.loads(NOTEBOOK.read_text("utf-8")), {}, False
    for cell in (each for each in notebook["cells"] if each["cell_type"] == "code"):
        source = "".join(cell["source"])
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(source, names)
        searched |= "optimise" in source
        for output in cell["outputs"]:
            if "text" in output:
                if refresh:
                    output["text"] = printed.getvalue().splitlines(keepends=True)
                stored = "".join(output["text"])
                check_output(stored, printed.getvalue(), figures=SEARCH_REPEATS or not searched)
            elif refresh:  # the cell ends with a plot
                plot = eval(cell["source"][-1], names)
                output["data"]["image/png"] = base64.b64encode(plot._repr_png_()).decode()
    if refresh:
        NOTEBOOK.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", "utf-8")
    return names


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, default=[README, FIRST, NOTEBOOK, PATCH])
    parser.add_argument("--refresh", action="store_true")
    arguments = parser.parse_args()
    for page in arguments.pages:
        with tempfile.TemporaryDirectory() as scratch:
            if page.name == NOTEBOOK.name:
                follow_notebook(Path(scratch), refresh=arguments.refresh)
            else:
                follow(page, Path(scratch), refresh=arguments.refresh)
        print(f"{page.name} shows what its commands print")

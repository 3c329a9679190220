"""Markdown, and the docstrings that go into it."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise


def joined(blocks: Iterable[str]) -> str:
    return "\n\n".join(block.strip() for block in blocks if block) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def code(language: str, lines: Iterable[str]) -> str:
    return "\n".join([f"```{language}", *lines, "```"])


def linked(text: str) -> str:
    """Turn a docstring's "docs/results.md" into a link."""
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


def first_paragraph(cls: type) -> str:
    """Return what a class says to its users. Later paragraphs are for maintainers."""
    return inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0]


def attribute_docstring(cls: type, name: str) -> str:
    """Return the string under an attribute, in the nearest class that has one."""
    ours = (each for each in cls.__mro__ if each.__module__.startswith("fractalarray"))
    return next(filter(None, (_attribute_docstrings(each).get(name) for each in ours)), "")


@cache
def _attribute_docstrings(cls: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    found = {}
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found

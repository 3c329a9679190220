"""The reference of Python names, from their signatures and docstrings."""

import inspect
from annotationlib import Format
from collections.abc import Callable, Iterator
from typing import Any, get_args

import fractalarray
from fractalarray.workflow import Solving
from manual.text import attribute_docstring, code, first_paragraph, joined, linked, table

_INTRODUCTION = """
# Python names

The names and members on this page are public, and keep working in later releases. Everything else
may change. [Use it from Python](python.md) shows them at work.

A `case` is a `Case`, the path of a case file, or the name of a shipped case. `__version__` is the
release.
"""
# The public members of each class.
MEMBERS = {
    "Case": "name frequency_hz design edit to_dict",
    "Result": "name case solver solver_version method passed marginal checks requirements "
    "not_judged headline warnings advice notes figures approximations cut ports survey far_field "
    "network to_dict plot save",
    "SolvedArray": "steer reweight result embedded_patterns save_embedded network to_dict plot",
    "Optimisation": "passed values best result margin_db binding finished rows to_dict plot save",
    "Weights": "passed voltages case result best_levels finished to_dict plot save",
    "Sweep": "rows to_dict plot save",
    "Comparison": "rows plot save",
    "KeySweep": "figures rows to_dict plot save",
    "MonteCarlo": "passed yield_percent yield_interval_percent spread rows to_dict plot save",
    "ConvergenceStudy": "converged directivity resistance_ohm reactance_ohm pattern_change_db "
    "to_dict",
    "DimensionStudy": "ideal simulated to_dict plot save",
    "Difference": "passed checks edits pattern_rms_db to_dict plot",
    "Regression": "passed result difference baseline notes to_dict plot",
}
# These mean the same in every class that does not say more.
_USUAL = {
    "name": "The case's name.",
    "passed": "Whether every check passed.",
    "notes": "The remarks that the command prints.",
    "rows": "Return the rows of its CSV file, as dicts.",
    "to_dict": "Return what `--json` prints.",
    "plot": "Return its plot, as a matplotlib Figure.",
    "save": "Write its files into `folder`.",
}


def page() -> str:
    public = {name: getattr(fractalarray, name) for name in fractalarray.__all__}
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    errors = {name: each for name, each in classes.items() if issubclass(each, Exception)}
    blocks = [_INTRODUCTION, "## Functions"]
    for name, function in public.items():
        if inspect.isfunction(function):
            blocks += [f"### `{name}()`", code("text", _signature(name, function))]
            blocks.append(linked(inspect.getdoc(function) or ""))
    blocks.append("## Classes")
    for name in sorted(classes.keys() - errors):
        members = MEMBERS[name].split()
        rows = [(_member(classes[name], each), meaning(classes[name], each)) for each in members]
        blocks += [f"### `{name}` objects", first_paragraph(classes[name])]
        blocks.append(table(["member", "meaning"], rows))
    rows = [(f"`{name}`", first_paragraph(error)) for name, error in errors.items()]
    return joined([*blocks, "## Errors", table(["error", "meaning"], rows)])


def meaning(cls: type, name: str) -> str:
    if name in getattr(cls, "__dataclass_fields__", ()):
        text = attribute_docstring(cls, name)
    else:
        text = getattr(cls, name).__doc__ or ""
    return linked(text or _USUAL.get(name, ""))


def _member(cls: type, name: str) -> str:
    if not inspect.isfunction(method := getattr(cls, name, None)):
        return f"`{name}`"
    return f"`{name}({', '.join(list(_parameters(method))[1:])})`"


def _signature(name: str, function: Callable[..., Any]) -> list[str]:
    """Return its lines. The docstring says what each argument takes better than its type does."""
    returned = inspect.signature(function).return_annotation
    gives = " | ".join(each.__name__ for each in get_args(returned) or [returned])
    lines = [f"{name}("]
    for parameter in _parameters(function):
        if len(lines[-1]) + len(parameter) > 76:
            lines[-1:] = lines[-1].rstrip(), " " * (len(name) + 1)
        lines[-1] += f"{parameter}, "
    return [*lines[:-1], f"{lines[-1].removesuffix(', ')}) -> {gives}"]


def _parameters(function: Callable[..., Any]) -> Iterator[str]:
    """Yield each as it is written, with `**options` spelt out as `run` has them."""
    of_run, starred = inspect.signature(fractalarray.run).parameters, False
    signature = inspect.signature(function, annotation_format=Format.FORWARDREF)
    for parameter in signature.parameters.values():
        options = [
            of_run[key]
            for each in get_args(parameter.annotation)
            if parameter.kind is parameter.VAR_KEYWORD
            for key in of_run
            if key in each.__annotations__.keys() & Solving.__annotations__
        ]
        for each in options or [parameter]:
            if each.kind is each.KEYWORD_ONLY and not starred:
                starred = True
                yield "*"
            yield str(each.replace(annotation=each.empty))

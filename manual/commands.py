"""The reference of commands, from the command line itself."""

from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from fractalarray.cli import build_app
from fractalarray.cli.tasks import TASKS, examples_of
from manual.text import code, joined, table

_INTRODUCTION = """
# Commands

`fractalarray COMMAND --help` prints the same. A CASE is a [case file](cases.md) or the name of a
[shipped case](gallery.md). The examples follow on from each other, and `pattern.ffd` stands for a
[pattern file](pattern-files.md) of yours.
"""
_SHARED = ("--json", "--no-cache", "--jobs", "--scheduler", "--timeout")
_HEADER = ("argument", "default", "meaning")


def page() -> str:
    top: Any = get_command(build_app())
    blocks = [_INTRODUCTION, top.help.partition("\n\n")[2]]
    for task, names in TASKS.items():
        blocks.append(f"## {task}")
        for name in names:
            blocks += _command(name, top.commands[name])
    shared = [_row(each) for each in top.commands["run"].params if each.opts[0] in _SHARED]
    return joined([*blocks, "## Shared options", table(_HEADER, shared)])


def _command(name: str, command: Any) -> Iterator[str]:
    inner = getattr(command, "commands", {})
    examples = [
        line
        for line in examples_of(name)
        if not any(line in examples_of(f"{name} {each}") for each in inner)
    ]
    arguments = [_usage(each) for each in command.params if each.param_type_name == "argument"]
    yield f"### `{name}`"
    yield f"`{' '.join(['fractalarray', name, *arguments])} [OPTIONS]`"
    yield command.help
    yield code("sh", examples)
    if rows := [_row(each) for each in command.params if each.opts[0] not in _SHARED]:
        yield table(_HEADER, rows)
    if shared := [f"`{each.opts[0]}`" for each in command.params if each.opts[0] in _SHARED]:
        yield f"[Shared options](#shared-options): {', '.join(shared)}."
    for each, subcommand in inner.items():
        yield from _command(f"{name} {each}", subcommand)


def _usage(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value if parameter.required else f"[{value}]"
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value}"


def _row(parameter: Any) -> tuple[str, str, str]:
    has_default = parameter.default is not None and parameter.default is not False
    default = "required" if parameter.required else f"`{parameter.default}`" * has_default
    return f"`{_usage(parameter)}`", default, parameter.help or ""

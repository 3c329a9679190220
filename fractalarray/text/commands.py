"""Commands and arguments in messages: each runs as it is printed, from the working folder.

A message of the library's names an argument in backticks, as `jobs` or `array_axis="x"`, and
`as_flags` words it for the command line. `command` writes every whole command.
"""

import os
import re
import shlex
from contextlib import suppress
from pathlib import Path

PROGRAM = "fractalarray"
_SAME = (
    "amplitude_percent array_axis baselines budget dead_percent dimension dipole_axis embedded "
    "frequency ideal jobs out pattern phase_deg position scheduler seed solver touchstone trials "
    "update vary"
)
FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME.split()} | {
    "folder": "--out",
    "margin_db": "--margin",
    "theta_deg": "--theta",
    "time_limit_s": "--time-limit",
    "timeout_s": "--timeout",
}


def as_flags(message: str) -> str:
    """Word a message of the library's for the command line."""

    def flag(found: re.Match[str]) -> str:
        if found[1] not in FLAGS:
            return found[0]
        return f"{FLAGS[found[1]]} {quoted(found[2])}" if found[2] else FLAGS[found[1]]

    return re.sub(r'`(\w+)(?:="([^"`]+)")?`', flag, message)


def command(*words: str | Path, program: str = PROGRAM, **options: object) -> str:
    """Return a command in backticks. `options` have Python's names, and a list repeats its flag."""
    line = [program, *map(quoted, words)]
    for name, given in options.items():
        flag = FLAGS.get(name, f"--{name.replace('_', '-')}")
        for value in given if isinstance(given, list) else [given]:
            if value is True:
                line.append(flag)
            elif value is not None and value is not False:
                line += [flag, quoted(value if isinstance(value, Path) else str(value))]
    return f"`{' '.join(line)}`"


def quoted(word: str | Path) -> str:
    """Return one word for the user's shell.

    Results keep their advice, so a path is relative, and never spells out the home folder.
    """
    if isinstance(word, Path):
        path = word
        with suppress(ValueError):  # on Windows, it may be on another drive
            path = Path(os.path.relpath(word)) if word.is_absolute() else word
        with suppress(ValueError, RuntimeError):  # it is outside the home folder, or there is none
            if os.name != "nt" and Path.home().name in path.parts:
                return f"~/{quoted(str(word.resolve().relative_to(Path.home())))}"
        word = f".{os.sep}{path}" if str(path).startswith("-") else str(path)
    if os.name == "nt":
        return word if re.fullmatch(r"[\w.:=/\\-]+", word) else f'"{word}"'
    return shlex.quote(word)

"""A command on a case, for a message."""

from pathlib import Path
from typing import Any

from fractalarray.case.loading import SHIPPED, own_file
from fractalarray.case.schema import Case
from fractalarray.text.commands import PROGRAM, command


def case_command(case: Case, name: str, *paths: Path, **options: Any) -> str:
    """Return the command in backticks. A case that no file holds gets the call in Python."""
    if not case.path:
        given = (f"{key}={value!r}" for key, value in options.items() if value is not None)
        return f"`{PROGRAM}.{name}({', '.join(['case', *map(repr, map(str, paths)), *given])})`"
    is_hidden = Path(case.name).exists() or bool(own_file(case.name))
    by_name = case.path.parent == SHIPPED and not is_hidden
    return command(name, case.name if by_name else case.path, *paths, **options)

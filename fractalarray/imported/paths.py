"""The keys of a case that give the path of pattern files.

A stored case has only the files' names, and other files of those names may lie in the working
folder. So a table's `as_given` marks its paths as unknown, until `parse_case` has confirmed them.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo, model_validator

from fractalarray.text.keys import Section
from solver_adapters.errors import InputError

_KEYS = "folder", "positions", "file"
_UNKNOWN = "<not stored>"


def paths_of(table: Section) -> dict[str, str]:
    return {key: path for key in _KEYS if (path := getattr(table, key, None))}


def marks_paths_unknown() -> Any:
    """Return the validator for a table that has such keys."""

    def mark(table: Section, info: ValidationInfo) -> Section:
        if info.context:
            marked = {key: f"{_UNKNOWN}/{Path(path).name}" for key, path in paths_of(table).items()}
            info.context["as_given"][type(table)] |= marked
        return table

    return model_validator(mode="after")(mark)


def check_paths_known(name: str, table: Section, as_given: Mapping[str, Any]) -> None:
    """Refuse to open the files of the table of this `name`, if it comes from a stored result."""
    for key in paths_of(table):
        if (path := Path(as_given.get(key, ""))).parent.name == _UNKNOWN:
            kind = '"kind": "pattern", ' if name == "element" else ""
            raise InputError(
                f"a stored result does not say where {path.name} is; run its case file, or give "
                f'the path, as in case.edit({name}={{{kind}"{key}": "PATH/{path.name}"}})'
            )

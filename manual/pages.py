"""Which pages are generated.

The site is built from fresh ones. The copies in docs/ are for those who read the repository.
"""

from collections.abc import Callable
from pathlib import Path

from manual import case_keys, commands, gallery, python_names

DOCS = Path(__file__).parents[1] / "docs"
GENERATED: dict[str, Callable[[], str]] = {
    "case-keys.md": case_keys.page,
    "commands.md": commands.page,
    "python-names.md": python_names.page,
    "gallery.md": gallery.page,
}


def stored_text(name: str) -> str:
    return f"{GENERATED[name]()}\n<!-- `python -m manual` writes this page from the code. -->\n"

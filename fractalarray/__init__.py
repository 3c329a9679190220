"""Check that a fractal antenna array still works as real, coupled dipoles.

The names in `__all__` are the public interface; docs/python.md shows them at work.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fractalarray._version import __version__

if TYPE_CHECKING:
    from fractalarray.case import Case, make_case
    from fractalarray.case_files import load_case
    from fractalarray.differences import Difference, diff
    from fractalarray.exchange import compare, export
    from fractalarray.result import Result
    from fractalarray.result_file import load_result
    from fractalarray.validation import run
    from solver_adapters.errors import InputError, SolverFailedError, SolverMissingError

__all__ = [
    "Case",
    "Difference",
    "InputError",
    "Result",
    "SolverFailedError",
    "SolverMissingError",
    "__version__",
    "compare",
    "diff",
    "export",
    "load_case",
    "load_result",
    "make_case",
    "run",
]

# Imported on first use, so that `--help` and the pytest plugin do not pay for NumPy.
_HOMES = {
    "fractalarray.case": ("Case", "make_case"),
    "fractalarray.case_files": ("load_case",),
    "fractalarray.differences": ("Difference", "diff"),
    "fractalarray.exchange": ("compare", "export"),
    "fractalarray.result": ("Result",),
    "fractalarray.result_file": ("load_result",),
    "fractalarray.validation": ("run",),
    "solver_adapters.errors": ("InputError", "SolverFailedError", "SolverMissingError"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

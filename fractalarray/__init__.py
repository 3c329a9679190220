"""Check that a fractal antenna array still works as real, coupled dipoles.

The names in `__all__` are the public interface; docs/python.md shows them at work.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fractalarray._version import __version__

if TYPE_CHECKING:
    from fractalarray.case.loading import load_case
    from fractalarray.case.schema import Case, make_case
    from fractalarray.regression.differences import Difference, diff
    from fractalarray.results.exports import compare, export
    from fractalarray.results.hdf5 import load_result
    from fractalarray.results.result import Result
    from fractalarray.workflow import run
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
    "fractalarray.case.schema": ("Case", "make_case"),
    "fractalarray.case.loading": ("load_case",),
    "fractalarray.regression.differences": ("Difference", "diff"),
    "fractalarray.results.exports": ("compare", "export"),
    "fractalarray.results.result": ("Result",),
    "fractalarray.results.hdf5": ("load_result",),
    "fractalarray.workflow": ("run",),
    "solver_adapters.errors": ("InputError", "SolverFailedError", "SolverMissingError"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Check that a fractal antenna array still works as real, coupled antennas.

The names in `__all__` are the public interface; docs/python.md shows them at work.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fractalarray._version import __version__

if TYPE_CHECKING:
    from fractalarray.case.loading import load_case
    from fractalarray.case.schema import Case, make_case
    from fractalarray.regression.baselines import Regression
    from fractalarray.regression.differences import Difference, diff
    from fractalarray.report.batch import run_batch
    from fractalarray.results.comparison import Comparison
    from fractalarray.results.hdf5 import load_result
    from fractalarray.results.result import Result
    from fractalarray.results.solved import SolvedArray
    from fractalarray.studies.convergence import ConvergenceStudy, converge
    from fractalarray.studies.dimension import DimensionStudy, dimension
    from fractalarray.studies.key_sweep import KeySweep
    from fractalarray.studies.monte_carlo import MonteCarlo, tolerance
    from fractalarray.studies.optimisation.outcome import Optimisation
    from fractalarray.studies.optimisation.search import optimise
    from fractalarray.studies.sweep import Sweep, sweep
    from fractalarray.studies.weights.study import Weights, weights
    from fractalarray.workflow import compare, export, regress, run, solve
    from solver_adapters.errors import InputError, SolverFailedError, SolverMissingError

__all__ = [
    "Case",
    "Comparison",
    "ConvergenceStudy",
    "Difference",
    "DimensionStudy",
    "InputError",
    "KeySweep",
    "MonteCarlo",
    "Optimisation",
    "Regression",
    "Result",
    "SolvedArray",
    "SolverFailedError",
    "SolverMissingError",
    "Sweep",
    "Weights",
    "__version__",
    "compare",
    "converge",
    "diff",
    "dimension",
    "export",
    "load_case",
    "load_result",
    "make_case",
    "optimise",
    "regress",
    "run",
    "run_batch",
    "solve",
    "sweep",
    "tolerance",
    "weights",
]

# Imported on first use, so that `--help` and the pytest plugin do not pay for NumPy.
_HOMES = {
    "fractalarray.case.loading": ("load_case",),
    "fractalarray.case.schema": ("Case", "make_case"),
    "fractalarray.regression.baselines": ("Regression",),
    "fractalarray.regression.differences": ("Difference", "diff"),
    "fractalarray.report.batch": ("run_batch",),
    "fractalarray.results.comparison": ("Comparison",),
    "fractalarray.results.hdf5": ("load_result",),
    "fractalarray.results.result": ("Result",),
    "fractalarray.results.solved": ("SolvedArray",),
    "fractalarray.studies.convergence": ("ConvergenceStudy", "converge"),
    "fractalarray.studies.dimension": ("DimensionStudy", "dimension"),
    "fractalarray.studies.key_sweep": ("KeySweep",),
    "fractalarray.studies.monte_carlo": ("MonteCarlo", "tolerance"),
    "fractalarray.studies.optimisation.outcome": ("Optimisation",),
    "fractalarray.studies.optimisation.search": ("optimise",),
    "fractalarray.studies.sweep": ("Sweep", "sweep"),
    "fractalarray.studies.weights.study": ("Weights", "weights"),
    "fractalarray.workflow": ("compare", "export", "regress", "run", "solve"),
    "solver_adapters.errors": ("InputError", "SolverFailedError", "SolverMissingError"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

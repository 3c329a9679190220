"""Case files as pytest tests. Until a project asks for it, this adds options and nothing else."""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("fractalarray")
    group.addoption(
        "--fractalarray", action="store_true", help="collect case files (*.toml) as tests"
    )
    group.addoption(
        "--fractalarray-solver", action="append", metavar="NAME", help="the solver; may be repeated"
    )
    group.addoption(
        "--fractalarray-baselines", metavar="DIR", help="default: baselines/ beside each case"
    )
    group.addoption("--fractalarray-update", action="store_true", help="write the baselines")
    parser.addini(
        "fractalarray", "collect case files (*.toml) as tests", type="bool", default=False
    )


def pytest_configure(config: pytest.Config) -> None:
    options = (
        "fractalarray",
        "fractalarray_solver",
        "fractalarray_baselines",
        "fractalarray_update",
    )
    if config.getini("fractalarray") or any(map(config.getoption, options)):
        from fractalarray.regression.pytest_items import CaseCollector
        from fractalarray.workflow import CaseSolver

        solver = CaseSolver(cache=False)  # a regression test must exercise the solver
        config.add_cleanup(solver.close)
        config.pluginmanager.register(CaseCollector(solver), "fractalarray-cases")

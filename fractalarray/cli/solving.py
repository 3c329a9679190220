"""Solving on a study's behalf, with progress on standard error."""

from collections.abc import Callable

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.cli.terminal import solver_progress
from fractalarray.workflow import solve
from solver_adapters.adapter import Adapter
from solver_adapters.running.runner import Runner
from solver_adapters.solution import Solution


def solver_of(case: Case, runner: Runner, adapter: Adapter) -> Callable[[Design], Solution]:
    """Return what solves any design with the case's settings."""

    def solved(design: Design) -> Solution:
        label = f"{case.name} at {design.model.frequency_hz / 1e6:g} MHz, {adapter.name}"
        with solver_progress(label) as progress:
            return solve(case, runner, adapter, design=design, progress=progress)

    return solved

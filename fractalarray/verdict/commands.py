"""A command that goes on from a verdict, for a message."""

from typing import Any

from fractalarray.case.commands import case_command
from fractalarray.verdict.record import Verdict


def command_on(verdict: Verdict, name: str, **options: Any) -> str:
    """Return the command on the verdict's case, with the solver that gave the verdict."""
    case = verdict.case
    is_solved = verdict.design.has_wires and verdict.solver != "file"
    solver = verdict.solver if is_solved and verdict.solver != case.solver.name else None
    return case_command(case, name, **options, solver=solver)

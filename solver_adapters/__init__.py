"""Wires and ports in; port matrix and far fields out. docs/adding-a-solver.md shows the use."""

from solver_adapters.adapter import Adapter, Deck, Installation
from solver_adapters.errors import InputError, SolverFailedError, SolverMissingError
from solver_adapters.model import Model
from solver_adapters.radiation.radiators import wire_radiators
from solver_adapters.running.process import run_program
from solver_adapters.solution import Approximation, Response, Solution

__all__ = [
    "Adapter",
    "Approximation",
    "Deck",
    "InputError",
    "Installation",
    "Model",
    "Response",
    "Solution",
    "SolverFailedError",
    "SolverMissingError",
    "run_program",
    "wire_radiators",
]

"""A large array's solution owes its solver, mesh and approximations to a few small solves."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from solver_adapters.constants import Indices
from solver_adapters.coupling.choice import MODAL
from solver_adapters.errors import InputError, SolverError
from solver_adapters.model import Model
from solver_adapters.response import PortResponse
from solver_adapters.solution import MODAL_COUPLING, Approximation, Method, Solution, extrapolation


@contextmanager
def naming_solve(what: str) -> Iterator[None]:
    """Say which small solve an error is of, since its elements are numbered afresh."""
    try:
        yield
    except (InputError, SolverError) as error:
        error.args = (f"in the direct solve of {what}, {error}",)
        raise


def cluster_words(cluster: Indices) -> str:
    return f"the tightest elements ({', '.join(map(str, cluster + 1))}) alone"


def worst_of_each(solutions: Iterable[Solution]) -> Iterator[Approximation]:
    """Yield each of their approximations once, from the solution in which it is worst."""
    named: dict[str, list[Approximation]] = {}
    for solution in solutions:
        for each in solution.approximations:
            named.setdefault(each.name, []).append(each)
    for alike in named.values():
        yield max(alike, key=lambda each: (each.size_db or 0, extrapolation(each.cell_ratio)))


def modal_solution(
    model: Model,
    response: PortResponse,
    approximations: Iterable[Approximation],
    *,
    elements: Sequence[Solution],
    modes: int,
    coupling: str = MODAL_COUPLING,
    like: Solution | None = None,
) -> Solution:
    """Return the array's solution, from the solves of its `elements`.

    It reports the settings of the one with the coarsest mesh, unless it is `like` another.
    """
    coarsest = max(elements, key=lambda each: each.cell_wl)
    ours = dict.fromkeys(step for each in elements for step in each.method.ours)
    meshes = tuple(each.mesh for each in elements)
    return Solution(
        model,
        response,
        coarsest.solver,
        coarsest.version,
        coarsest.cell_wl,
        {**(like or coarsest).settings, "coupling": MODAL, "modes": modes},
        tuple(approximations),
        tuple(dict.fromkeys(warning for each in elements for warning in each.warnings)),
        method=Method(f"{coarsest.method.currents} element", coupling, (*ours, MODAL_COUPLING)),
        mesh=meshes if all(meshes) else None,
    )

"""The runs that solve a band. Each frequency has the segments that it would have alone.

One mesh for the whole band would be smoother, but up to 0.04 in S from a solve at that frequency.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from solver_adapters.adapter import Settings
from solver_adapters.band import naming_frequency, other_frequencies
from solver_adapters.model import Model
from solver_adapters.nec2.estimates import meshes
from solver_adapters.nec2.mesh import Mesh, check_limits

# Starting a process takes as long as tens of small solves, so a run has work for about this long.
_RUN_S = 2.0


@dataclass(frozen=True, eq=False)
class Plan:
    """The `meshes` of each frequency but the model's own, and those that each of the `runs` has."""

    meshes: dict[float, dict[str, Mesh]]
    runs: dict[str, list[Mesh]]


def solving_s(mesh: Mesh) -> float:
    return 1e-6 * mesh.total**2 + 2e-9 * mesh.total**3


def plan_band(model: Model, settings: Settings) -> Plan:
    return _plan(model, settings.get("segments"))


@lru_cache(maxsize=2)  # a solve asks three times
def _plan(model: Model, segments: int | None) -> Plan:
    found = {}
    for frequency in other_frequencies(model):
        with naming_frequency(model, frequency):
            main = Mesh.of(model.at_frequency(frequency), {"segments": segments})
            check_limits(main)
            found[frequency] = meshes(main)
    every = [mesh for named in found.values() for mesh in named.values()]
    return Plan(found, {f"band{number}": run for number, run in enumerate(batches(every), 1)})


def batches(every: list[Mesh]) -> Iterator[list[Mesh]]:
    batch: list[Mesh] = []
    for mesh in every:
        if batch and sum(map(solving_s, [*batch, mesh])) > _RUN_S:
            yield batch
            batch = []
        batch.append(mesh)
    if batch:
        yield batch


def held_bytes(plan: Plan) -> float:
    """Estimate the memory of the band's responses: a current for each segment and port."""
    return sum(16 * mesh.total * mesh.model.ports for run in plan.runs.values() for mesh in run)

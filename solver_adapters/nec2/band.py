"""The runs that solve a band. Each frequency has the segments that it would have alone.

One mesh for the whole band would be smoother, but up to 0.04 in S from a solve at that frequency.
Where many frequencies share their segments, and these are slow to solve, most are interpolated.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.band import naming_frequency, other_frequencies
from solver_adapters.constants import Complexes, decibels
from solver_adapters.errors import RerunNeededError
from solver_adapters.model import Model
from solver_adapters.nec2.estimates import meshes
from solver_adapters.nec2.interpolation import interpolated, nodes
from solver_adapters.nec2.mesh import Mesh, check_limits
from solver_adapters.solution import Approximation

WORST_ERROR = 4e-3  # of an interpolation, which then moves S by less than that
# Starting a process takes as long as tens of small solves, so a run has work for about this long.
_RUN_S = 2.0
_WORTH_SAVING_S = 1.0
_RETRIES = "band_retries"  # a setting: how often each stretch's interpolation has failed
_DOUBLINGS = 2  # after those, every frequency is solved


@dataclass(frozen=True, eq=False)
class Plan:
    """The named `meshes` of each frequency but the model's own, and those in each of the `runs`.

    A stretch holds meshes of rising frequency that are the same in metres.
    """

    meshes: list[dict[str, Mesh]]
    stretches: list[list[Mesh]]
    runs: dict[str, list[Mesh]]

    @property
    def held_bytes(self) -> float:
        """The memory of the band's currents, and of the responses that are made from them."""
        return sum(32 * mesh.total * mesh.model.ports for each in self.stretches for mesh in each)


def solving_s(mesh: Mesh) -> float:
    return 1e-6 * mesh.total**2 + 2e-9 * mesh.total**3


def plan_band(model: Model, settings: Settings) -> Plan:
    """Each retry adds runs and changes none, so that those already made are used again."""
    named, stretches = _meshes(model, settings.get("segments"))
    retries, chosen = settings.get(_RETRIES, {}), set[Mesh]()
    runs: list[list[Mesh]] = []
    for attempt in range(1 + max(retries.values(), default=0)):
        added = [
            mesh
            for number, stretch in enumerate(stretches)
            if retries.get(number, 0) >= attempt
            for mesh in _to_solve(stretch, attempt)
            if mesh not in chosen
        ]
        chosen.update(added)
        runs += batches(added)
    return Plan(named, stretches, {f"band{number}": run for number, run in enumerate(runs, 1)})


def fill_band(
    plan: Plan, settings: Settings, solved: Mapping[Mesh, Complexes]
) -> tuple[dict[Mesh, Complexes], dict[Mesh, Approximation]]:
    """Return the currents on the meshes that were not solved, and the error of each.

    Ask for more frequencies where that is too large.
    """
    currents, errors = {}, {}
    retries = dict(settings.get(_RETRIES, {}))
    for number, stretch in enumerate(plan.stretches):
        text = (
            f"interpolated from {sum(mesh in solved for mesh in stretch)} of {len(stretch)} "
            "frequencies; estimated by the last two terms of the series"
        )
        for mesh, found, error in interpolated(stretch, solved):
            if not error <= WORST_ERROR:
                retries[number] = retries.get(number, 0) + 1
                break
            currents[mesh] = found
            errors[mesh] = Approximation("interpolation", text, decibels(error))
    if retries != settings.get(_RETRIES, {}):
        raise RerunNeededError("NEC-2 solved too few frequencies of the band", {_RETRIES: retries})
    return currents, errors


@lru_cache(maxsize=2)  # a solve asks three times
def _meshes(model: Model, segments: int | None) -> tuple[list[dict[str, Mesh]], list[list[Mesh]]]:
    found, by_name = [], dict[str, list[Mesh]]()
    for frequency in other_frequencies(model):
        with naming_frequency(model, frequency):
            main = Mesh.of(model.at_frequency(frequency), {"segments": segments})
            check_limits(main)
            found.append(meshes(main))
        for name, mesh in found[-1].items():
            by_name.setdefault(name, []).append(mesh)
    alike = (groupby(each, lambda mesh: _in_metres(mesh, model)) for each in by_name.values())
    return found, [list(stretch) for groups in alike for _, stretch in groups]


def _in_metres(mesh: Mesh, model: Model) -> bytes:
    """Return a key of the segments that does not depend on the frequency."""
    scale = mesh.model.frequency_hz / model.frequency_hz
    parts = [*mesh.copies, *([mesh.grid] if mesh.grid else [])]
    values = [each for part in parts for each in (part.ends_wl / scale, part.gaps)]
    # The odd offset keeps round coordinates away from where rounding could go either way.
    return (np.concatenate(values, axis=None) + np.pi).round(7).tobytes()


def _to_solve(stretch: list[Mesh], attempt: int) -> list[Mesh]:
    if attempt > _DOUBLINGS or len(stretch) == 1:
        return stretch
    few = nodes(stretch, attempt)
    saved_s = (len(stretch) - len(few)) * solving_s(stretch[0])
    return few if 3 * len(few) <= 2 * len(stretch) and saved_s > _WORTH_SAVING_S else stretch


def batches(every: list[Mesh]) -> Iterator[list[Mesh]]:
    batch: list[Mesh] = []
    seconds = 0.0
    for mesh in every:
        if batch and seconds + solving_s(mesh) > _RUN_S:
            yield batch
            batch, seconds = [], 0.0
        batch.append(mesh)
        seconds += solving_s(mesh)
    if batch:
        yield batch

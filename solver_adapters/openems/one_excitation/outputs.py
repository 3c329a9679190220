"""The runs that drive all ports, checked, and added up to the excitation."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.errors import SolverFailedError
from solver_adapters.model import Model
from solver_adapters.openems.band import SubBand
from solver_adapters.openems.gap import missing_siemens
from solver_adapters.openems.mesh import Mesh
from solver_adapters.openems.one_excitation.plan import ExcitedDomain
from solver_adapters.openems.one_excitation.single_mode import State
from solver_adapters.openems.outputs import Run, read_run
from solver_adapters.openems.plan import Options
from solver_adapters.openems.probes import evidence
from solver_adapters.openems.profile import true_stretches

# The sum misses only the averaging over a time step, which leaves sound runs under 0.3 %.
_GENERATOR_LIMIT = 0.03


def read_array(
    band: SubBand, options: Options, array: ExcitedDomain, folders: Mapping[str, Path]
) -> Iterator[Run]:
    for name, amplitudes in zip(array.runs(), array.amplitudes, strict=True):
        run = read_run(band, options, array.mesh, int(np.abs(amplitudes).argmax()), folders[name])
        _check_generators(array, run, amplitudes)
        yield run


def _check_generators(array: ExcitedDomain, run: Run, amplitudes: Reals) -> None:
    """Fail unless each source feeds its resistor, its gap's cell and its wire as it was told to."""
    mesh, voltages = array.mesh, run.voltages[:, 0]
    siemens = 1 / array.port_ohm + mesh.wire.permittivity * mesh.wire.gap_siemens
    fed = siemens * voltages + run.currents[:, mesh.in_gap, 0].mean(axis=1)
    errors = np.abs(fed * (amplitudes @ amplitudes) / (amplitudes @ fed) - amplitudes)
    if not errors.max() <= _GENERATOR_LIMIT:
        raise SolverFailedError(
            f"openEMS drove port {array.copies[0].elements[errors.argmax()] + 1} with a source "
            f"{errors.max():.0%} from that of its deck. {evidence(run.folder)}"
        )


def excited_state(
    model: Model, mesh: Mesh, array: ExcitedDomain, runs: list[Run], index: int
) -> State:
    """Return the state at one of the runs' frequencies, which is the model's and the mesh's."""
    blend = array.blends[index]
    voltages = blend @ np.array([run.voltages[:, index] for run in runs])
    currents = np.tensordot(blend, np.array([run.currents[..., index] for run in runs]), 1)
    currents[:, mesh.in_gap] += missing_siemens(mesh, model.radius_wl) * voltages[:, None]
    moments = (currents * true_stretches(model, mesh).lengths_wl).astype(complex)
    return State(voltages, currents[:, mesh.in_gap].mean(axis=1), moments)

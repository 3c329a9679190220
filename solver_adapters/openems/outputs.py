"""The outputs of one domain's runs, checked, as its impedance matrix, currents and box fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solver_adapters.constants import Complexes
from solver_adapters.errors import RerunNeededError
from solver_adapters.model import Model
from solver_adapters.openems import scene
from solver_adapters.openems.band import SubBand
from solver_adapters.openems.dumps import (
    box_modes,
    flipped,
    huygens_face,
    read_face,
    restore_wall_field,
)
from solver_adapters.openems.gap import missing_siemens
from solver_adapters.openems.mesh import Mesh
from solver_adapters.openems.plan import Domain, Options
from solver_adapters.openems.probes import evidence, read_signal, written_by
from solver_adapters.openems.profile import Stretches, true_stretches
from solver_adapters.openems.run_checks import DECAY_DB, checked_tail_db


class Correction(NamedTuple):
    """What propagation in free space changed: the port matrix, and each wire's current.

    The latter is in amperes of the lone dipole's, (wire, port). `share` is the largest defect.
    """

    impedance_ohm: Complexes
    currents_a: Complexes
    share: float


@dataclass(frozen=True, eq=False)
class Solved:
    """A domain's response. The last axis of `moments` and the first of `box_modes` is the port
    that carries one ampere while the others are open."""

    impedance_ohm: Complexes
    stretches: Stretches
    moments: Complexes  # current times length, (wire, edge, port)
    box_modes: Complexes | None
    tail_db: float
    periods: float
    version: str
    correction: Correction | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """One run's phasors. The last axis of each is the frequency."""

    folder: Path
    voltages: Complexes
    currents: Complexes  # (wire, edge, frequency)
    tails_db: list[float]
    periods: float
    version: str


def read_runs(
    band: SubBand, options: Options, domain: Domain, folders: Mapping[str, Path]
) -> dict[int, Run]:
    """Return a domain's runs, by the port that each drives."""
    return {
        port: read_run(band, options, domain.mesh, port, folders[name])
        for name, port in domain.runs().items()
    }


def read_domain(
    model: Model, options: Options, domain: Domain, runs: Mapping[int, Run], index: int
) -> Solved:
    """Return the response at one of the runs' frequencies, which is the model's and the domain's.

    Past the first, the box is read only if the far field or its error comes from there.
    """
    mesh, voltages, currents = domain.mesh, [], []
    for drive in domain.drives:
        run, source = runs[drive.port], np.argsort(drive.order)
        voltages.append(run.voltages[source, index])
        currents.append(run.currents[source, :: drive.flip[mesh.axis], index])
    edge_currents = np.stack(currents, axis=2)
    in_gap = mesh.in_gap
    port_voltages = np.stack(voltages, axis=1)
    if options.revision > 1:
        edge_currents[:, in_gap] += missing_siemens(mesh, model.radius_wl) * port_voltages[:, None]
    to_unit = np.linalg.inv(edge_currents[:, in_gap].mean(axis=1))
    impedance = port_voltages @ to_unit
    radiating = edge_currents @ to_unit
    if options.revision > 1:
        stretches = true_stretches(model, mesh)
    else:
        stretches = Stretches(mesh.middles_wl, np.diff(mesh.nodes_wl), np.diff(mesh.nodes_wl))
        # A probe's loop also counts the displacement current of free space, which is no source.
        radiating[:, in_gap] += mesh.wire.gap_siemens * impedance[:, None]
    modes = None
    if not (index and options.corrected):
        folders = [run.folder for run in runs.values()]
        boxes = dict(zip(runs, _read_box(model, mesh, folders), strict=True))
        # A mirrored port keeps pointing the same way, hence the sign.
        driven = [
            each.flip[mesh.axis] * flipped(boxes[each.port], each.flip) for each in domain.drives
        ]
        modes = np.tensordot(to_unit, np.array(driven), (0, 0))
    return Solved(
        impedance_ohm=impedance,
        stretches=stretches,
        moments=radiating * stretches.lengths_wl[:, None],
        box_modes=modes,
        tail_db=max(run.tails_db[index] for run in runs.values()),
        periods=max(run.periods for run in runs.values()),
        version=runs[0].version,
    )


def read_run(band: SubBand, options: Options, mesh: Mesh, port: int, folder: Path) -> Run:
    """Return the phasors of a run in which `port` is driven, alone or not."""
    wires, edges = range(len(mesh.positions_wl)), range(len(scene.meshed_nodes(mesh)) - 1)
    hertz = band.frequencies_hz
    voltages = [read_signal(folder / scene.voltage_probe(n), *hertz) for n in wires]
    currents = [
        [read_signal(folder / scene.current_probe(n, edge), *hertz) for edge in edges]
        for n in wires
    ]
    kinds = [voltages, [signal for wire in currents for signal in wire]]
    tail_db = checked_tail_db(kinds, folder, [voltages[port], *currents[port]])
    periods = voltages[port].periods
    if tail_db > DECAY_DB:
        raise RerunNeededError(
            f"the openEMS run ended after {periods:.1f} periods with its signals only "
            f"{-tail_db:.0f} dB down; {-DECAY_DB:.0f} dB is needed. "
            f"Raise solver.periods above {options.periods:g}. {evidence(folder)}",
            {"periods": 2 * options.periods},
        )
    voltage_share, current_share = scene.wall_shares(mesh)
    on_edges = np.array([[signal.phasors for signal in wire] for wire in currents]) / current_share
    if mesh.axis in mesh.walls:
        on_edges = np.concatenate([on_edges[:, ::-1], on_edges], axis=1)
    at_ports = np.array([signal.phasors for signal in voltages]) / voltage_share
    tails_db = [tail_db - scene.pulse_db(band.scale(index)) for index in range(len(hertz))]
    version = written_by(folder / scene.voltage_probe(port))
    return Run(folder, at_ports, on_edges, tails_db, periods, version)


def _read_box(model: Model, mesh: Mesh, folders: list[Path]) -> Complexes:
    """Return the pattern of the far-field box and of its images in the walls, for each run."""
    faces = []
    for axis, side in scene.open_faces(mesh.walls):
        lines, electric, magnetic = read_face(folders, axis, side, model.frequency_hz)
        if mesh.axis in mesh.walls and axis != mesh.axis:
            restore_wall_field(np.moveaxis(magnetic, 2 + mesh.axis, 0), lines[mesh.axis])
        normal = np.eye(3)[axis] * (2 * side - 1)
        faces.append(huygens_face(lines, electric, magnetic, normal, model.wavelength_m))
    return box_modes(faces, mesh.walls)

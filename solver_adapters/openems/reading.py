"""The outputs of a domain's runs, checked, as its voltages, currents and NF2FF box."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solver_adapters.constants import Complexes, Reals, levels_db
from solver_adapters.errors import RerunNeededError
from solver_adapters.openems import dumps
from solver_adapters.openems.mesher import DomainMesh, Ringing
from solver_adapters.openems.plan import Domain, RunPlan
from solver_adapters.openems.probes import (
    DECAY_DB,
    check_was_run,
    checked_tail_db,
    evidence,
    read_signal,
    written_by,
)
from solver_adapters.openems.ringing import missing_phasors
from solver_adapters.openems.scene import open_faces, pulse_db

_SETTLED_DB = -50.0  # the error that continued ringing may leave, 10 dB under that of the mesh


@dataclass(frozen=True, eq=False)
class RunPhasors:
    """One run's phasors (frequency, sample), and the time window's error at each frequency."""

    folder: Path
    voltages: Complexes
    currents: Complexes
    late_currents: Complexes  # the part of the currents that flows after the run has ended
    windows_db: Reals
    periods: float
    version: str


@dataclass(frozen=True, eq=False)
class SolvedDomain[Mesh: DomainMesh]:
    """A domain's K states at one frequency.

    After port runs, state n has one ampere in port n and the other ports open, so `voltages_v` is
    the impedance matrix. A domain with `blends` has the one state that they give.
    """

    domain: Domain[Mesh]
    runs: Mapping[str, RunPhasors]
    voltages_v: Complexes  # (port, K)
    port_currents_a: Complexes  # (port, K)
    currents_a: Complexes  # (sample, K)
    late_currents_a: Complexes  # the part of them that the box lacks
    box_modes: Complexes | None  # (K, ...), if the box was read


def read_run[Mesh: DomainMesh](
    plan: RunPlan[Mesh], domain: Domain[Mesh], name: str, folder: Path
) -> RunPhasors:
    """Return a run's phasors, or ask for a longer run."""
    scene, mesh, hertz = plan.scenes[name], domain.mesh, plan.band.frequencies_hz
    check_was_run(folder, scene.stamp)
    voltage_probes = scene.probes("VoltageProbe")
    paths = [folder / probe for probe in voltage_probes + scene.probes("CurrentProbe")]
    signals = [read_signal(path, *hertz) for path in paths]
    kinds = slice(len(voltage_probes)), slice(len(voltage_probes), None)
    feed = plan.mesher.feed_probes(mesh, domain.runs[name].strongest_port)
    driven = [signal for path, signal in zip(paths, signals, strict=True) if path.name in feed]
    tail_db = checked_tail_db([signals[kind] for kind in kinds], folder, driven)

    def too_short(finding: str, needed_db: float) -> RerunNeededError:
        periods = plan.options.periods
        return RerunNeededError(
            f"the openEMS run ended after {signals[0].periods:.1f} periods with {finding}, and "
            f"{needed_db:.0f} dB is needed. Raise solver.periods above {periods:g}. "
            f"{evidence(folder)}",
            {"periods": 2 * periods},
        )

    errors_db = np.array([tail_db - pulse_db(plan.band.scale(n)) for n in range(len(hertz))])
    phasors = np.array([signal.phasors for signal in signals])
    late = np.zeros_like(phasors)
    if tail_db > DECAY_DB:
        if mesh.ringing is Ringing.RERUN:
            raise too_short(f"its signals only {-tail_db:.0f} dB down", -DECAY_DB)
        late, from_shorter = missing_phasors(paths, *hertz)
        phasors, errors = phasors + late, np.abs(late - from_shorter)
        if mesh.ringing is Ringing.CONTINUE_AS_ERROR:
            errors += np.abs(late)
        shares = [errors[kind].max(axis=0) / np.abs(phasors[kind]).max(axis=0) for kind in kinds]
        errors_db = levels_db(np.max(shares, axis=0))
        if not errors_db.max() <= _SETTLED_DB:
            finding = f"its signals still ringing: the error is {errors_db.max():.0f} dB"
            raise too_short(finding, _SETTLED_DB)
    voltages, currents = plan.mesher.on_samples(mesh, *(phasors[kind].T for kind in kinds))
    _, late = plan.mesher.on_samples(mesh, *(late[kind].T for kind in kinds))
    version = written_by(paths[0])
    return RunPhasors(folder, voltages, currents, late, errors_db, signals[0].periods, version)


def solve_domain[Mesh: DomainMesh](
    plan: RunPlan[Mesh], domain: Domain[Mesh], runs: Mapping[str, RunPhasors], index: int
) -> SolvedDomain[Mesh]:
    """Return the domain's states at one of the sub-band's frequencies."""
    mesher, mesh = plan.mesher, domain.mesh
    mirrored = [(runs[name], image) for name, image in domain.excitations]
    voltages = np.column_stack([image.of(run.voltages[index]) for run, image in mirrored])
    currents = np.column_stack([image.of(run.currents[index]) for run, image in mirrored])
    late = np.column_stack([image.of(run.late_currents[index]) for run, image in mirrored])
    terminals = mesher.terminals(mesh, voltages, currents, plan.band.scale(index))
    if domain.blends is None:
        blend = np.linalg.inv(terminals.port_currents_a)
    else:
        blend = domain.blends[index][:, None]
    voltages_v, port_currents_a, currents_a = (each @ blend for each in terminals)
    late_a, modes = late @ blend, None
    if domain.blends is None and (index == 0 or mesher.reads_box(plan.options)):
        boxes = dict(zip(runs, _read_boxes(plan, mesh, runs, index), strict=True))
        images = [dumps.flipped(boxes[name], image.flip) for name, image in domain.excitations]
        modes = np.tensordot(blend, np.array(images), (0, 0))
        if index == 0 and plan.options.far_field == "currents":
            dumps.check_against_currents(modes, mesher.radiators(mesh, currents_a - late_a))
    return SolvedDomain(domain, runs, voltages_v, port_currents_a, currents_a, late_a, modes)


def _read_boxes[Mesh: DomainMesh](
    plan: RunPlan[Mesh], mesh: Mesh, runs: Mapping[str, RunPhasors], index: int
) -> Complexes:
    """Return the pattern of the NF2FF box and of its images in the walls, for each run."""
    band, folders, faces = plan.band, [run.folder for run in runs.values()], []
    unit_m = band.model.wavelength_m
    for axis, side in open_faces(mesh.walls):
        drawn, electric, magnetic = dumps.read_face(folders, axis, side, band.frequencies_hz[index])
        true_wl = plan.mesher.true_lines_wl(mesh, [lines / unit_m for lines in drawn])
        lines_m = [lines * unit_m for lines in true_wl]
        for wall, kind in mesh.walls.items():
            if kind == "PEC" and wall != axis:
                dumps.restore_wall_field(magnetic, wall, lines_m[wall])
        normal, wavelength_m = np.eye(3)[axis] * (2 * side - 1), unit_m / band.scale(index)
        faces.append(dumps.huygens_face(lines_m, electric, magnetic, normal, wavelength_m))
    return dumps.box_modes(faces, mesh.walls)

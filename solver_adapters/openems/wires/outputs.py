"""The outputs of one domain's runs, checked, as its impedance matrix, currents and box fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solver_adapters.constants import FREE_SPACE_OHM, WAVENUMBER, Complexes, Reals, levels_db
from solver_adapters.errors import RerunNeededError
from solver_adapters.openems.band import SubBand
from solver_adapters.openems.dumps import (
    box_modes,
    check_against_currents,
    flipped,
    huygens_face,
    read_face,
    restore_wall_field,
)
from solver_adapters.openems.plan import Options
from solver_adapters.openems.probes import evidence, read_signal, written_by
from solver_adapters.openems.run_checks import DECAY_DB, checked_tail_db
from solver_adapters.openems.scene import open_faces, pulse_db
from solver_adapters.openems.wires import scene
from solver_adapters.openems.wires.plan import Domain
from solver_adapters.openems.wires.ringing import missing_phasors
from solver_adapters.radiation.filaments import filament_radiators, ground_images

_SETTLED_DB = -50.0  # the error that the time window may leave, 10 dB under that of the mesh


@dataclass(frozen=True, eq=False)
class Solved:
    """A domain's response. The last axis of `currents_a` and the first of `box_modes` is the port
    that carries one ampere while the others are open."""

    impedance_ohm: Complexes
    currents_a: Complexes  # (edge, port)
    late_currents_a: Complexes  # the part of them that flows after the run, and is not in the box
    box_modes: Complexes | None
    window_db: float
    periods: float
    version: str


@dataclass(frozen=True, eq=False)
class Run:
    """One run's phasors, (frequency, link)."""

    folder: Path
    voltages: Complexes  # the rise along each link of a gap
    currents: Complexes
    late_currents: Complexes
    windows_db: Reals
    periods: float
    version: str


def read_runs(
    band: SubBand, options: Options, domain: Domain, folders: Mapping[str, Path]
) -> dict[int, Run]:
    """Return a domain's runs, by the port that each drives."""
    return {port: _read_run(band, options, domain, folders[n]) for n, port in domain.runs().items()}


def read_domain(
    band: SubBand, options: Options, domain: Domain, runs: Mapping[int, Run], index: int
) -> Solved:
    """Return the response at one of the sub-band's frequencies.

    Past the first, the box is read only if the far field comes from there.
    """
    driven = [(runs[port], image) for port, image in domain.drives]
    voltages = np.column_stack([image.carried(run.voltages[index]) for run, image in driven])
    currents = np.column_stack([image.carried(run.currents[index]) for run, image in driven])
    late = np.column_stack([image.carried(run.late_currents[index]) for run, image in driven])
    at_ports, into_ports, currents = _at_true_gaps(domain, voltages, currents, band.scale(index))
    to_unit, modes = np.linalg.inv(into_ports), None
    if options.far_field == "box" or not index:
        folders = [run.folder for run in runs.values()]
        boxes = dict(zip(runs, _read_box(band, index, domain, folders), strict=True))
        each = np.array([flipped(boxes[n], image.flip) for n, image in domain.drives])
        modes = np.tensordot(to_unit, each, (0, 0))
    return Solved(
        impedance_ohm=at_ports @ to_unit,
        currents_a=currents @ to_unit,
        late_currents_a=late @ to_unit,
        box_modes=modes,
        window_db=max(float(run.windows_db[index]) for run in runs.values()),
        periods=max(run.periods for run in runs.values()),
        version=runs[0].version,
    )


def _at_true_gaps(
    domain: Domain, voltages: Complexes, currents: Complexes, scale: float
) -> tuple[Complexes, Complexes, Complexes]:
    """Return the ports' voltages and currents, and the links' currents, with gaps of true size."""
    wires, fed = domain.staircase.wires, domain.staircase.drawn.port_weights().T
    siemens = 1j * WAVENUMBER * scale / FREE_SPACE_OHM  # of ε₀ times a wavelength of the mesh
    # A probe's loop also counts the displacement current of free space, which is no source.
    currents = currents + siemens * _edge_capacitances(domain)[:, None] * voltages
    at_ports = (fed > 0) @ voltages
    into_ports = (
        fed @ currents + siemens * (fed @ domain.sleeves.gap_capacitance)[:, None] * at_ports
    )
    at_ports += (fed > 0) * (wires.ohms_per_wl.real * wires.lengths_wl) @ currents
    gaps = wires.port_weights()
    return at_ports, into_ports, currents + (gaps > 0) @ (into_ports - gaps.T @ currents)


def check_box(domain: Domain, solved: Solved) -> None:
    drawn, currents = domain.staircase.drawn, solved.currents_a - solved.late_currents_a
    wires = filament_radiators(drawn.middles_wl, np.einsum("np,nx->pnx", currents, drawn.steps_wl))
    wires += ground_images(wires, 0.0) if drawn.ground else ()
    check_against_currents(solved.box_modes, wires)


def _edge_capacitances(domain: Domain) -> Reals:
    """Return the capacitance of the free space inside each edge's current probe, in ε₀λ."""
    staircase = domain.staircase
    duals = [
        np.gradient(lines)[staircase.lows[:, n]] for n, lines in enumerate(staircase.grid.lines_wl)
    ]
    areas = np.where(np.eye(3)[staircase.axes], 1, np.column_stack(duals)).prod(axis=1)
    return areas / staircase.drawn.lengths_wl


def _read_run(band: SubBand, options: Options, domain: Domain, folder: Path) -> Run:
    hertz = band.frequencies_hz
    edges = np.flatnonzero(domain.shares).tolist()
    gaps = np.flatnonzero(domain.shares * domain.staircase.drawn.in_gap).tolist()
    paths = [folder / scene.voltage_probe(edge) for edge in gaps]
    paths += [folder / scene.current_probe(edge) for edge in edges]
    signals = [read_signal(path, *hertz) for path in paths]
    kinds, periods = (slice(len(gaps)), slice(len(gaps), None)), signals[0].periods
    tail_db = checked_tail_db([signals[kind] for kind in kinds], folder)
    errors_db = np.array([tail_db - pulse_db(band.scale(n)) for n in range(len(hertz))])
    recorded = whole = np.array([signal.phasors for signal in signals])
    if tail_db > DECAY_DB:
        missing, from_shorter = missing_phasors(paths, *hertz)
        whole, errors = recorded + missing, np.abs(missing - from_shorter)
        if band.model.plate_wl is not None:  # the box alone is the far field, and ends with the run
            errors += np.abs(missing)
        shares = [errors[kind].max(axis=0) / np.abs(whole[kind]).max(axis=0) for kind in kinds]
        errors_db = levels_db(np.max(shares, axis=0))
    if not errors_db.max() <= _SETTLED_DB:
        raise RerunNeededError(
            f"the openEMS run ended after {periods:.1f} periods with its wires still ringing: "
            f"the error is {errors_db.max():.0f} dB, and {_SETTLED_DB:.0f} dB is needed. "
            f"Raise solver.periods above {options.periods:g}. {evidence(folder)}",
            {"periods": 2 * options.periods},
        )
    along = np.zeros((3, len(hertz), len(domain.shares)), complex)
    along[0][:, gaps] = whole[kinds[0]].T
    along[1][:, edges] = whole[kinds[1]].T / domain.shares[edges]
    along[2][:, edges] = (whole - recorded)[kinds[1]].T / domain.shares[edges]
    along *= domain.staircase.signs
    voltages, currents, late = _unfolded(domain, along)
    return Run(folder, voltages, currents, late, errors_db, periods, written_by(paths[0]))


def _unfolded(domain: Domain, meshed: Complexes) -> Complexes:
    """Fill in the links that lie behind the walls."""
    for axis, image in domain.walls.items():
        behind = domain.staircase.lows[:, axis] < domain.firsts[axis]
        meshed = meshed + behind * image.port_signs[0] * image.carried(meshed)
    return meshed


def _read_box(band: SubBand, index: int, domain: Domain, folders: list[Path]) -> Complexes:
    """Return the pattern of the far-field box and of its images in the walls, for each run."""
    faces, wavelength_m = [], band.model.wavelength_m
    for axis, side in open_faces(domain.boundaries):
        drawn, electric, magnetic = read_face(folders, axis, side, band.frequencies_hz[index])
        lines = _true_lines_m(domain, drawn, wavelength_m)
        for wall, kind in domain.boundaries.items():
            if kind == "PEC" and wall != axis:
                from_wall = np.moveaxis(magnetic, 2 + wall, 0)
                restore_wall_field(from_wall, lines[wall])
                from_wall[0, :, wall] = 0
        normal = np.eye(3)[axis] * (2 * side - 1)
        faces.append(
            huygens_face(lines, electric, magnetic, normal, wavelength_m / band.scale(index))
        )
    return box_modes(faces, domain.boundaries)


def _true_lines_m(domain: Domain, lines_m: list[Reals], wavelength_m: float) -> list[Reals]:
    both = zip(lines_m, scene.drawn_lines_wl(domain), domain.staircase.grid.lines_wl, strict=True)
    return [np.interp(own / wavelength_m, drawn, true) * wavelength_m for own, drawn, true in both]

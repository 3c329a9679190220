"""The far-field box: its dumps, in both of openEMS's HDF5 layouts, as a pattern."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solver_adapters.constants import Complexes, Reals, decibels
from solver_adapters.errors import SolverFailedError
from solver_adapters.hdf5 import open_hdf5
from solver_adapters.openems.plan import DomainMesh, RunPlan
from solver_adapters.openems.scene import dump_name, open_faces
from solver_adapters.radiation.radiators import Radiators, expand, field_on_grid, mirrored
from solver_adapters.radiation.sources import SourceGrid

# Box and currents differ by -45 to -30 dB, through the mesh and the sleeve. A lost face, a wrong
# image or a second radiator makes it -15 dB or more.
_AGREEMENT_DB = -20.0


def read_dump(path: Path, frequency_hz: float) -> tuple[list[Reals], Complexes]:
    """Return the mesh lines in metres and the field, shape (3, nx, ny, nz)."""
    try:
        with open_hdf5(path) as file:
            lines = [np.asarray(file[f"Mesh/{axis}"][()], float) for axis in "xyz"]
            data = file["FieldData/FD"]
            dumped_hz = np.ravel(data.attrs["frequency"])
            index = int(np.abs(dumped_hz - frequency_hz).argmin())
            name, found_hz = f"f{index}", float(dumped_hz[index])
            # The version attribute does not tell the layouts apart; the dataset names do.
            if f"{name}_real" in data:
                field = data[f"{name}_real"][()] + 1j * data[f"{name}_imag"][()]
                field = field.transpose(0, 3, 2, 1)
            else:
                field = data[name][()]
            field = np.asarray(field, complex)
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise SolverFailedError(
            f"{path} is missing or holds no field, as after a run that was stopped. Run it again"
        ) from error
    if field.shape != (3, *map(len, lines)) or abs(found_hz / frequency_hz - 1) > 1e-6:
        raise SolverFailedError(f"{path} is not a dump of this deck. Run the deck again")
    if not np.isfinite(field).all():
        raise SolverFailedError(f"{path} holds fields that are not finite: the run diverged")
    return lines, field


def huygens_face(
    lines_m: list[Reals],
    electric: Complexes,
    magnetic: Complexes,
    normal: Reals,
    wavelength_m: float,
) -> SourceGrid:
    """Return J = n × H and M = −n × E on a face, by the trapezoid rule, for fields (K, 3, ...)."""
    x, y, z = (_widths(lines) for lines in lines_m)
    area = x[:, None, None] * y[:, None] * z / wavelength_m
    axis = int(np.abs(normal).argmax())
    first, second, outward = (axis + 1) % 3, (axis + 2) % 3, normal[axis] * area
    moments = np.zeros((len(electric), 6, *area.shape), complex)
    moments[:, first], moments[:, second] = (
        -outward * magnetic[:, second],
        outward * magnetic[:, first],
    )
    moments[:, 3 + first] = outward * electric[:, second]
    moments[:, 3 + second] = -outward * electric[:, first]
    x, y, z = (lines / wavelength_m for lines in lines_m)
    return SourceGrid((x, y, z), moments)


def _widths(lines: Reals) -> Reals:
    if len(lines) == 1:
        return np.ones(1)
    return np.diff(np.concatenate([lines[:1], (lines[1:] + lines[:-1]) / 2, lines[-1:]]))


def _restore_wall_field(magnetic: Complexes, wall: int, lines: Reals) -> None:
    """Fill in H (K, 3, ...) on the electric wall of one axis, where openEMS writes zero.

    The tangential components are even about the wall, and the normal one is zero.
    """
    from_wall = np.moveaxis(magnetic, 2 + wall, 0)
    near, far = lines[1] ** 2, lines[2] ** 2
    from_wall[0] = (far * from_wall[1] - near * from_wall[2]) / (far - near)
    from_wall[0, :, wall] = 0


def read_boxes[Mesh: DomainMesh](
    plan: RunPlan[Mesh], mesh: Mesh, folders: list[Path], index: int
) -> Complexes:
    """Return the pattern of each run's box and of its images in the walls, at one frequency."""
    band, faces = plan.band, []
    unit_m, frequency_hz = band.model.wavelength_m, band.frequencies_hz[index]
    for axis, side in open_faces(mesh.walls):
        fields = []
        for name in "EH":
            file = f"{dump_name(name, axis, side)}.h5"
            dumps = [read_dump(folder / file, frequency_hz) for folder in folders]
            fields.append(np.array([field for _, field in dumps]))
        electric, magnetic = fields
        drawn_wl = [lines / unit_m for lines in dumps[0][0]]
        lines_m = [lines * unit_m for lines in plan.mesher.true_lines_wl(mesh, drawn_wl)]
        for wall, kind in mesh.walls.items():
            if kind == "PEC" and wall != axis:
                _restore_wall_field(magnetic, wall, lines_m[wall])
        normal, wavelength_m = np.eye(3)[axis] * (2 * side - 1), unit_m / band.scale(index)
        faces.append(huygens_face(lines_m, electric, magnetic, normal, wavelength_m))
    modes = expand(faces)
    for axis, kind in mesh.walls.items():
        modes = modes + mirrored(modes, axis) * (-1 if kind == "PEC" else 1)
    return modes


def flipped(modes: Complexes, flip: Sequence[int]) -> Complexes:
    """Return one pattern or several, mirrored along each axis whose `flip` is −1."""
    several = modes.reshape(-1, *modes.shape[-3:])
    for axis in np.flatnonzero(np.array(flip) < 0):
        several = mirrored(several, int(axis))
    return several.reshape(modes.shape)


def check_against_currents(modes: Complexes, wires: Sequence[Radiators]) -> None:
    """Fail unless the box and the wire currents, two separate outputs, give the same field."""
    box = Radiators(modes, np.zeros((1, 3)), np.eye(len(modes), dtype=complex)[None])
    theta, phi = np.linspace(0.3, np.pi - 0.3, 23), np.linspace(0.2, 2 * np.pi, 11)
    expected, found = (field_on_grid(groups, theta, phi) for groups in (wires, [box]))
    gap_db = decibels(float(np.linalg.norm(found - expected) / np.linalg.norm(expected)))
    if gap_db > _AGREEMENT_DB:
        raise SolverFailedError(
            f"the far field of the NF2FF box is {gap_db:.0f} dB from that of the wire currents; "
            f"{_AGREEMENT_DB:.0f} dB is the limit. Run the decks again, or raise "
            "solver.cells_per_wavelength. If you added something that radiates, set "
            'solver.far_field = "box"'
        )

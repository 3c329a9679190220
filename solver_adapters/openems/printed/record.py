"""A domain's runs as openEMS recorded them in time, with their mirror images, for each port.

The fields are recorded in time, so one set of runs serves any frequency of its sub-band.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.typing import NDArray

from solver_adapters.constants import WAVENUMBER, Complexes, Reals
from solver_adapters.errors import SolverFailedError
from solver_adapters.hdf5 import open_hdf5
from solver_adapters.openems.band import REACH
from solver_adapters.openems.mirrors import Flip
from solver_adapters.openems.plan import Domain
from solver_adapters.openems.printed.layout import Mask
from solver_adapters.openems.printed.mesh import PrintedMesh, spanned
from solver_adapters.openems.printed.ringing import Predictor
from solver_adapters.openems.printed.scene import (
    CURRENTS,
    LOSS,
    Dump,
    at_ports,
    current_probes,
    dumps,
    fillings,
)
from solver_adapters.openems.scene import PULSE_PERIODS, dump_name, voltage_probe
from solver_adapters.radiation.chebyshev import chebyshev_weights

Samples = NDArray[np.float32]

_PULSE_OVER = 0.92  # of its length; it is then 55 dB down
_SHORTER_PERIODS = 0.45  # a record that ends so much sooner gives the error of the prediction
_POINTS_PER_SAMPLE = 8  # so many points of a field are enough to show all its modes
_SAMPLES_PER_PERIOD = 7.6  # twice the Nyquist rate of the pulse
_FEWEST_POINTS = 2000
_BLOCK_VALUES = 1 << 22
_KEPT_RECORDS = 6
_records: dict[object, DomainRecord] = {}


@dataclass(frozen=True, eq=False)
class Series:
    """Some `values` (excitation, time, ...), whose first sample is at `start_s`."""

    values: Samples | Reals
    start_s: float

    def phasors(self, weights: Complexes, frequency_hz: float) -> Complexes:
        """Return the sums (K, ...) with the `weights` (K, excitation, time)."""
        weights = weights * np.exp(-2j * np.pi * frequency_hz * self.start_s)
        size = np.abs(weights).max()
        values: np.ndarray = self.values
        parts = (np.array([weights.real, weights.imag]) / size).astype(values.dtype)
        real, imaginary = np.tensordot(parts, values, 2)
        return size * (real.astype(float) + 1j * imaginary)


@dataclass(frozen=True, eq=False)
class DomainRecord:
    """The ports' `voltages` and `currents`, the fields that radiate, and the loss.

    Over an endless board, `radiating` has the currents along x, y and z, where `carriers` says.
    Elsewhere it has E and H times area, on the `face_lines` of the faces that are normal to x, y
    and z. `losses` has the products (2, excitation, time, excitation, time) of σ E in dielectric
    and in metal, and `products` those of all that was recorded.
    """

    mesh: PrintedMesh
    step_s: float
    voltages: Series
    currents: Series
    radiating: Sequence[Series]
    losses: Reals
    products: Reals

    def weights(self, frequency_hz: float, *, shorter: bool = False) -> Complexes:
        """Return what turns the samples into the phasors of each excitation."""
        predictor, count = self._predictors[shorter], self.voltages.values.shape[1]
        return 2 * self.step_s * predictor.weights(frequency_hz * self.step_s, count)

    def ports(self, weights: Complexes, frequency_hz: float) -> Complexes:
        """Return the voltages and the currents (2, port, K)."""
        both = self.voltages, self.currents
        return np.array([each.phasors(weights, frequency_hz).T for each in both])

    @cached_property
    def _predictors(self) -> list[Predictor]:
        count = self.products.shape[1]
        period = 1 / (self.mesh.frequency_hz * self.step_s)
        start, sooner = int(_PULSE_OVER * PULSE_PERIODS * period), int(_SHORTER_PERIODS * period)
        return [Predictor.fit(self.products, start, end) for end in (count, count - sooner)]


def read_record(
    domain: Domain[PrintedMesh], folders: Mapping[str, Path], stamps: Sequence[str]
) -> DomainRecord:
    """Return the record of a domain's checked runs, whose decks have these `stamps`.

    The last few are kept, since a band is read again for each frequency that is added to it.
    """
    paths = sorted(path for folder in folders.values() for path in folder.iterdir())
    outputs = [path for path in paths if path.suffix == ".h5" or path.name.startswith("port")]
    # A deck shows neither which way its ports run, nor its mirrors, nor a probe's radius.
    signs = [port.sign for port in domain.mesh.ports]
    ways = [(run, way.flip, way.ports.tolist()) for run, way in domain.excitations]
    decks = repr((stamps, signs, ways))
    key = (decks, *((path, path.stat().st_mtime_ns, path.stat().st_size) for path in outputs))
    record = _records.pop(key, None) or _read_record(domain, folders)
    _records[key] = record
    for old in [*_records][:-_KEPT_RECORDS]:
        _records.pop(old, None)
    return replace(record, mesh=domain.mesh)


def _read_record(domain: Domain[PrintedMesh], folders: Mapping[str, Path]) -> DomainRecord:
    mesh, ports = domain.mesh, range(len(domain.mesh.ports))
    names = [*map(voltage_probe, ports), *(n for port in ports for n in current_probes(mesh, port))]
    columns = [
        [np.loadtxt(folder / name, comments="%", encoding="latin-1") for name in names]
        for folder in folders.values()
    ]
    count = min(len(each) for run in columns for each in run)
    probes: dict[str, np.ndarray] = {}
    for name, run in zip(folders, columns, strict=True):
        times, values = np.transpose([each[:count] for each in run], (2, 1, 0))
        probes[name] = np.array(at_ports(mesh, *np.hsplit(values, [len(ports)]))).real
    voltages, currents = np.stack([way.of(probes[run]).real for run, way in domain.excitations], 1)
    reader = _Reader(domain, folders, count)
    start_s = {"E": float(times[0, 0]), "H": float(times[0, -1])}
    if mesh.layout.substrate:
        radiating = [Series(each, start_s["H"]) for each in reader.sheet_currents()]
    else:
        faces = ((name, axis) for axis in range(3) for name in "EH")
        radiating = [Series(reader.on_faces(name, axis), start_s[name]) for name, axis in faces]
    step_s, losses = float(np.ptp(times[:, 0]) / (count - 1)), reader.losses()
    both = Series(voltages, start_s["E"]), Series(currents, start_s["H"])
    parts = [*losses, *(_sampled_products(each.values) for each in (*both, *radiating))]
    products = np.sum([part / (np.einsum("etet", part) or 1) for part in parts], axis=0)
    if not mesh.layout.substrate:
        radiating = [_gathered(mesh, each, n // 2) for n, each in enumerate(radiating)]
    return DomainRecord(mesh, step_s, *both, radiating, losses, products)


@lru_cache(maxsize=24)
def face_lines(mesh: PrintedMesh, axis: int) -> tuple[Reals, Reals]:
    """Return few lines across the box that radiate like its many, and each one's shares of those.

    A plane wave across the box is an interpolation of its values at Chebyshev's nodes.
    """
    low, high = mesh.grid.box[axis]
    lines = mesh.grid.lines_wl[axis][low : high + 1]
    widths = np.diff(np.concatenate([lines[:1], (lines[1:] + lines[:-1]) / 2, lines[-1:]]))
    middle, half = (lines[0] + lines[-1]) / 2, np.ptp(lines) / 2
    size = WAVENUMBER * REACH[1] * half
    order = int(np.ceil(size + 3.5 * np.cbrt(size) + 1))  # the error is then under −80 dB
    nodes = chebpts1(order + 1)
    shares = chebyshev_weights(len(nodes), (lines - middle) / half)
    return middle + half * nodes, widths[:, None] * shares


def _gathered(mesh: PrintedMesh, faces: Series, normal: int) -> Series:
    values = faces.values
    for axis in sorted({0, 1, 2} - {normal}):
        shares = face_lines(mesh, axis)[1].astype(np.float32)
        values = np.moveaxis(np.tensordot(values, shares, (axis + 3, 0)), -1, axis + 3)
    return Series(np.ascontiguousarray(values), faces.start_s)


def _sampled_products(values: Samples | Reals) -> Reals:
    """Return the products (excitation, time, excitation, time), over enough of the points."""
    flat = values.reshape(values.shape[0] * values.shape[1], -1)
    stride = flat.shape[1] // max(_FEWEST_POINTS, _POINTS_PER_SAMPLE * len(flat)) + 1
    return _products(flat[:, ::stride]).reshape(values.shape[:2] * 2)


def record_bytes(domain: Domain[PrintedMesh], periods: float) -> float:
    """Estimate the memory that reading a domain takes, before its metal is meshed."""
    mesh, (x, y, z) = domain.mesh, np.ptp(domain.mesh.near, axis=0) + 1
    rows = len(domain.excitations) * _SAMPLES_PER_PERIOD * (periods + mesh.size_wl / 2)
    on_box = 0 if mesh.layout.substrate else 4 * (x * y + y * z + z * x)
    return float(12 * rows * (x * y * z + 1.5 * on_box) + 8 * 6 * rows**2)


@lru_cache(maxsize=8)
def carriers(mesh: PrintedMesh) -> list[Mask]:
    """Return where an endless board has currents (x, z): along x, in a probe, and along z."""
    on_x, on_y, on_z = _metal_areas(mesh)
    return [on_x[:, -1] > 0, on_y.any(axis=1), on_z[:, -1] > 0]


@dataclass(frozen=True, eq=False)
class _Reader:
    """Reads each run's dumps, and fills in what lies behind the walls and in the mirrors."""

    domain: Domain[PrintedMesh]
    folders: Mapping[str, Path]
    count: int

    @property
    def mesh(self) -> PrintedMesh:
        return self.domain.mesh

    def sheet_currents(self) -> Iterator[Samples]:
        """Yield the amperes (excitation, time, edge) along each axis; a probe's is its mean."""
        mesh, dump = self.mesh, dumps(self.mesh)[CURRENTS]
        heights = np.diff(mesh.grid.lines_wl[1][dump.box[0, 1] : dump.box[1, 1] + 1])
        runs = self._read(dump)
        for axis, (areas, used) in enumerate(zip(_metal_areas(mesh), carriers(mesh), strict=True)):
            shares = heights / heights.sum() if axis == 1 else np.eye(len(heights) + 1)[-1]
            weights = (areas * shares[:, None] * mesh.wavelength_m**2).transpose(0, 2, 1)[used]
            found = [
                np.einsum("tny,ny->tn", field.transpose(0, 1, 3, 2)[:, used], weights)
                for field in self._on_edges(runs, axis)
            ]
            yield np.array(found, np.float32)

    def losses(self) -> Reals:
        size = len(self.domain.excitations), self.count
        found = np.zeros((2, size[0] * size[1], size[0] * size[1]))
        if dump := dumps(self.mesh).get(LOSS):
            runs = self._read(dump)
            for axis, both in enumerate(_conductances(self.mesh, dump)):
                fields = [*self._on_edges(runs, axis)]
                for total, siemens in zip(found, both, strict=True):
                    flat = np.concatenate([each[:, siemens > 0] for each in fields])
                    total += _products(flat, np.sqrt(siemens[siemens > 0]) * self.mesh.wavelength_m)
        return found.reshape(2, *size, *size)

    def on_faces(self, name: str, axis: int) -> Samples:
        """Return E or H (excitation, time, 3, x, y, z) on the faces that are normal to an axis."""
        mesh = self.mesh
        sides = [1] if axis in mesh.walls else [0, 1]
        faces = [self._read(dumps(mesh)[dump_name(name, axis, side)]) for side in sides]

        def image(field: Samples, flip: Flip) -> Samples:
            signs = np.array(flip, np.float32) * (1 if name == "E" else int(np.prod(flip)))
            return signs[:, None, None, None] * _flipped(field, flip)

        runs = {}
        for run in self.folders:
            field = np.concatenate([each[run] for each in faces], axis + 2)
            if name == "H" and mesh.walls.get(1) == "PEC" and axis != 1:
                # openEMS writes zero on the ground, about which tangential H is even.
                near, far = (mesh.grid.lines_wl[1][1:3] - mesh.grid.lines_wl[1][0]) ** 2
                rising = np.moveaxis(field[:, ::2], 3, 0)
                rising[0] = (far * rising[1] - near * rising[2]) / (far - near)
            for wall in np.flatnonzero(mesh.firsts).tolist():
                behind = image(field, tuple(-1 if each == wall else 1 for each in range(3)))
                if wall != axis:  # openEMS writes no zero on the wall for a field that is odd
                    on_wall, imaged = (np.moveaxis(each, wall + 2, 0) for each in (field, behind))
                    on_wall[0] = (on_wall[0] + imaged[-1]) / 2
                    behind = np.delete(behind, -1, wall + 2)
                field = np.concatenate([behind, field], wall + 2)
            runs[run] = field
        return np.array([image(runs[run], way.flip) for run, way in self.domain.excitations])

    def _on_edges(self, runs: Mapping[str, Samples], axis: int) -> Iterator[Samples]:
        """Yield one component (time, x, y, z) of each excitation's E or J, inside its box."""
        whole = {}
        for run, field in runs.items():
            part = field[:, axis][:, *(slice(-1 if n == axis else None) for n in range(3))]
            for wall in np.flatnonzero(self.mesh.firsts).tolist():
                behind = -part if wall == axis else np.delete(part, 0, wall + 1)
                part = np.concatenate([np.flip(behind, wall + 1), part], wall + 1)
            whole[run] = part
        for run, way in self.domain.excitations:
            image = _flipped(whole[run], way.flip)
            yield image if way.flip[axis] > 0 else -image

    def _read(self, dump: Dump) -> dict[str, Samples]:
        shape = tuple((dump.box[1] - np.maximum(dump.box[0], self.mesh.firsts) + 1).tolist())
        paths = {run: folder / f"{dump.name}.h5" for run, folder in self.folders.items()}
        return {run: read_samples(path, self.count, shape) for run, path in paths.items()}


def read_samples(path: Path, count: int, shape: tuple[int, ...]) -> Samples:
    """Return a dump (time, 3, x, y, z), which openEMS writes at the same steps as its probes."""
    import h5py

    try:
        with open_hdf5(path) as file:
            group = file["FieldData/TD"]
            names = sorted(group, key=int)
            first = group[names[0]]
            # Later versions of openEMS have x first, and say so; earlier ones have z first.
            x_first = "XYZ" in str(first.attrs.get("d_order", "")).upper()
            if len(names) != count or first.shape != (3, *(shape if x_first else shape[::-1])):
                raise SolverFailedError(f"{path} is not a dump of this deck. Run the deck again")
            samples = np.empty((count, *first.shape), np.float32)
            for name, sample in zip(names, samples, strict=True):  # faster than indexing the group
                dataset = h5py.h5d.open(group.id, name.encode())
                if dataset.shape != sample.shape:
                    raise ValueError(name)
                dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, sample)
    except (OSError, KeyError, ValueError, TypeError, IndexError) as error:
        raise SolverFailedError(
            f"{path} is missing or holds no field, as after a run that was stopped. Run it again"
        ) from error
    if not np.isfinite(samples).all():
        raise SolverFailedError(f"{path} holds fields that are not finite: the run diverged")
    return samples if x_first else samples.transpose(0, 1, 4, 3, 2)


def _flipped(field: Samples, flip: Flip) -> Samples:
    return field[..., :: flip[0], :: flip[1], :: flip[2]]


def _products(rows: Samples | Reals, scales: Reals | None = None) -> Reals:
    """Return the inner products of some rows in double precision, with each column scaled."""
    total, width = np.zeros((len(rows),) * 2), _BLOCK_VALUES // len(rows)
    for start in range(0, rows.shape[1], width):
        block = rows[:, start : start + width].astype(float)
        if scales is not None:
            block *= scales[start : start + width]
        total += block @ block.T
    return total


def _areas(mesh: PrintedMesh, dump: Dump, axis: int) -> Reals:
    """Return the area of the dual face round each edge of one direction in a dump."""
    pairs = zip(mesh.grid.widths_wl, dump.box.T, strict=True)
    sizes = [widths[low : high + 1] for widths, (low, high) in pairs]
    sizes[axis] = np.ones(len(sizes[axis]) - 1)
    return np.einsum("i,j,k->ijk", *sizes)


@lru_cache(maxsize=8)
def _metal_areas(mesh: PrintedMesh) -> list[Reals]:
    """Return the areas round the edges of each direction, or 0 where they are not metal.

    Of an edge that a slanted sheet cuts, the share of curl H counts that the medium does not carry.
    """
    dump = dumps(mesh)[CURRENTS]
    boxes = [each.box for each in mesh.metals] + [each.box for each in mesh.pins]
    found = []
    for axis in range(3):
        areas = _areas(mesh, dump, axis)
        shares = np.zeros(areas.shape)
        for cut in mesh.cuts:
            if np.array_equal(cut.box[1] - cut.box[0], np.arange(3) == axis):
                shares[*(cut.box[0] - dump.box[0])] = 1 - cut.factor
        for box in boxes:
            low, high = (box - dump.box[0]).clip(min=0)
            shares[spanned(low, high + (np.arange(3) != axis))] = 1
        found.append(areas * shares)
    return found


def _conductances(mesh: PrintedMesh, dump: Dump) -> list[Reals]:
    """Return σ times the volume of each edge (2, x, y, z), in dielectric and in metal.

    This samples the materials where openEMS does: in the middle of each edge along it, and a
    quarter of a cell to each side across it.
    """
    found = []
    for axis in range(3):
        samples, weights = [], []
        for own, (lines, (low, high)) in enumerate(
            zip(mesh.grid.lines_wl, dump.box.T, strict=True)
        ):
            nodes = np.arange(low, high + 1)
            sides = (nodes[:, None] + [-0.25, 0.25]).ravel()
            samples.append(nodes[:-1] + 0.5 if own == axis else sides)
            cells = np.append(0, np.diff(lines))[np.floor(samples[-1]).astype(int) + 1]
            weights.append(cells if own == axis else cells / 2)
        sigma = np.zeros((2, *map(len, samples)))
        for each in fillings(mesh):
            x, y, z = (
                slice(*np.searchsorted(*pair)) for pair in zip(samples, each.box.T, strict=True)
            )
            sigma[:, x, y, z] = 0
            sigma[int(each.is_metal), x, y, z] = each.conductivity
        sigma *= np.einsum("i,j,k->ijk", *weights)
        for across in {0, 1, 2} - {axis}:
            sigma = np.add.reduceat(sigma, np.arange(0, sigma.shape[across + 1], 2), across + 1)
        for port in mesh.ports:  # its load takes the place of the material
            if port.axis == axis:
                first, last = port.gap - dump.box[0]
                last = last + (np.arange(3) != axis)
                x, y, z = spanned(first.clip(0), last.clip(0))
                sigma[:, x, y, z] = 0
        found.append(sigma)
    return found

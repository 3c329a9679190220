"""From a model to the fewest runs: distant groups apart, equal groups and mirrored ports once."""

from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from solver_adapters.adapter import Settings
from solver_adapters.constants import Indices, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.openems.mesh import SAME_PLACE_WL, Mesh, build_mesh, is_staggered
from solver_adapters.openems.wire import THICKEST_WIRE, draw_wire

REVISION = 3
MOST_DIPOLES = 1024
MOST_IN_DOMAIN = 144
MOST_CELLS = 2e9
# An open dipole longer than this scatters strongly, and unlike it transmits.
LONG_DIPOLE_WL = 1.2
_LONG_DIPOLE_GAP_WL = 10.0  # lone 1.5 λ dipoles this far apart are -44 dB from NEC-2
Flip = tuple[int, ...]  # -1 for each axis that is mirrored, else 1
_FLIPS: list[Flip] = list(product((1, -1), repeat=3))
_FINEST_AT_TIPS_WL = 0.025
_DIGITS = 7  # positions that agree to this many decimals of a wavelength count as equal


@dataclass(frozen=True)
class Options:
    """The [solver] keys that openEMS reads. docs/case-keys.md explains them."""

    cells_per_wavelength: float = 20.0
    split_gap: float = 2.5
    whole_array: bool = False
    symmetry: bool = True
    periods: float = 8.0
    far_field: str = "currents"
    revision: int = REVISION

    @classmethod
    def choose(cls, model: Model, settings: Settings) -> Options:
        if model.length_wl > LONG_DIPOLE_WL:
            settings = {"split_gap": _LONG_DIPOLE_GAP_WL, **settings}
        if settings.get("revision", REVISION) > 1:
            settings = {"periods": _ringing_periods(model), **settings}
        return cls(**{key.name: settings[key.name] for key in fields(cls) if key.name in settings})

    def scaled(self, scale: float) -> Options:
        """Return what the same mesh amounts to at `scale` times the frequency."""
        cells, gap = self.cells_per_wavelength / scale, self.split_gap * scale
        return replace(self, cells_per_wavelength=cells, split_gap=gap)

    @property
    def flips(self) -> list[Flip]:
        """The mirrors that may be used. The first changes nothing."""
        return _FLIPS if self.symmetry else _FLIPS[:1]

    @property
    def scatters_by_modes(self) -> bool:
        """Otherwise an open dipole is taken to scatter between domains as it transmits."""
        return self.revision > 2

    @property
    def corrected(self) -> bool:
        """Whether the wires' currents are all the sources, so that they can correct the mesh."""
        return self.revision > 1 and self.far_field == "currents"


def _ringing_periods(model: Model) -> float:
    """Return how long the wires ring, for an exported folder cannot run again by itself.

    Past half a wavelength the pulse reaches their higher resonances, which thin wires hold longer.
    Wires that are not level also ring in odd modes, which no port damps and close wires barely
    radiate.
    """
    level = np.ptp(model.positions_wl[:, model.axis]) <= SAME_PLACE_WL
    if model.length_wl > 0.7 and not level and model.clearances_wl()[0] < 0.25:
        return 4 * Options.periods
    if model.length_wl > 0.5 and model.radius_wl < 0.003:
        return 2 * Options.periods
    return Options.periods


@dataclass(frozen=True, eq=False)
class Copy:
    """Where a domain stands in the array: wire n is element `elements[n]`."""

    centre_wl: Reals
    flip: Flip
    elements: Indices


@dataclass(frozen=True, eq=False)
class Drive:
    """One port's response is the run of `port`, flipped, with wire n becoming `order[n]`."""

    port: int
    flip: Flip
    order: Indices


@dataclass(frozen=True, eq=False)
class Domain:
    name: str
    mesh: Mesh
    drives: list[Drive]  # one for each wire
    copies: list[Copy]  # none for a lone dipole that only serves to correct the others

    def runs(self) -> dict[str, int]:
        """Return the port that each run drives, by the run's name."""
        ports = sorted({drive.port for drive in self.drives})
        return {f"{self.name}-port{port + 1}": port for port in ports}

    def scaled(self, scale: float) -> Domain:
        """Return the same domain in wavelengths of `scale` times the frequency."""
        copies = [replace(copy, centre_wl=copy.centre_wl * scale) for copy in self.copies]
        return replace(self, mesh=self.mesh.scaled(scale), copies=copies)


def plan_domains(
    model: Model, options: Options, most_in_domain: int = MOST_IN_DOMAIN
) -> list[Domain]:
    if model.ports > MOST_DIPOLES:
        raise InputError(
            f"{model.ports} dipoles are too many for openEMS; the limit is {MOST_DIPOLES}"
        )
    gap = np.inf if options.whole_array else options.split_gap
    shapes: dict[tuple[float, ...], list[Copy]] = {}
    for members in clusters_of(model.positions_wl, gap):
        positions = model.positions_wl[members]
        centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
        flip = min(options.flips, key=lambda flip: _shape((positions - centre) * flip)[0])
        shape, order = _shape((positions - centre) * flip)
        shapes.setdefault(shape, []).append(Copy(centre, flip, members[order]))

    largest = 1 / options.cells_per_wavelength
    groups = [np.reshape(shape, (-1, 3))[:, ::-1] for shape in sorted(shapes, key=len)]
    wire = draw_wire(
        model,
        _wire_cell(model) * Options.cells_per_wavelength / options.cells_per_wavelength,
        even=any(is_staggered(group, model.axis, model.length_wl) for group in groups),
    )
    domains = []
    for number, (group, shape) in enumerate(zip(groups, sorted(shapes, key=len), strict=True), 1):
        _refuse_huge(group, largest, most_in_domain)
        mesh = build_mesh(group, wire, model.axis, largest, symmetry=options.symmetry)
        domains.append(Domain(f"domain{number}", mesh, _drives(mesh, options), shapes[shape]))
    if options.revision > 1:
        domains += _lone_dipoles(domains, options)
    return domains


def _lone_dipoles(domains: list[Domain], options: Options) -> list[Domain]:
    """Return the lone dipoles that the groups are corrected by, where the array has none itself."""
    wire, axis = domains[0].mesh.wire, domains[0].mesh.axis
    largest = 1 / options.cells_per_wavelength
    needed = {domain.mesh.centred for domain in domains}
    present = {domain.mesh.centred for domain in domains if len(domain.drives) == 1}
    meshes = [
        build_mesh(np.zeros((1, 3)), wire, axis, largest, symmetry=options.symmetry, centred=kind)
        for kind in sorted(needed - present)
    ]
    return [
        Domain(f"domain{number}", mesh, _drives(mesh, options), [])
        for number, mesh in enumerate(meshes, len(domains) + 1)
    ]


def _wire_cell(model: Model) -> float:
    """Return the largest cell at the wires on the default mesh: less where they come close."""
    sideways, tips = model.clearances_wl()
    # The field between facing tips needs a cell that fits the gap, and a short dipole as many
    # cells as a resonant one, as far as the wire's thickness allows. Sleeves must never meet.
    wanted = min(max(tips, _FINEST_AT_TIPS_WL), model.length_wl / 9)
    allowed = max(wanted, 1.3 * model.radius_wl / THICKEST_WIRE)
    return min(1 / Options.cells_per_wavelength, sideways / 4, allowed)


def _refuse_huge(positions: Reals, cell_wl: float, most: int) -> None:
    cells = np.prod(np.ptp(positions, axis=0) / cell_wl + 14)
    if len(positions) > most:
        raise InputError(
            f"{len(positions)} dipoles in one domain are too many for openEMS; the limit is "
            f"{most}. Use fewer, a lower solver.split_gap, solver.one_excitation, or the solver "
            "nec2"
        )
    if cells > MOST_CELLS:
        raise InputError(
            f"one openEMS domain would have {cells:.1e} cells, and the limit is {MOST_CELLS:.0e}. "
            "Lower solver.split_gap, leave solver.whole_array off, or use the solver nec2"
        )


def clusters_of(positions: Reals, gap_wl: float) -> list[Indices]:
    """Group the elements so that those of different groups are more than `gap_wl` apart."""
    # SciPy's connected_components would add 0.15 s of imports to every run.
    near = np.linalg.norm(positions[:, None] - positions, axis=2) <= gap_wl
    left, groups = np.ones(len(positions), bool), []
    while left.any():
        group = near[left.argmax()]
        while (grown := near[group].any(axis=0)).sum() > group.sum():
            group = grown
        groups.append(np.flatnonzero(group))
        left &= ~group
    return groups


def _shape(positions: Reals) -> tuple[tuple[float, ...], Indices]:
    """Return the positions in a standard order, as one flat key (z, y, x, ...), and that order."""
    rounded = positions.round(_DIGITS) + 0.0
    order = np.lexsort(rounded.T)
    return tuple(rounded[order, ::-1].ravel().tolist()), order


def _drives(mesh: Mesh, options: Options) -> list[Drive]:
    count = len(mesh.positions_wl)
    shape, order = _shape(mesh.positions_wl)
    mirrors = []
    for flip in options.flips:
        image, image_order = _shape(mesh.positions_wl * flip)
        if image == shape and all(flip[axis] == 1 for axis in mesh.walls):
            mirrors.append((flip, order[np.argsort(image_order)]))
    drives: dict[int, Drive] = {}
    for port in range(count):
        if port not in drives:
            for flip, becomes in mirrors:
                drives.setdefault(int(becomes[port]), Drive(port, flip, becomes))
    return [drives[port] for port in range(count)]
